"""A pipe or a device, which is read as its data arrives."""

import os
import select
import stat
from contextlib import suppress
from typing import Any, BinaryIO

# Every signature but a tar archive's lies within this, and a source that pauses for so long may never send more.
_LEAST_HEAD_BYTES, _PAUSE_SECONDS = 60, 0.25
_PIPE_BYTES = 1 << 20


class LivePipe:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    @classmethod
    def of(cls, stream: BinaryIO) -> "LivePipe | None":
        try:
            if os.name != "posix" or stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                return None
        except OSError:
            return None
        import fcntl

        with suppress(OSError, AttributeError):
            fcntl.fcntl(stream.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        return cls(stream)

    def _arrives_within(self, seconds: float) -> bool:
        return bool(select.select([self._stream], [], [], seconds)[0])

    def head(self, most: int) -> bytes:
        head = b""
        while len(head) < most and (len(head) < _LEAST_HEAD_BYTES or self._arrives_within(_PAUSE_SECONDS)):
            if not (more := self._stream.read1(most - len(head))):
                break
            head += more
        return head

    def readinto1(self, buffer: Any) -> int:
        """Waits for some, and then takes all that is there."""
        view, size = memoryview(buffer), 0
        while size < len(view) and (not size or self._arrives_within(0)):
            if not (more := self._stream.readinto1(view[size:])):
                break
            size += more
        return size
