"""A capture and a seed for the paper's design, which the tests of the commands share."""

from pathlib import Path

import pytest

from qrex.design.seeds import public_seed
from qrex.model.homodyne import SimulatedHomodyne

SEED = public_seed("seed", 662)
RAW = SimulatedHomodyne().capture(20_000).astype("<i2").tobytes()
EXTRACT = "extract raw.bin --seed seed.bin -o out.bin --preset paper"


@pytest.fixture(autouse=True)
def inputs(qrex):
    Path("raw.bin").write_bytes(RAW)
    Path("seed.bin").write_bytes(SEED)


def output():
    return Path("out.bin").read_bytes()
