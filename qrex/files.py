"""Output that appears whole or not at all."""

import errno
import filecmp
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import combinations, count
from pathlib import Path
from typing import BinaryIO

from qrex.errors import QrexError
from qrex.messages import warn

_MOST_LINKS = 40
_DESCRIPTOR = re.compile(r"(/dev|/proc/(?P<process>\d+)(/task/\d+)?)/fd/(?P<number>\d+)")


def _backed_up(path: Path) -> Path:
    """An earlier backup is never replaced."""
    names = (path.with_name(f"{path.name}.bak{number if number > 1 else ''}") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    try:
        os.link(path, backup)
    except OSError:
        shutil.copy2(path, backup)
    return backup


def _links_from(path: Path) -> Iterator[str]:
    """The path, and each that its symbolic links lead to, with their directories resolved."""
    _refuse_a_loop(path)
    name = os.fspath(path)
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(name))
        yield (name := os.path.join(folder, os.path.basename(name)))
        if not os.path.islink(name):
            return
        name = os.path.join(folder, os.readlink(name))


def _descriptor_name(path: Path) -> re.Match[str] | None:
    """Whether the path leads to a name like /dev/fd/3. The file behind that may have another name, or none."""
    return next(filter(None, map(_DESCRIPTOR.fullmatch, _links_from(path))), None)


def is_device(path: Path) -> bool:
    """Whether it is a device, a pipe or an open descriptor: what is written to those cannot be taken back."""
    return bool(_descriptor_name(path)) or (path.exists() and not path.is_file())


def _opened_device(path: Path) -> BinaryIO:
    """A descriptor is written at its own position, and never truncated."""
    if not (found := _descriptor_name(path)):
        return path.open("wb")
    if found["process"] not in (None, str(os.getpid())):
        return path.open("ab")
    import fcntl

    with suppress(OSError, OverflowError):
        if fcntl.fcntl(number := int(found["number"]), fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY:
            return os.fdopen(os.dup(number), "wb")
    raise QrexError(f"cannot write {path}: that descriptor is not open for writing")


def _flush_to_disk(path: Path) -> None:
    """For a file or a directory. Some systems can flush neither a directory nor every kind of file."""
    try:
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    except PermissionError:
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


@contextmanager
def whole_file(path: Path, *, secret: bool = False, backup: bool = False) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only on success. Only the owner may read a `secret`.

    With `backup`, a different file that was there is kept under a new name. A secret, and a file that gets a backup, is
    on the disk before it takes its name, so that a power cut cannot leave zeros in its place.
    """
    if path.is_dir():
        raise QrexError(f"cannot write {path}: it is a directory")
    if is_device(path):
        with _opened_device(path) as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    # What a killed run left behind may hold keys.
    for stale in target.parent.glob(".qrex-*.part"):
        remove_if_abandoned(stale)
    with ExitStack() as stack:
        try:
            file, temporary = stack.enter_context(locked_file(target.parent, ".qrex-", ".part"))
        except OSError as error:
            raise QrexError(f"cannot write {path}: {error.strerror}") from None
        with file:
            yield file
        if durable := secret or (backup and target.exists()):
            _flush_to_disk(temporary)
        if not secret:
            os.umask(mask := os.umask(0o077))
            os.chmod(temporary, 0o666 & ~mask)
        if backup and target.exists() and target.stat().st_size and not filecmp.cmp(temporary, target, shallow=False):
            warn(f"{path} was there already; its earlier content is now in {_backed_up(target)}")
        os.replace(temporary, target)
        if durable:
            _flush_to_disk(target.parent)


def remove_if_abandoned(path: Path, also: Callable[[Path], None] | None = None) -> None:
    """Removes a `locked_file` whose process has died. `also` first removes whatever else belongs to it."""
    with suppress(OSError), _locked(path):
        if sys.platform == "win32":
            path.rename(path)  # this fails while the file is open
        elif path.lstat().st_uid != os.getuid():
            return
        if also:
            also(path)
        path.unlink()


@contextmanager
def locked_file(directory: Path, prefix: str, suffix: str) -> Iterator[tuple[BinaryIO, Path]]:
    """A new private file, which is locked while it is in use. So one that is not locked was left by a killed run."""
    while True:
        handle, name = tempfile.mkstemp(dir=directory, prefix=prefix, suffix=suffix)
        with ExitStack() as stack:
            stack.callback(Path(name).unlink, missing_ok=True)
            file = stack.enter_context(os.fdopen(handle, "wb"))
            try:
                stack.enter_context(_locked(Path(name)))
            except (BlockingIOError, FileNotFoundError):
                # Another run took it for stale in the moment before it was locked.
                continue
            except OSError:
                pass  # this file system has no locks, so no run can take one
            if os.path.exists(name):
                yield file, Path(name)
                return


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Windows needs no lock, since it refuses to remove a file that is open."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def protect_inputs(inputs: Iterable[tuple[str, str | os.PathLike[str] | None]], *outputs: str | Path | None) -> None:
    """`inputs` are files with their roles, such as "seed"."""
    for role, name in inputs:
        for output in outputs:
            if str(output) != "-" and is_same_file(name, output):
                raise QrexError(f"the output {output} is also the {role} file, and would overwrite it; choose another")


def is_same_file(name: str | os.PathLike[str] | None, other: str | Path | None) -> bool:
    """`name` may be - for standard input."""
    if not (name and other and os.path.isfile(other) and (name == "-" or os.path.exists(name))):
        return False
    return os.path.samestat(os.fstat(0) if name == "-" else os.stat(name), os.stat(other))


def _refuse_a_loop(path: Path) -> None:
    try:
        path.stat()
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise QrexError(f"cannot write {path}: {error.strerror}") from None


def check_outputs(*names: str | Path | None) -> None:
    """Refuses, before a long job, outputs that cannot be written or that share a file."""
    paths = [Path(name) for name in names if name and str(name) != "-"]
    for path in paths:
        target = Path(os.path.realpath(path))
        if _descriptor_name(path) and not path.exists():
            raise QrexError(f"cannot write {path}: that descriptor is not open")
        if path.is_dir() or not (is_device(path) or target.parent.is_dir()):
            raise QrexError(f"cannot write {path}: it is a directory, or its directory does not exist")
        if not path.exists():
            check_directory(target.parent)
    for first, second in combinations(paths, 2):
        real = os.path.realpath(first)
        if (real == os.path.realpath(second) or is_same_file(first, second)) and real != os.devnull:
            raise QrexError(f"two outputs would both be written to {first}; give each a file of its own")


def check_directory(directory: Path) -> None:
    """Fail before a long job, and not after it."""
    _refuse_a_loop(directory)
    nearest = next(path for path in (directory, *directory.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise QrexError(f"cannot write into {directory}: {nearest} is not a directory")
    if not os.access(nearest, os.W_OK):
        raise QrexError(f"cannot write into {directory}: permission denied")


def write_files(directory: Path, files: Mapping[str, str | bytes], *, precious: Container[str] = ()) -> None:
    """No file is replaced until all are written. Those that are `precious` are backed up."""
    check_directory(directory)
    directory.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for name, content in files.items():
            file = stack.enter_context(whole_file(directory / name, backup=name in precious))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
