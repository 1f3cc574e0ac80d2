"""Running other programs, so that an interrupt stops them too, whichever thread started them."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, TypeVar

Value = TypeVar("Value")

_POLL_SECONDS, _PATIENCE_SECONDS = 0.1, 1
_cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


def run(
    command: Sequence[str],
    directory: Path,
    environment: Mapping[str, str] | None = None,
    *,
    has_children: bool = False,
    watch: Callable[[], None] = lambda: None,
    stdin: BinaryIO | None = None,
) -> subprocess.CompletedProcess[str]:
    """The result's `stdout` holds both of its streams. A program that `has_children` is stopped with all of them.

    `watch` is called several times a second while the program runs. If it raises, the program is stopped.
    """
    as_group, cancelled = has_children and sys.platform != "win32", _cancelled.get()
    with subprocess.Popen(
        command,
        cwd=directory,
        env=environment,
        stdin=stdin or subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        process_group=0 if as_group else None,
    ) as process:
        try:
            while not (cancelled and cancelled.is_set()):
                with suppress(subprocess.TimeoutExpired):
                    printed, _ = process.communicate(timeout=_POLL_SECONDS)
                    return subprocess.CompletedProcess(command, process.returncode, printed)
                watch()
            raise CancelledError
        except BaseException:
            _stop(process, as_group)
            raise


def _stop(process: subprocess.Popen[str], as_group: bool) -> None:
    """It gets a moment to remove its own temporary files."""
    with suppress(OSError, subprocess.TimeoutExpired):
        os.killpg(process.pid, signal.SIGTERM) if as_group else process.terminate()
        process.wait(_PATIENCE_SECONDS)
    process.kill()


@contextmanager
def in_background(job: Callable[[], Value]) -> Iterator[Future[Value]]:
    """Runs `job` in another thread, and waits for it at the end. An exception meanwhile stops the job's programs."""
    cancelled = threading.Event()
    with ThreadPoolExecutor(1, initializer=_cancelled.set, initargs=(cancelled,)) as pool:
        future = pool.submit(job)
        try:
            yield future
            future.exception()
        finally:
            cancelled.set()
