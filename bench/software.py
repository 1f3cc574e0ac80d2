"""`qrex extract` as a whole process, beside an earlier release, NumPy's kernel and other tools."""

import filecmp
import os
import subprocess
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from growth import RELEASE
from measure import Measured, qrex, released_source
from multiplier import products_a_second, products_of
from peers import peer_rates
from soak import soak

from qrex import Design
from qrex.design.seeds import public_seed
from qrex.software.instructions import runnable

_MEGABYTE = 10**6
_PAIRS, _REPEATS = 9, 3
LIVE = "--format i16le --sample-bits 14 --min-entropy 8 --matrix 1404x2730 --health --noise-power 500000:800000"


class Race(NamedTuple):
    options: str
    design: Design
    #: Of input. NumPy's kernel takes a tenth, and so does a run whose memory is compared.
    megabytes: int
    #: The least that it must gain on `RELEASE`. Without one it does not race.
    target: float | None = None
    piped: bool = False

    @property
    def gigabits_a_megabyte(self) -> float:
        """Of the samples' own bits, without their padding."""
        return (14 / 16 if self.options == LIVE else 1) / 125


def prepare(design: Design, megabytes: int, directory: Path, *, words: bool = False) -> None:
    (directory / "seed.bin").write_bytes(public_seed("benchmark", design.seed_bits))
    rng = np.random.default_rng(0)
    with (directory / "raw.bin").open("wb") as raw:
        for _ in range(megabytes):
            noise = words and (800 * rng.standard_normal(_MEGABYTE // 2, np.float32)).astype("<i2").tobytes()
            raw.write(noise or rng.bytes(_MEGABYTE))
        # Otherwise the system writes it out while the extraction is timed.
        os.fsync(raw)


def _run(
    source: str,
    options: str,
    directory: Path,
    *,
    piped: bool = False,
    release: Path | None = None,
    output: str = os.devnull,
) -> Measured:
    with ExitStack() as stack:
        cat = piped and stack.enter_context(subprocess.Popen(["cat", source], cwd=directory, stdout=subprocess.PIPE))
        line = f"extract {'-' if piped else source} --seed seed.bin {options} -o {output}"
        return qrex(line, directory, cat.stdout if cat else None, release)


def _seconds(runs: Iterable[Measured]) -> float:
    return median(run.seconds for run in runs)


def _with_kernel(race: Race, kernel: str, directory: Path, release: Path) -> dict[str, Any]:
    """The figures of one kernel. Its output must be the release's, which is in before.bin."""
    run = partial(_run, options=f"{race.options} --kernel {kernel}", directory=directory, piped=race.piped)
    checked = run("raw.bin", output="out.bin")
    if not filecmp.cmp(directory / "out.bin", directory / "before.bin", shallow=False):
        raise RuntimeError(f"the {kernel} kernel and {RELEASE} disagree")
    (directory / "out.bin").unlink()
    # In turns, so that both meet the same load.
    pairs = [(run("raw.bin", release=release), run("raw.bin")) for _ in range(_PAIRS if race.target else 0)]
    runs = [now for _, now in pairs] or [run("raw.bin") for _ in range(_REPEATS)]
    return {
        "gbps": race.megabytes * race.gigabits_a_megabyte / _seconds(runs),
        "gain": median(before.seconds / now.seconds for before, now in pairs) if pairs else None,
        "share": products_of(race.design, checked.figures["blocks"]) / _seconds(runs) / products_a_second(kernel),
        "megabytes": median(run.megabytes for run in runs),
        "short_megabytes": run("short.bin").megabytes,
    }


def _race(race: Race, directory: Path) -> dict[str, Any]:
    """The NumPy kernel takes the start of the same input, and its output must be the start of the others'."""
    release = released_source(RELEASE, directory)
    prepare(race.design, race.megabytes, directory, words=race.options == LIVE)
    with (directory / "raw.bin").open("rb") as raw:
        (directory / "short.bin").write_bytes(raw.read(race.megabytes * _MEGABYTE // 10))
    _run("raw.bin", race.options, directory, release=release, output="before.bin")
    slow = _run("short.bin", f"{race.options} --kernel numpy", directory, output="start.bin")
    with (directory / "before.bin").open("rb") as out:
        if out.read(len(expected := (directory / "start.bin").read_bytes())) != expected:
            raise RuntimeError(f"the NumPy kernel and {RELEASE} disagree")
    return {
        "kernels": {entry.name: _with_kernel(race, entry.name, directory, release) for entry in runnable()[0]},
        "numpy_gbps": race.megabytes / 10 * race.gigabits_a_megabyte / slow.seconds,
        "peers": {} if race.options == LIVE else peer_rates(race.design, directory),
    }


def _limits(directory: Path) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "products_a_second": {entry.name: products_a_second(entry.name) for entry in runnable()[0]}
    }
    prepare(Design.paper(), 1, directory)
    fast, slow = (
        _seconds(_run("raw.bin", f"--preset paper --kernel {kernel}", directory) for _ in range(_PAIRS))
        for kernel in ("auto", "numpy")
    )
    figures["start_up_seconds"] = fast - slow
    prepare(longest := Design(matrix=(2**25, 2**26)), 9, directory)
    for kernel in ("auto", "numpy"):
        run = _run("raw.bin", f"--matrix {longest.sizes.first} --kernel {kernel}", directory, output=kernel)
        figures[f"longest, {kernel}"] = {"seconds": run.seconds, "megabytes": run.megabytes}
    if not filecmp.cmp(directory / "auto", directory / "numpy", shallow=False):
        raise RuntimeError("the two kernels disagree")
    return figures


def _matrix(size: str, *rest: Any) -> Race:
    return Race(f"--matrix {size}", Design(matrix=size), *rest)


RACES = {
    "The live job, from a file": Race(LIVE, Design(matrix="1404x2730"), 4000, 1.6),
    "The live job, from a pipe": Race(LIVE, Design(matrix="1404x2730"), 4000, 1.6, piped=True),
    "167×496, guard on": Race("--preset paper", Design.paper(), 6000, 1.8),
    "1404×2730": _matrix("1404x2730", 4000, 1.2),
    "16,384×32,768": _matrix("16384x32768", 1000),
    "500,000×1,000,000": _matrix("500000x1000000", 200),
    "Algorithm 2": Race("--preset paper --extractor neq", Design.paper(extractor="neq"), 200, 1.1),
}
JOBS: dict[str, Callable[[Path], dict[str, Any]]] = {
    **{f"software {name}": partial(_race, race) for name, race in RACES.items()},
    "software limits": _limits,
    "software soak": soak,
}
