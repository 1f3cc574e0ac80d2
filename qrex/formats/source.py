"""An open capture, whether it is a file, a pipe, or the inside of a compressed one."""

import io
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, cast

from qrex.errors import QrexError

HEAD_BYTES = 4096
#: The most that is copied to a temporary file, for a format that cannot be read from front to back.
MOST_SPOOLED_BYTES = 1 << 30


class _Pieces(io.RawIOBase):
    """A stream of `first`, and then of `rest`."""

    def __init__(self, first: Iterator[bytes], rest: BinaryIO | None = None) -> None:
        self._first, self._piece, self._rest = first, memoryview(b""), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._piece:
            if (piece := next(self._first, None)) is None:
                return self._rest.readinto1(buffer) if self._rest else 0  # type: ignore[attr-defined]
            self._piece = memoryview(piece)
        size = min(len(buffer), len(self._piece))
        buffer[:size], self._piece = self._piece[:size], self._piece[size:]
        return size


def stream_of(pieces: Iterator[bytes]) -> BinaryIO:
    return io.BufferedReader(_Pieces(pieces))


def _is_file_at_its_start(stream: BinaryIO) -> bool:
    try:
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode) and stream.tell() == 0
    except OSError:
        return False


class Source:
    def __init__(self, stream: BinaryIO) -> None:
        self._is_file = _is_file_at_its_start(stream)
        # A live pipe should not wait for megabytes.
        self.chunk_bytes = 1 << (22 if stream.seekable() else 16)
        #: The first few kilobytes, which `stream` gives again.
        self.head = stream.read(HEAD_BYTES)
        if self._is_file:
            stream.seek(0)
        self.stream = stream if self._is_file else io.BufferedReader(_Pieces(iter([self.head]), stream))

    @contextmanager
    def whole_file(self) -> Iterator[BinaryIO]:
        """A real file that can seek, at its first byte. Nothing may have been read from `stream`."""
        if self._is_file:
            yield self.stream
            return
        with tempfile.TemporaryFile(prefix="qrex-") as spool:
            while data := self.stream.read(1 << 20):
                if spool.tell() + len(data) > MOST_SPOOLED_BYTES:
                    raise QrexError(
                        "this format must be a plain file once it passes 1 GiB; unpack it, or save the pipe"
                    )
                spool.write(data)
            spool.seek(0)
            yield cast(BinaryIO, spool)


def size_of(file: BinaryIO) -> int:
    return os.fstat(file.fileno()).st_size


def read_exactly(stream: BinaryIO, size: int, what: str) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise QrexError(f"the file is cut short, within {what}")
    return data


def skip(stream: BinaryIO, size: int, what: str) -> None:
    for done in range(0, size, 1 << 20):
        read_exactly(stream, min(1 << 20, size - done), what)


def expect_end(stream: BinaryIO, what: str) -> None:
    """A length that is wrong in a header shows as data left over. A line ending may follow."""
    if stream.read(16).strip(b"\r\n"):
        raise QrexError(
            f"more data follows {what} than its header allows for: it is damaged, or holds several waveforms"
        )
