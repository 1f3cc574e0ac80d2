"""The public API, and the example that uses it."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from amaranth.sim import Simulator

import qrex
from qrex.design.seeds import public_seed
from qrex.model.bits import from_samples, pack, to_words, unpack
from qrex.model.homodyne import SimulatedHomodyne
from qrex.plan.datapaths.catalog import architecture_of

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_embedding_example():
    example = runpy.run_path(str(ROOT / "examples/embed.py"))
    top, design = example["Generator"](), example["DESIGN"]
    seed, samples, output = public_seed("seed", 1024), SimulatedHomodyne(sample_bits=12).capture(200), []

    async def drive(context):
        context.set(top.adc, int(samples[0]) % 4096)
        context.set(top.seed.valid, 1)
        for word in to_words(unpack(seed), 32)[: -(-design.seed_bits // 32)]:
            context.set(top.seed.payload, word)
            await context.tick().until(top.seed.ready)
        context.set(top.seed.valid, 0)
        await context.tick().until(top.running)
        for sample in samples[1:]:
            context.set(top.adc, int(sample) % 4096)
            await context.tick()

    async def collect(context):
        context.set(top.random.ready, 1)
        async for _, _, valid, byte in context.tick().sample(top.random.valid, top.random.payload):
            output.extend([byte] * valid)

    simulator = Simulator(top)
    simulator.add_clock(1e-8)
    simulator.add_testbench(drive)
    simulator.add_testbench(collect, background=True)
    simulator.run()
    assert len(output) >= 40
    assert qrex.Extractor(design, seed).feed(pack(from_samples(samples, 12))).startswith(bytes(output))


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_the_example_designs_fit_and_keep_up(example):
    design = qrex.load_design(example)
    architecture = architecture_of(design)
    assert architecture.pressure <= 1
    assert architecture.rates[0] >= design.sample_rate * design.channels * design.sample_bits


def test_software_extraction_does_not_load_amaranth():
    names = "qrex.read_capture, qrex.assess, qrex.estimate, qrex.new_seed, qrex.extract, qrex.Extractor"
    code = f"import sys, qrex, qrex.cli.extract, qrex.cli.designs; {names}; "
    code += "assert 'amaranth' not in sys.modules; qrex.Core"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
def test_a_platform_gets_the_vendor_s_cells_and_their_verilog():
    from amaranth_boards.arty_a7 import ArtyA7_35Platform

    core = qrex.Core(qrex.Design(matrix="13x47", lanes=1, splits=1, engine="lutram", device="xc7a35t"))
    files = ArtyA7_35Platform().prepare(core).files
    assert "RAM32M " in files["top.v"] and "qrex__xor_pair " in files["top.v"]
    assert "LUT6_2" in files["qrex__xor_pair.v"] and "qrex__xor_pair.v" in files["top.tcl"]
