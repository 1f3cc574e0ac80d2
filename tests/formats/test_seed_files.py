"""Seeds that were saved as arrays."""

from pathlib import Path

import numpy as np
import pytest
from detectors import noise, quantized

from qrex.design.seeds import public_seed
from qrex.model.bits import unpack

SEED = public_seed("seed", 8192)
SOURCE = "--sample-bits 12 --min-entropy 7 --epsilon 2^-8 --samples 2^20"


@pytest.fixture
def files(qrex):
    np.save("raw", quantized(noise(0, 100, 1 << 17)))
    Path("seed.bin").write_bytes(SEED)


@pytest.mark.parametrize(
    "array",
    [
        unpack(SEED),
        unpack(SEED).astype(bool),
        unpack(SEED).astype(int),
        unpack(SEED).astype(float),
        np.frombuffer(SEED, np.uint8),
        np.frombuffer(SEED, np.uint8).astype(int),
        np.frombuffer(SEED, "<u4").astype(">u4"),
    ],
    ids=lambda array: f"{array.dtype}x{len(array)}",
)
def test_a_seed_in_an_array_is_its_values(qrex, files, array):
    np.save("seed", array)
    qrex(f"extract raw.npy {SOURCE} --seed seed.bin -o a.bin")
    assert qrex(f"extract raw.npy {SOURCE} --seed seed.npy -o b.bin").code == 0
    assert Path("a.bin").read_bytes() == Path("b.bin").read_bytes()


def test_an_array_that_is_no_seed_is_refused(qrex, files):
    np.save("floats", noise(0, 1, 1000))
    assert "neither bits nor bytes" in qrex(f"extract raw.npy {SOURCE} --seed floats.npy -o a.bin").err
    assert "header is no seed" in qrex(f"extract raw.npy {SOURCE} --seed floats.npy --seed-format packed -o a.bin").err
    assert len(np.load("new.npy") if qrex("seed -o new.npy").code == 0 else []) == 662
