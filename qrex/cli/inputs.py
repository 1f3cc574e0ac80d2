"""From arguments to a design, a seed, a capture and a place for the output."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from qrex.cli.console import notice
from qrex.errors import QrexError
from qrex.files import check_directory, whole_file
from qrex.formats.reader import Reader
from qrex.model.bits import reverse_in_bytes


def reader_for(args: Namespace, sample_bits: int, channels: int) -> Reader:
    return Reader(
        sample_bits=sample_bits,
        channels=channels,
        format=args.format,
        align=args.align,
        column=args.column,
        notice=notice,
    )


@contextmanager
def opened(name: str) -> Iterator[BinaryIO]:
    if name == "-":
        yield sys.stdin.buffer
        return
    with open(name, "rb") as file:
        yield file


def protect_inputs(args: Namespace, *outputs: str | Path | None) -> None:
    inputs = [(role, getattr(args, role, None)) for role in ("input", "seed", "design")]
    inputs += [("input", name) for name in getattr(args, "captures", ())]
    for output in outputs:
        if output is None or str(output) == "-" or not os.path.isfile(output):
            continue
        for role, name in inputs:
            if name and os.path.samestat(os.fstat(0) if name == "-" else os.stat(name), os.stat(output)):
                raise QrexError(f"the output {output} is also the {role} file, and would overwrite it; choose another")


class BitSink:
    """Extracted bytes, in the order that the user asked for."""

    def __init__(self, file: BinaryIO, order: str) -> None:
        self._file, self._order = file, order

    def write(self, data: bytes) -> None:
        self._file.write(reverse_in_bytes(data) if self._order == "msb" else data)
        self._file.flush()


@contextmanager
def bit_sink(name: str, order: str = "lsb") -> Iterator[BitSink]:
    if name == "-":
        if sys.stdout.isatty():
            raise QrexError("-o - would write raw bytes to the terminal; pipe or redirect them")
        yield BitSink(sys.stdout.buffer, order)
        return
    with whole_file(Path(name), secret=True) as file:
        yield BitSink(file, order)


def check_output_file(args: Namespace, *names: str | Path | None) -> None:
    protect_inputs(args, *names)
    for path in (Path(name) for name in names if name and name != "-"):
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise QrexError(f"cannot write {path}: it is a directory, or its directory does not exist")
        if not path.exists():
            check_directory(path.parent)
