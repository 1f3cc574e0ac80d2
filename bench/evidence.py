"""The time and memory of `qrex evidence` without the suites, on a capture and on one ten times as long."""

import os
from pathlib import Path
from typing import Any
from unittest.mock import patch

from measure import qrex
from software import LIVE, prepare

from qrex import Design

MEGABYTES = (100, 1000)


def evidence(directory: Path) -> dict[str, Any]:
    runs = []
    for megabytes in MEGABYTES:
        prepare(Design(matrix="1404x2730"), megabytes, directory, words=True)
        with patch.dict(os.environ, PATH=""):
            run = qrex(f"evidence raw.bin {LIVE} --seed seed.bin -o {megabytes}", directory)
        runs.append({"seconds": run.seconds, "megabytes": run.megabytes})
    return dict(zip(("short", "long"), runs, strict=True))
