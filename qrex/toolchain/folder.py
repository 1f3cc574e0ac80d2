"""A folder of generated files, in which nothing is lost that could not be generated again.

A manifest holds the digest of each file of a core, which tells an edited file from one that qrex wrote. The last
core's is manifest.json. Any other core in the folder, and a board's project, has NAME.manifest.json.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qrex.files import protect_inputs, write_files
from qrex.messages import notice, warn

MANIFEST, REPORT, SUMMARY = "manifest.json", "report.html", "summary.json"
#: It may be a user's only record of a design, even unedited, so a different one is always backed up.
_DESIGN = "design.toml"
#: The files that a job read, by their roles.
Inputs = Mapping[str, str | os.PathLike[str] | None]


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def json_text(figures: Mapping[str, Any]) -> str:
    return json.dumps(figures, indent=2) + "\n"


def manifest_of(top: str) -> str:
    """The name of a manifest that is not the folder's manifest.json."""
    return f"{top}.{MANIFEST}"


def _parsed(content: str | bytes) -> dict[str, Any]:
    """A manifest or summary that qrex wrote; anything else gives an empty one."""
    try:
        found = json.loads(content)
        if "sha256" not in found:
            # Release 0.1 kept no digests, so any of its files may have been edited.
            found["sha256"] = dict.fromkeys(found["files"] + found["sim_files"] + found["constraints"])
        is_ours = found["format_version"] > 0 and found["top"].isidentifier() and found["sha256"].keys()
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}
    return found if is_ours else {}


def _read(path: Path) -> dict[str, Any]:
    return _parsed(path.read_bytes()) if path.is_file() else {}


def _unedited(directory: Path, digests: Mapping[str, Any]) -> set[str]:
    """A manifest is a file that anyone can change, so it counts only for files that are in the folder itself."""
    present = (path for path in directory.glob("*") if path.name in digests and path.is_file())
    return {path.name for path in present if digest(path.read_bytes()) == digests[path.name]}


def _unedited_results(directory: Path) -> set[str]:
    """The summary holds the digests of the report and of the rest of itself."""
    figures = _read(directory / SUMMARY)
    if not isinstance(digests := figures.pop("results_sha256", None), dict):
        return set()
    is_whole = digests.get(SUMMARY) == digest(json_text(figures))
    return _unedited(directory, {REPORT: digests.get(REPORT)}) | ({SUMMARY} if is_whole else set())


def _write(directory: Path, files: Mapping[str, str | bytes], inputs: Inputs, replaceable: set[str]) -> None:
    # A generated design file may be used in place, as long as it comes back unchanged.
    design = inputs.get("design")
    unchanged = design and os.path.isfile(design) and Path(design).read_bytes().decode(errors="replace")
    protect_inputs(inputs.items(), *(directory / name for name, content in files.items() if content != unchanged))
    write_files(directory, files, precious=files.keys() - replaceable)


def _clear_away(directory: Path, stale: Iterable[str], unedited: set[str]) -> None:
    present = sorted({path.name for path in directory.glob("*")}.intersection(stale))
    for name in unedited.intersection(present):
        (directory / name).unlink()
    if removed := [name for name in present if name in unedited and not name.endswith(MANIFEST)]:
        notice(f"removed from {directory} what only the last design had: {', '.join(removed)}")
    if kept := [name for name in present if name not in unedited]:
        warn(f"only the last design had these files in {directory}, which stay as they hold edits: {', '.join(kept)}")


def write_design(directory: Path, files: Mapping[str, str], inputs: Inputs) -> None:
    """Puts a core or a board's project, with its manifest, in place of the last one of the same name."""
    (record,) = (name for name in files if name.endswith(MANIFEST))
    new = _parsed(files[record])
    found = {path.name: manifest for path in directory.glob(f"*{MANIFEST}") if (manifest := _read(path))}
    manifests = {name: each for name, each in found.items() if name in (MANIFEST, manifest_of(each["top"]))}
    earlier = {name: each["sha256"] for name, each in manifests.items() if each["top"] == new["top"]}
    unedited = set(manifests).union(*(_unedited(directory, digests) for digests in earlier.values()))
    stale = set(earlier).union(*earlier.values())
    stale = stale.difference(
        files, [_DESIGN], *(each["sha256"] for name, each in manifests.items() if name not in earlier)
    )

    summary = _read(directory / SUMMARY)
    if summary and summary["top"] == new["top"] and summary["sha256"] != new["sha256"]:
        stale |= {REPORT, SUMMARY}
        unedited |= _unedited_results(directory)
    written: dict[str, str | bytes] = dict(files)
    if record in manifests.keys() - earlier.keys():
        written[manifest_of(manifests[record]["top"])] = (directory / record).read_bytes()
    _write(directory, written, inputs, unedited - {_DESIGN})
    _clear_away(directory, stale, unedited)


def write_results(directory: Path, report: str, figures: Mapping[str, Any], inputs: Inputs) -> dict[str, Any]:
    """Writes a build's report and summary. Returns the summary: `figures` and the digests of the two."""
    page = report.encode(errors="replace")
    summary = {**figures, "results_sha256": {REPORT: digest(page), SUMMARY: digest(json_text(figures))}}
    _write(directory, {REPORT: page, SUMMARY: json_text(summary)}, inputs, _unedited_results(directory))
    return summary
