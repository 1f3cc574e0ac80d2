"""The process around a command: its signals, and standard streams that keep messages out of the bits."""

import os
import signal
import stat
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
_PATIENCE_SECONDS = 3
signalled = False


def _unwind(*_: object) -> None:
    raise KeyboardInterrupt


_on_signal: Callable[[], None] = _unwind


def _stop(number: int, frame: FrameType | None) -> None:
    """A second signal must not cut short what the first began, or a partial file would be left."""
    global signalled
    if not signalled:
        signalled = True
        _on_signal()


def stop_gently(stop: Callable[[], None], give_up: Callable[[], None] | None) -> None:
    """From now on a signal calls `stop`, and the command ends by itself.

    If it may wait for a reader, `give_up` is called after a few seconds, and after as many again it is interrupted.
    """
    global _on_signal

    def after_a_while(*steps: Callable[[], None]) -> None:
        def handle(*_: object) -> None:
            if steps[1:]:
                after_a_while(*steps[1:])
            steps[0]()

        signal.signal(signal.SIGALRM, handle)
        signal.alarm(_PATIENCE_SECONDS)

    def begin() -> None:
        stop()
        if give_up and hasattr(signal, "alarm"):
            after_a_while(give_up, _unwind)

    _on_signal = begin


@contextmanager
def prepared() -> Iterator[None]:
    for number in (getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)):
        # Under nohup, or in the background, a signal is ignored on purpose.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    # The matrices are small, and idle BLAS threads spin on the cores that extraction wants.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Huge pages would round each of a long run's buffers up, by a tenth of its memory in all.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    # After an error or an interrupt, Amaranth would list every part that was not built.
    warnings.filterwarnings("ignore", ".*created but never used")
    _occupy_closed_descriptors()
    for stream in (sys.stdout, sys.stderr):
        if stream:
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        yield
    finally:
        if hasattr(signal, "alarm"):
            signal.alarm(0)


def _occupy_closed_descriptors() -> None:
    """Otherwise the next file to be opened would take the number, and get what is meant for that stream."""
    for descriptor, stream in enumerate((sys.stdin, sys.stdout, sys.stderr)):
        if stream is None:
            discard(descriptor)
    if sys.stdout is None:
        # A pipe of its own, so that a name such as /dev/stdout is known for what it is.
        os.dup2(os.pipe()[0], 1)
    sys.stderr = sys.stderr or open(2, "w", closefd=False)  # noqa: SIM115


def discard(descriptor: int) -> None:
    """What is written to it goes nowhere. Python would otherwise try again at exit, and change the exit status."""
    if (null := os.open(os.devnull, os.O_RDWR)) != descriptor:
        os.dup2(null, descriptor)
        os.close(null)


def is_stream(name: str | os.PathLike[str], descriptor: int) -> bool:
    """Whether `name` refers to that standard stream. The null device does not count, since sharing it does no harm."""
    with suppress(OSError):
        found = os.fstat(1) if name == "-" else os.stat(name)
        if not found.st_ino:
            # Windows gives every pipe and console the inode 0, so `samestat` would take any two for the same.
            return name == "-" and (descriptor == 1 or _share_a_handle(1, descriptor))
        is_null = stat.S_ISCHR(found.st_mode) and os.path.samestat(found, os.stat(os.devnull))
        return os.path.samestat(found, os.fstat(descriptor)) and not is_null
    return False


def _share_a_handle(first: int, second: int) -> bool:
    """Whether two descriptors are the same pipe or console on Windows, as after 2>&1."""
    if sys.platform != "win32":
        return False
    import ctypes
    import msvcrt

    handles = (ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)) for descriptor in (first, second))
    return bool(ctypes.WinDLL("kernelbase").CompareObjectHandles(*handles))


def reserve_for_bits(name: str) -> str:
    """Returns - if the output is a standard stream by any name. Messages that would join it are dropped."""
    is_output, is_error = is_stream(name, 1), is_stream(name, 2)
    if is_error and not is_output:
        os.dup2(2, 1)
        sys.stdout = sys.stdout or open(1, "w", closefd=False)  # noqa: SIM115
    if is_error and not os.isatty(2):
        discard(2)
    return "-" if is_output or is_error else name
