"""Output that appears whole or not at all."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from qrex.errors import QrexError


@contextmanager
def whole_file(path: Path, *, secret: bool = False) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only on success. Only the owner may read a `secret`."""
    if path.is_dir():
        raise QrexError(f"cannot write {path}: it is a directory")
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
        return
    target = path.resolve()
    try:
        handle, temporary = tempfile.mkstemp(dir=target.parent, prefix=".qrex-", suffix=".part")
    except OSError as error:
        raise QrexError(f"cannot write {path}: {error.strerror}") from None
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
        if not secret:
            os.umask(mask := os.umask(0o077))
            os.chmod(temporary, 0o666 & ~mask)
        os.replace(temporary, target)
    finally:
        Path(temporary).unlink(missing_ok=True)


def check_directory(directory: Path) -> None:
    """Fail before a long job, and not after it."""
    nearest = next(path for path in (directory, *directory.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise QrexError(f"cannot write into {directory}: {nearest} is not a directory")
    if not os.access(nearest, os.W_OK):
        raise QrexError(f"cannot write into {directory}: permission denied")


def write_files(directory: Path, files: Mapping[str, str | bytes]) -> None:
    """No file is replaced until all are written."""
    check_directory(directory)
    directory.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for name, content in files.items():
            file = stack.enter_context(whole_file(directory / name))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
