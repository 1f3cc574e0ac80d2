"""Temporary folders for the tools. They can hold samples and seeds, so none may outlast its run for long."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from qrex.errors import QrexError
from qrex.files import locked_file, remove_if_abandoned

_PREFIX, _LOCK = "qrex-scratch-", ".lock"


def remove_abandoned(parent: str | None = None) -> None:
    """Removes the folders that killed runs of this user left behind."""
    with suppress(OSError):
        for lock in Path(parent or tempfile.gettempdir()).glob(f"{_PREFIX}*{_LOCK}"):
            remove_if_abandoned(lock, also=lambda path: shutil.rmtree(path.with_suffix(""), ignore_errors=True))


@contextmanager
def scratch_folder(parent: str | None = None) -> Iterator[Path]:
    """A private folder. A file beside it stays locked while it is in use, which tells it from an abandoned one."""
    remove_abandoned(parent)
    with ExitStack() as stack:
        try:
            place = Path(parent or tempfile.gettempdir())
            _, lock = stack.enter_context(locked_file(place, _PREFIX, _LOCK))
            os.mkdir(folder := lock.with_suffix(""), 0o700)
        except OSError as error:
            raise QrexError(f"cannot make a temporary folder: {error.strerror}; set TMPDIR to a writable one") from None
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder
