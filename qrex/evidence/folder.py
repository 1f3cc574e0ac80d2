"""The folder of evidence. Its summary holds each file's digest, so a later run replaces only what was not edited."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from qrex.files import check_directory, protect_inputs, whole_file
from qrex.messages import notice, warn
from qrex.toolchain.folder import REPORT, SUMMARY, digest, json_text

FIGURES, SUBMISSION = "figures", "submission"
#: The names that a run may write. A summary is a file that anyone can change, so it speaks for no other.
_OURS = re.compile(
    rf"{REPORT}|{SUMMARY}|{FIGURES}/(raw|output)_[a-z]+\.(svg|csv)|{SUBMISSION}/((raw|restart|conditioned)\.bin|known_answers\.json)"
)


def file_digest(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _present(folder: Path) -> list[str]:
    places = (folder, folder / FIGURES, folder / SUBMISSION)
    paths = (path for place in places for path in place.glob("*") if path not in places)
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def check_folder(folder: Path, inputs: Iterable[tuple[str, str | os.PathLike[str] | None]]) -> None:
    """Refuses, before the long part, a folder that cannot be written or in which an input would be replaced."""
    for place in (folder, folder / FIGURES, folder / SUBMISSION):
        check_directory(place)
    protect_inputs(inputs, *(folder / name for name in _present(folder) if _OURS.fullmatch(name)))


def _unedited(folder: Path, names: Iterable[str]) -> set[str]:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        digests = summary.pop("files_sha256")
        found = {
            name for name in names if (folder / name).is_file() and digests.get(name) == file_digest(folder / name)
        }
        return found | ({SUMMARY} if digests[SUMMARY] == digest(json_text(summary)) else set())
    return set()


def write_folder(folder: Path, files: Mapping[str, str | bytes | Path], summary: dict[str, Any]) -> dict[str, Any]:
    """Writes `files`, each of which may be a path to copy, and the summary with their digests, which it returns."""
    present = _present(folder)
    unedited = _unedited(folder, filter(_OURS.fullmatch, present))
    digests = {name: file_digest(each) if isinstance(each, Path) else digest(each) for name, each in files.items()}
    summary = summary | {"files_sha256": digests | {SUMMARY: digest(json_text(summary))}}
    with ExitStack() as stack:
        for name, content in {SUMMARY: json_text(summary), **files}.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(whole_file(path, secret=name.endswith(".bin"), backup=name not in unedited))
            if isinstance(content, Path):
                shutil.copyfileobj(stack.enter_context(content.open("rb")), file)
            else:
                file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
    left = [name for name in present if name not in files and name != SUMMARY]
    if stale := [name for name in left if name in unedited]:
        for name in stale:
            (folder / name).unlink()
        with suppress(OSError):
            (folder / SUBMISSION).rmdir()
        notice(f"removed from {folder} what only the last run wrote: {', '.join(stale)}")
    if others := [name for name in left if name not in unedited]:
        listed = ", ".join(others[:5]) + f" and {len(others) - 5} more" * (len(others) > 5)
        warn(f"{folder} also holds files that are no part of this evidence; look at them before you send it: {listed}")
    return summary
