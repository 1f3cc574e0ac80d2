"""`qrex extract` as a whole process, beside an earlier release, NumPy's kernel and other tools."""

import filecmp
import os
import subprocess
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measure import Measured, qrex, released_source
from multiplier import products_a_second, products_of
from peers import peer_rates
from soak import soak

from qrex import Design
from qrex.design.seeds import public_seed

#: The commit that each job races against: release 0.2.
RELEASE = "cfeabc3"
_MEGABYTE = 10**6
_REPEATS = 5
_LIVE = "--format i16le --sample-bits 14 --min-entropy 8 --matrix 1404x2730 --health --noise-power 500000:800000"


class Race(NamedTuple):
    options: str
    design: Design
    #: Of input, for the native kernels and for NumPy's.
    megabytes: int
    numpy_megabytes: int
    #: The least that it must gain on `RELEASE`.
    target: float = 1
    piped: bool = False


def _prepare(design: Design, megabytes: int, directory: Path, name: str = "raw.bin", *, words: bool = False) -> None:
    (directory / "seed.bin").write_bytes(public_seed("benchmark", design.seed_bits))
    rng = np.random.default_rng(0)
    with (directory / name).open("wb") as raw:
        for _ in range(megabytes):
            noise = words and (800 * rng.standard_normal(_MEGABYTE // 2, np.float32)).astype("<i2").tobytes()
            raw.write(noise or rng.bytes(_MEGABYTE))
        # Otherwise the system writes it out while the extraction is timed.
        os.fsync(raw)


def _run(source: str, options: str, directory: Path, *, piped: bool = False, release: Path | None = None) -> Measured:
    output = "before.bin" if release else "out.bin"
    # Replacing a large file takes time that is not the extraction's, and so does writing out the last one.
    (directory / output).unlink(missing_ok=True)
    os.sync()
    with ExitStack() as stack:
        cat = piped and stack.enter_context(subprocess.Popen(["cat", source], cwd=directory, stdout=subprocess.PIPE))
        line = f"extract {'-' if piped else source} --seed seed.bin {options} -o {output}"
        return qrex(line, directory, cat.stdout if cat else None, release)


def _best(runs: list[Measured]) -> Measured:
    return min(runs, key=lambda run: run.seconds)


def _race(race: Race, directory: Path) -> dict[str, Any]:
    """The NumPy kernel takes the start of the same input, and its output must be the start of the others'."""
    words, release = race.options == _LIVE, released_source(RELEASE, directory)
    _prepare(race.design, race.numpy_megabytes, directory, "short.bin", words=words)
    slow = _run("short.bin", f"{race.options} --kernel numpy", directory)
    expected = (directory / "out.bin").read_bytes()
    _prepare(race.design, race.megabytes, directory, words=words)
    run = partial(_run, "raw.bin", race.options, directory, piped=race.piped)
    # In turns, so that both meet the same load.
    befores, nows = zip(*((run(release=release), run()) for _ in range(_REPEATS)), strict=True)
    before, now = _best(list(befores)), _best(list(nows))
    with (directory / "out.bin").open("rb") as out:
        if out.read(len(expected)) != expected or not filecmp.cmp(out.name, directory / "before.bin", shallow=False):
            raise RuntimeError("the kernels or the releases disagree")
    gigabits = (14 / 16 if words else 1) / 125
    return {
        "kernel": now.figures["kernel"],
        "gbps": race.megabytes * gigabits / now.seconds,
        "gain": before.seconds / now.seconds,
        "share": products_of(race.design, now.figures["blocks"]) / now.seconds / products_a_second(),
        "numpy_gbps": race.numpy_megabytes * gigabits / slow.seconds,
        "megabytes": max(run.megabytes for run in nows),
        "peers": {} if words else peer_rates(race.design, directory),
    }


def _limits(directory: Path) -> dict[str, Any]:
    figures: dict[str, Any] = {"products_a_second": products_a_second()}
    _prepare(Design.paper(), 1, directory)
    fast, slow = (
        _best([_run("raw.bin", f"--preset paper --kernel {kernel}", directory) for _ in range(_REPEATS)]).seconds
        for kernel in ("auto", "numpy")
    )
    figures["start_up_seconds"] = fast - slow
    _prepare(longest := Design(matrix=(2**25, 2**26)), 9, directory)
    for kernel in ("auto", "numpy"):
        run = _run("raw.bin", f"--matrix {longest.sizes.first} --kernel {kernel}", directory)
        figures[f"longest, {kernel}"] = {"seconds": run.seconds, "megabytes": run.megabytes}
        if kernel == "auto":
            (directory / "out.bin").rename(directory / "first.bin")
    if not filecmp.cmp(directory / "first.bin", directory / "out.bin", shallow=False):
        raise RuntimeError("the two kernels disagree")
    return figures


def _matrix(size: str, *rest: Any) -> Race:
    return Race(f"--matrix {size}", Design(matrix=size), *rest)


RACES = {
    "The live job, from a file": Race(_LIVE, Design(matrix="1404x2730"), 3000, 200, 2),
    "The live job, from a pipe": Race(_LIVE, Design(matrix="1404x2730"), 3000, 200, 2, piped=True),
    "167×496, guard on": Race("--preset paper", Design.paper(), 4000, 1000, 1.3),
    "1404×2730": _matrix("1404x2730", 4000, 300, 1.5),
    "16,384×32,768": _matrix("16384x32768", 1000, 50),
    "500,000×1,000,000": _matrix("500000x1000000", 200, 30),
    "Algorithm 2": Race("--preset paper --extractor neq", Design.paper(extractor="neq"), 100, 50),
}
JOBS: dict[str, Callable[[Path], dict[str, Any]]] = {
    **{f"software {name}": partial(_race, race) for name, race in RACES.items()},
    "software limits": _limits,
    "software soak": soak,
}
