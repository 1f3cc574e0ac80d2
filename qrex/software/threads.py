"""Thread pools and read-ahead that keep working in a forked child process."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
_PAUSE_SECONDS = 0.02


def _wait_for_a_free_core() -> None:
    """Linux would run a thread that wakes on the core of its waker, which is the one that all others wait for."""
    with suppress(OSError):
        if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def helpers(workers: int) -> ThreadPoolExecutor:
    """Threads that have their usual share of the processor, and do not push aside the thread that gives them work."""
    return ThreadPoolExecutor(workers, initializer=_wait_for_a_free_core)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    return helpers(workers)


def shared_pool(workers: int) -> ThreadPoolExecutor:
    """The pool of this process. A forked child gets a new one, since it has none of its parent's threads."""
    return _pool(os.getpid(), workers)


@contextmanager
def read_ahead(
    items: Iterator[Item], abandon: Callable[[], None], *, depth: int, pause: Item | None
) -> Iterator[Iterator[Item]]:
    """An iterator over `items` that makes up to `depth` of them in another thread, while earlier ones are in use.

    If an item is slow to come, `pause` is yielded before it. `abandon` is called at the end, and must interrupt any
    wait for an item.
    """
    with helpers(1) as pool:

        def ahead() -> Iterator[Item]:
            coming = deque(pool.submit(next, items, None) for _ in range(depth))
            while True:
                if pause is not None and not wait([coming[0]], _PAUSE_SECONDS).done:
                    yield pause
                if (item := coming.popleft().result()) is None:
                    return
                coming.append(pool.submit(next, items, None))
                yield item

        try:
            yield ahead() if depth else items
        finally:
            abandon()
