"""What keeps a long extraction moving: writing behind, memory that is used again, and a progress bar."""

import ctypes
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import BinaryIO

from qrex.model.bits import Octets
from qrex.software.threads import helpers

_AHEAD = 2
_BAR_DELAY_SECONDS = 1
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENAS = -1, -3, -8


def reuse_memory() -> None:
    """glibc would hand each chunk's memory back to the system, and clearing it again costs more than hashing it."""
    with suppress(OSError, AttributeError, TypeError):
        option = ctypes.CDLL(None).mallopt
        option(_MMAP_THRESHOLD, 32 << 20)
        option(_TRIM_THRESHOLD, 48 << 20)
        # Each thread would otherwise keep spare memory of its own.
        option(_ARENAS, 1)


@contextmanager
def write_behind(write: Callable[[Octets], None], *, enabled: bool) -> Iterator[Callable[[Octets], None]]:
    """Writes in another thread, in order. Only for a file that an error discards, since errors are raised late."""
    with helpers(1) as pool:
        pending: deque[Future[None]] = deque()

        def behind(data: Octets) -> None:
            pending.append(pool.submit(write, data))
            if len(pending) > _AHEAD:
                pending.popleft().result()

        yield behind if enabled else write
        for written in pending:
            written.result()


@contextmanager
def progress(source: BinaryIO, name: str) -> Iterator[Callable[[int], None]]:
    """Call it with the bytes of each chunk. It shows on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda size: None
        return
    from tqdm import tqdm

    total = os.path.getsize(name) if os.path.isfile(name) else None
    with tqdm(total=total, unit="B", unit_scale=True, delay=_BAR_DELAY_SECONDS, leave=False) as bar:
        yield lambda size: bar.update(os.lseek(source.fileno(), 0, os.SEEK_CUR) - bar.n if total else size)
