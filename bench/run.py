"""`make bench`: measures everything, rewrites docs/performance.md, and fails if a target is missed."""

import argparse
import json
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import growth
import hardware
import page
import red_pitaya
import self_checks
import series7
import software
import targets
from evidence import evidence
from tables import tables

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "build" / "bench"
#: The software's input lies here, so that no disk is in its path. It takes up to 12 GB.
_IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None
#: Each part of the page: its jobs, its targets, and what writes it.
_PARTS: list[tuple[dict[str, Any], Callable[..., list[str]], Callable[..., None]]] = [
    (hardware.JOBS, targets.missed_in_hardware, page.write_hardware),
    (series7.JOBS, targets.missed_on_the_7_series, page.write_series7),
    (self_checks.JOBS, targets.missed_in_self_checks, page.write_self_checks),
    (red_pitaya.JOBS, targets.missed_on_the_red_pitaya, page.write_red_pitaya),
    (software.JOBS, targets.missed_in_software, page.write_software),
    ({"tables": tables}, targets.missed_in_tables, page.write_tables),
    ({"evidence": evidence}, targets.missed_in_evidence, page.write_evidence),
]
if not series7.CHIPDB:
    _PARTS = [part for part in _PARTS if part[0] not in (series7.JOBS, red_pitaya.JOBS)]
JOBS = {name: job for jobs, _, _ in _PARTS for name, job in jobs.items()}


def _stored(name: str) -> Path:
    return RESULTS / f"{re.sub(r'[^0-9a-z]+', '-', name.lower())}.json"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "only", nargs="?", default="", help="a pattern: rerun just these jobs, and keep the others' results"
    )
    only = parser.parse_args().only
    if not series7.CHIPDB:
        print("The 7-series jobs are left out: they need nextpnr-himbaechel, and its XC7Z010 database in QREX_CHIPDB.")
    RESULTS.mkdir(parents=True, exist_ok=True)
    for name, job in JOBS.items():
        if re.search(only, name):
            print(f"{name} ...", flush=True)
            with tempfile.TemporaryDirectory(
                prefix="qrex-bench-", dir=_IN_MEMORY if name in software.JOBS else None
            ) as scratch:
                _stored(name).write_text(json.dumps(job(Path(scratch)), indent=1))
    failed = False
    for jobs, judge, write in _PARTS:
        if not any(re.search(only, name) for name in jobs):
            continue
        if missing := [name for name in jobs if not _stored(name).exists()]:
            print(f"That part of the page needs these jobs too: {'; '.join(missing)}")
            failed = True
            continue
        results: dict[str, Any] = {name: json.loads(_stored(name).read_text()) for name in jobs}
        write(results, ROOT / "docs")
        for name in results:
            for kernel, run in results[name].get("kernels", {}).items():
                gain = f", {run['gain']:.2f} times as fast as {growth.RELEASE}" if run["gain"] else ""
                peers = "".join(f"; {peer} {gbps:.2g}" for peer, gbps in results[name]["peers"].items())
                print(f"{name}, {kernel}: {run['gbps']:.3g} Gb/s{gain}{peers}")
        for target in judge(results):
            print(f"missed: {target}")
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
