"""Runs a command as a user would, and measures it."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:])
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


@dataclass(frozen=True)
class Measured:
    figures: dict[str, Any]
    seconds: float
    #: The peak of the largest process.
    megabytes: float


def qrex(line: str, directory: Path, stdin: IO[bytes] | None = None, release: Path | None = None) -> Measured:
    """`release` is a folder with another release's source."""
    # Bytecode is kept, as it is in an install.
    changes = {"PYTHONDONTWRITEBYTECODE": ""} | ({"PYTHONPATH": str(release)} if release else {})
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "qrex.cli", *line.split(), "--json"]
    result = subprocess.run(
        command, cwd=directory, stdin=stdin, env=os.environ | changes, capture_output=True, text=True, check=True
    )
    figures = json.loads(result.stdout or '{"error": null}')
    if "error" in figures:
        raise RuntimeError(f"qrex {line}: {result.stderr}")
    seconds, peak = map(float, result.stderr.split()[-2:])
    return Measured(figures, seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def released_source(commit: str, directory: Path) -> Path:
    """Unpacks an earlier commit's source into a new folder of `directory`."""
    (folder := directory / commit).mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=Path(__file__).parents[1], capture_output=True, check=True)
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder
