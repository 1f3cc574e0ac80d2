"""The places to which bits are written: a private file that appears whole, a device, or standard output."""

import os
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from qrex.errors import QrexError
from qrex.files import is_device, whole_file
from qrex.formats.looks import looks_like_text
from qrex.formats.reader import signature_of
from qrex.formats.source import HEAD_BYTES
from qrex.model.bits import Octets, reverse_in_bytes


class BitSink:
    """A writer of extracted bytes, in the bit order that the user asked for."""

    def __init__(self, file: BinaryIO, order: str, *, revocable: bool) -> None:
        # Without a buffer, nothing is left behind in one when a write fails.
        self._file, self._order = getattr(file, "raw", file), order
        #: Whether an error discards all that was written.
        self.revocable = revocable
        #: Set it to leave an older file as it was.
        self.discarded = False

    def write(self, data: Octets) -> None:
        self._write_all(reverse_in_bytes(bytes(data)) if self._order == "msb" else data)

    def rewrite_start(self, data: bytes) -> None:
        self._file.seek(0)
        self._write_all(data)

    def _write_all(self, data: Octets) -> None:
        """A write may take only a part, or nothing if its descriptor does not block."""
        rest = memoryview(data)
        while rest:
            if (written := self._file.write(rest)) is None:
                select.select([], [self._file], [])
            rest = rest[written or 0 :]


class _Discarded(Exception):
    pass


@contextmanager
def bit_sink(name: str, order: str = "lsb", *, backup: bool = False) -> Iterator[BitSink]:
    """Extracted bits replace earlier ones with no backup, which would leave old keys about. A capture gets one."""
    if name == "-":
        if sys.stdout is None:
            raise QrexError("standard output is closed, so the bytes have nowhere to go")
        if sys.stdout.isatty():
            raise QrexError("-o - would write raw bytes to the terminal; pipe or redirect them")
        yield BitSink(sys.stdout.buffer, order, revocable=False)
        return
    path = Path(name)
    with suppress(_Discarded), whole_file(path, secret=True, backup=backup or _is_capture_or_design(path)) as file:
        yield (sink := BitSink(file, order, revocable=not is_device(path)))
        if sink.discarded:
            raise _Discarded


def _is_capture_or_design(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return bool(signature_of(head)) or looks_like_text(head) or path.suffix == ".toml"
