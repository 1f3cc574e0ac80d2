"""`make bench`: measures everything, rewrites docs/performance.md, and fails if a target is missed."""

import argparse
import compileall
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import hardware
import software
from tables import tables

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "build" / "bench"
JOBS = hardware.JOBS | software.JOBS | {"tables": tables}


def _stored(name: str) -> Path:
    return RESULTS / f"{re.sub(r'[^0-9a-z]+', '-', name.lower())}.json"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "only", nargs="?", default="", help="a pattern: rerun just these jobs, and keep the others' results"
    )
    only = parser.parse_args().only
    RESULTS.mkdir(parents=True, exist_ok=True)
    # As pip does for a plain install. Under PYTHONDONTWRITEBYTECODE, each timed run would compile the source again.
    compileall.compile_dir(ROOT / "qrex", quiet=1)
    for name, job in JOBS.items():
        if re.search(only, name):
            print(f"{name} ...", flush=True)
            with tempfile.TemporaryDirectory(prefix="qrex-bench-") as scratch:
                _stored(name).write_text(json.dumps(job(Path(scratch)), indent=1))
    if missing := [name for name in JOBS if not _stored(name).exists()]:
        print(f"The page needs these jobs too: {'; '.join(missing)}")
        return 1

    from page import write_page
    from targets import missed

    results: dict[str, Any] = {name: json.loads(_stored(name).read_text()) for name in JOBS}
    write_page(results, ROOT / "docs")
    for target in missed(results):
        print(f"missed: {target}")
    return 1 if missed(results) else 0


if __name__ == "__main__":
    sys.exit(main())
