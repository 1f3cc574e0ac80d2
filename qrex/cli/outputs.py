"""Places for a command's output, which spare its inputs and whatever cannot be made again."""

import hashlib
import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from qrex.cli.console import warn
from qrex.errors import QrexError
from qrex.files import check_directory, is_device, whole_file, write_files
from qrex.formats.looks import looks_like_text
from qrex.formats.reader import signature_of
from qrex.formats.source import HEAD_BYTES
from qrex.model.bits import reverse_in_bytes

#: Every run writes these anew, from the other files.
_RESULTS = ("manifest.json", "report.html", "summary.json")


def protect_inputs(args: Namespace, *outputs: str | Path | None) -> None:
    inputs = [(role, getattr(args, role, None)) for role in ("input", "seed", "design")]
    inputs += [("input", name) for name in getattr(args, "captures", ())]
    for output in outputs:
        if output is None or str(output) == "-" or not os.path.isfile(output):
            continue
        for role, name in inputs:
            if name and os.path.samestat(os.fstat(0) if name == "-" else os.stat(name), os.stat(output)):
                raise QrexError(f"the output {output} is also the {role} file, and would overwrite it; choose another")


def check_output_file(args: Namespace, *names: str | Path | None) -> None:
    protect_inputs(args, *names)
    for path in (Path(name) for name in names if name and name != "-"):
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise QrexError(f"cannot write {path}: it is a directory, or its directory does not exist")
        if not path.exists():
            check_directory(path.parent)


class BitSink:
    """Extracted bytes, in the order that the user asked for."""

    def __init__(self, file: BinaryIO, order: str, *, revocable: bool) -> None:
        self._file, self._order = file, order
        #: Whether an error discards all that was written.
        self.revocable = revocable

    def write(self, data: bytes) -> None:
        self._file.write(reverse_in_bytes(data) if self._order == "msb" else data)
        self._file.flush()

    def rewrite_start(self, data: bytes) -> None:
        self._file.seek(0)
        self._file.write(data)


@contextmanager
def bit_sink(name: str, order: str = "lsb", *, backup: bool = False) -> Iterator[BitSink]:
    """Extracted bits replace earlier ones with no backup, which would leave old keys about. A capture gets one."""
    if name == "-":
        if sys.stdout.isatty():
            raise QrexError("-o - would write raw bytes to the terminal; pipe or redirect them")
        yield BitSink(sys.stdout.buffer, order, revocable=False)
        return
    with whole_file(
        Path(name), secret=True, on_backup=announce_backup if backup or _is_capture_or_design(Path(name)) else None
    ) as file:
        yield BitSink(file, order, revocable=not is_device(Path(name)))


def announce_backup(path: Path, backup: Path) -> None:
    warn(f"{path} was there already; its earlier content is now in {backup}")


def _is_capture_or_design(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return bool(signature_of(head)) or looks_like_text(head) or path.suffix == ".toml"


def _edited(directory: Path, names: Iterable[str]) -> Iterator[str]:
    """Files that may hold something which no qrex can write again."""
    try:
        digests = dict(json.loads((directory / "manifest.json").read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        digests = {}
    for name in names:
        if name in _RESULTS or not (directory / name).is_file():
            continue
        content = (directory / name).read_bytes()
        if name in digests and name != "design.toml":
            if hashlib.sha256(content).hexdigest() != digests[name]:
                yield name
        elif b"Do not edit" not in content[:200] and not name.endswith(".bit"):
            yield name


def write_export(args: Namespace, files: Mapping[str, str | bytes]) -> None:
    # A generated design file may be used in place, as long as it comes back unchanged.
    unchanged = args.design and args.design.is_file() and args.design.read_bytes().decode(errors="replace")
    protect_inputs(args, *(args.output / name for name, content in files.items() if content != unchanged))
    write_files(args.output, files, precious=set(_edited(args.output, files)), on_backup=announce_backup)
