"""A testbench of your own in Amaranth's simulator. It checks a core against the model, and writes core.vcd."""

import numpy as np
from amaranth.sim import SimulatorContext

import qrex
from qrex import testing

design = qrex.fit(qrex.Design(sample_bits=8, min_entropy=6, samples="2^30", in_width=32, out_width=32))
codes = np.random.default_rng(1).integers(-128, 128, 400)  # made up, and no secret
seed = qrex.new_seed(design)
core = qrex.Core(design)


async def offer(context: SimulatorContext) -> None:
    for stream, words in (
        (core.seed, testing.seed_words(design, seed)),
        (core.raw, testing.input_words(design, codes)),
    ):
        context.set(stream.valid, 1)
        for word in words:
            context.set(stream.payload, word)
            await context.tick().until(stream.ready)
        context.set(stream.valid, 0)


async def check(context: SimulatorContext) -> None:
    context.set(core.out.ready, 1)
    expected = testing.output_words(design, codes, seed)
    for word in expected:
        (found,) = await context.tick().sample(core.out.payload).until(core.out.valid)
        assert found == word
    print(f"{len(expected)} words match the model")


simulator = testing.simulator(core)
simulator.add_clock(5e-9)
simulator.add_testbench(offer)
simulator.add_testbench(check)
with simulator.write_vcd("core.vcd"):
    simulator.run()
