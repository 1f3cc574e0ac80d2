"""The places to which bits are written: a private file that appears whole, a device, or standard output."""

import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from qrex.api.result import Result
from qrex.design.design import Design
from qrex.design.seeds import SEED_WORD
from qrex.earlier_output import is_uniform
from qrex.errors import QrexError
from qrex.files import is_device, whole_file
from qrex.formats.foreign import foreign_file
from qrex.formats.reader import signature_of
from qrex.formats.source import HEAD_BYTES
from qrex.model.bits import Octets, reverse_in_bytes
from qrex.model.exact import ceil_div, round_up


class BitSink:
    """A writer of extracted bytes, in the bit order that the user asked for."""

    def __init__(self, file: BinaryIO, order: str, *, revocable: bool) -> None:
        # Without a buffer, nothing is left behind in one when a write fails.
        self._file, self._order = getattr(file, "raw", file), order
        #: Whether an error discards all that was written.
        self.revocable = revocable
        #: Set it to leave an older file as it was.
        self.discarded = False
        self._writing = self._given_up = False

    def write(self, data: Octets) -> None:
        self._write_all(reverse_in_bytes(bytes(data)) if self._order == "msb" else data)

    def give_up(self) -> None:
        """From now on the reader counts as gone. A signal's handler calls this, and so ends a write that waits."""
        self._given_up = True
        if self._writing:
            raise BrokenPipeError

    def rewrite_start(self, data: bytes) -> None:
        self._file.seek(0)
        self._write_all(data)

    def _write_all(self, data: Octets) -> None:
        """A write may take only a part, or nothing if its descriptor does not block."""
        try:
            rest, self._writing = memoryview(data), True
            while rest and not self._given_up:
                if (written := self._file.write(rest)) is None:
                    select.select([], [self._file], [])
                rest = rest[written or 0 :]
        finally:
            self._writing = False
        if rest:
            raise BrokenPipeError


class _Discarded(Exception):
    pass


@contextmanager
def bit_sink(name: str, order: str = "lsb", *, extracted_by: Design | None = None) -> Iterator[BitSink]:
    """A file that was there gets a backup, unless both hold extracted bits: that would leave old keys about."""
    if name == "-":
        if sys.stdout is None:
            raise QrexError("standard output is closed, so the bytes have nowhere to go")
        if sys.stdout.isatty():
            raise QrexError("-o - would write raw bytes to the terminal; pipe or redirect them")
        yield BitSink(sys.stdout.buffer, order, revocable=False)
        return
    revocable = not is_device(path := Path(name))
    backup = not (revocable and extracted_by and _holds_extracted_bits(path, extracted_by.seed_bits))
    with suppress(_Discarded), whole_file(path, secret=True, backup=backup) as file:
        yield (sink := BitSink(file, order, revocable=revocable))
        if sink.discarded:
            raise _Discarded


def _holds_extracted_bits(path: Path, seed_bits: int) -> bool:
    """A seed and a compressed file are uniform too, so the length, the name or a signature must tell those apart."""
    seed_sizes = range(ceil_div(seed_bits, 8), round_up(seed_bits, SEED_WORD) // 8 + 1)
    if not is_uniform(path) or path.stat().st_size in seed_sizes or "seed" in path.name.lower():
        return False
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return not (signature_of(head) or foreign_file(head))


def save_output(result: Result, design: Design, name: str, order: str) -> None:
    """Writes the `output` of a simulation or a board, if it has one.

    An empty one is a failure, and replaces no file.
    """
    if result.output:
        with bit_sink(name, order, extracted_by=design) as sink:
            sink.write(result.output)
    elif result.output is not None and not result.failures:
        result.failures.append("the blocks do not fill a byte of output, so nothing was written; give more input")
