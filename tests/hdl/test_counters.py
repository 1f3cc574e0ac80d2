"""Long counters, which are cut into short adders, and the pointers of FIFOs."""

import random

import pytest
from amaranth.hdl import Module, Signal
from amaranth.sim import Simulator

from qrex.hdl.parts.counters import ramp, shifted_on


@pytest.mark.parametrize("size", [1, 9, 87])
@pytest.mark.parametrize("boundary", [19, 21, 24, 34, 36, 39, 49, 51, 54, 64])
@pytest.mark.parametrize("before", [1, 40])
def test_all_bits_of_a_long_count_change_together(size, boundary, before):
    m, restart, step, dice = Module(), Signal(), Signal(), random.Random(boundary)
    start = 2**boundary - before * size
    count = ramp(m, 64, restart=restart, step=step, start=start, size=size)

    async def bench(context):
        expected = start
        for clock in range(200):
            context.set(restart, clock % 100 == 0)
            context.set(step, steps := clock < 100 or dice.random() < 0.7)
            await context.tick()
            expected = start if clock % 100 == 0 else (expected + size * steps) % 2**64
            assert context.get(count) == expected

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("bits", range(1, 12))
def test_a_pointer_goes_through_every_address(bits):
    m, pointer, seen = Module(), Signal(bits), []
    m.d.sync += pointer.eq(shifted_on(pointer))

    async def bench(context):
        for _ in range(2**bits):
            await context.tick()
            seen.append(context.get(pointer))

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert sorted(seen) == list(range(2**bits)) and seen[-1] == 0
