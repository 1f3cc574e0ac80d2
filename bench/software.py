"""`qrex extract` as a whole process, beside randextract on the same blocks."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import qrex

from qrex import Design
from qrex.design.seeds import public_seed
from qrex.model.bits import Bits, pack, unpack
from qrex.model.golden import BlockExtractor, expanded

_MEGABYTE = 10**6
_REPEATS = 5


def _randextract(block: Bits, seed: Bits, rows: int) -> Bits:
    from galois import GF2
    from randextract import ToeplitzHashing

    theirs = np.roll(seed[::-1], rows)
    return np.asarray(ToeplitzHashing(len(block), rows).extract(GF2(block), GF2(theirs)), np.uint8)


def _race(options: str, design: Design, size: int, rival_size: int, repeats: int, directory: Path) -> dict[str, Any]:
    """randextract hashes the first `rival_size` bytes, with its imports and warm-up left out of its time."""
    seed, rng = public_seed("benchmark", design.seed_bits), np.random.default_rng(0)
    (directory / "seed.bin").write_bytes(seed)
    with (directory / "raw.bin").open("wb") as raw:
        for start in range(0, size, _MEGABYTE):
            raw.write(rng.bytes(min(_MEGABYTE, size - start)))
    runs = [qrex(f"extract raw.bin --seed seed.bin -o out.bin {options}", directory) for _ in range(repeats)]

    _randextract(np.ones(8, np.uint8), np.ones(11, np.uint8), 4)
    rival = BlockExtractor(design.sizes, unpack(seed)[: design.seed_bits], expanded(_randextract))
    with (directory / "raw.bin").open("rb") as raw, (directory / "out.bin").open("rb") as out:
        began, parts = time.perf_counter(), []
        for start in range(0, rival_size, _MEGABYTE):
            parts.append(rival.feed(unpack(raw.read(min(_MEGABYTE, rival_size - start)))))
        rival_seconds = time.perf_counter() - began
        expected = pack(np.concatenate(parts))
        if out.read(len(expected)) != expected:
            raise RuntimeError("qrex and randextract disagree")
    seconds = sorted(run.seconds for run in runs)
    return {
        "gbps": 8 * size / seconds[0] / 1e9,
        "median_gbps": 8 * size / seconds[len(seconds) // 2] / 1e9,
        "megabytes": max(run.megabytes for run in runs),
        "randextract_gbps": 8 * rival_size / rival_seconds / 1e9,
    }


_PAPER = partial(_race, "--preset paper", Design.paper())
_LARGE = "336000x1000000"
JOBS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "Algorithm 1, 100 MB": partial(_PAPER, 100 * _MEGABYTE, _MEGABYTE, _REPEATS),
    "Algorithm 1, 1 GB": partial(_PAPER, 1000 * _MEGABYTE, _MEGABYTE, _REPEATS),
    "Algorithm 2, 100 MB": partial(
        _race, "--preset paper --extractor neq", Design.paper(extractor="neq"), 100 * _MEGABYTE, 100 * _MEGABYTE, 1
    ),
    "One block of 10^6 bits": partial(_race, f"--matrix {_LARGE}", Design(matrix=_LARGE), 125_000, 125_000, _REPEATS),
}
