"""Small designs and stimuli that the hardware tests share."""

import numpy as np

from qrex import Design
from qrex.design.seeds import public_seed
from qrex.plan.datapaths.catalog import architecture_of
from qrex.sim.harness import cosimulate
from qrex.sim.stimulus import Stimulus

#: A claim that gives 10x32 blocks of 8 samples.
SMALL_CLAIM = {"sample_bits": 4, "min_entropy": 2.5, "block_samples": 8, "epsilon": "0.9", "samples": 8 * 24}
#: Blocks of 8 samples. The cutoffs are 6 in a row, and 62 in a window of 512.
MONITORED = {"sample_bits": 8, "min_entropy": 4, "matrix": "12x64", "health": True, "false_alarm": "2^-20"}
GROWING = {"sample_bits": 4, "min_entropy": 3, "extractor": "neq", "epsilon": "2^-4"}


def design_of(**options):
    if options.get("engine") == "fixed":
        options.setdefault("fixed_seed", public_seed("tests", 4096))
    return Design(**options)


class Script(Stimulus):
    """A stimulus that draws its own bits."""

    def __init__(self, design):
        self.design, self.architecture = design, architecture_of(design)
        self.random = np.random.default_rng(1)
        self.words_a_seed = -(-design.seed_bits // 32)
        super().__init__(self.architecture.bus_bits)

    def bits(self, count):
        return self.random.integers(0, 2, count, np.uint8)

    def new_seed(self, words=None, wait=True, by_register=True):
        if self.design.engine == "fixed":
            return self
        return self.seed(
            self.bits(32 * (self.words_a_seed if words is None else words)), wait=wait, by_register=by_register
        )

    def words(self, count, wait=True):
        return self.data(self.bits(count * self.in_width), wait=wait)

    def beats(self, count, wait=True):
        size = self.architecture.lanes * self.design.columns * self.design.layout.decimation
        return self.words(-(-count * size // self.in_width), wait)

    def run(self, backend="amaranth", **options):
        result = cosimulate(self.design, self, backend, **options)
        assert result.problems == []
        return result


def ordeal(design, beats=12):
    """Stalls on every stream, a reseed and a reset in mid-stream, and backpressure that fills the FIFO."""
    script = Script(design).stall(seed=30, data=30, output=30).new_seed().beats(beats)
    script.beats(2 * beats, wait=False).idle(3).new_seed().beats(1)
    script.beats(beats, wait=False).idle(beats).reset().idle(30).new_seed()
    script.stall(output=100).beats(4 * beats, wait=False).idle(80).stall(data=10, output=60)
    return script.beats(1).words(1)
