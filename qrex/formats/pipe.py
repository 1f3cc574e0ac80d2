"""A pipe or a device, which is read as its data arrives."""

import os
import select
import stat
import sys
import time
from contextlib import suppress
from math import inf
from typing import Any, BinaryIO

_PIPE_BYTES = 1 << 20
# A fast source fills a large chunk within the first; the second is how soon a stop is noticed.
_GATHERING_SECONDS, _POLLING_SECONDS = 0.02, 0.1


class Stopped(Exception):
    """The stream has not ended, and no more of it is wanted."""


class LivePipe:
    """Its descriptor may block or not."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        #: After this moment reads give only what has arrived already, and then raise `Stopped`. Any thread or a
        #: signal's handler may set it.
        self.deadline = inf
        self._backlog: int | None = None

    @classmethod
    def of(cls, stream: "BinaryIO | LivePipe") -> "LivePipe | None":
        if isinstance(stream, LivePipe):
            return stream
        try:
            if os.name != "posix" or stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                return None
        except OSError:
            return None
        import fcntl

        with suppress(OSError, AttributeError):
            fcntl.fcntl(stream.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        return cls(stream.fileno())

    def read(self, count: int) -> bytes:
        """Fewer only at the end."""
        head, size = memoryview(bytearray(count)), 0
        while size < len(head) and (more := self.readinto1(head[size:])):
            size += more
        return bytes(head[:size])

    def _read_backlog(self, view: memoryview) -> int:
        import fcntl
        import termios

        if self._backlog is None:
            self._backlog = 0
            with suppress(OSError):
                self._backlog = int.from_bytes(fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)
        if self._backlog <= 0 or not (size := os.readv(self._descriptor, [view[: self._backlog]])):
            raise Stopped
        self._backlog -= size
        return size

    def readinto1(self, buffer: Any) -> int:
        """Waits for some, and then takes what follows at once."""
        view, size, until = memoryview(buffer), 0, 0.0
        while size < len(view):
            if size and time.monotonic() > until:
                break
            if not size and time.monotonic() >= self.deadline:
                return self._read_backlog(view)
            if select.select([self._descriptor], [], [], _GATHERING_SECONDS / 10 if size else _POLLING_SECONDS)[0]:
                with suppress(BlockingIOError):
                    if not (more := os.readv(self._descriptor, [view[size:]])):
                        break
                    size, until = size + more, until or time.monotonic() + _GATHERING_SECONDS
            elif size:
                break
        return size
