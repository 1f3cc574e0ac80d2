"""`qrex.golden` and `qrex.testing`, and the examples that use them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import own_bench
import pytest
from amaranth.sim import Simulator
from scenarios import GROWING, SMALL_CLAIM, design_of

import qrex
from qrex import golden, testing
from qrex.design.seeds import public_seed

EXAMPLES = Path(__file__).parents[2] / "examples"
SEED = public_seed("tests", 4096)
BYTES = {"sample_bits": 8, "matrix": "13x48"}


def codes_for(design, count):
    return np.random.default_rng(0).integers(0, 2**design.sample_bits, count)


def test_a_product_by_hand():
    # T = [[s1, s2, s3], [s0, s1, s2]]
    assert golden.toeplitz([1, 0, 1], [1, 0, 1, 1], 2).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("block", "seed", "message"),
    [([1, 0, 2], [1, 0, 1, 1], "each 0 or 1"), ([1, 0, 1], [1, 0, 1], "seed of 4 bits"), ([1, 0], b"\1", "unpackbits")],
)
def test_a_product_refuses_what_is_no_array_of_bits(block, seed, message):
    with pytest.raises(qrex.QrexError, match=message):
        golden.toeplitz(block, seed, 2)


@pytest.mark.parametrize("gadget", ["toeplitz", "modified"])
def test_the_matrix_gives_each_block(gadget):
    design = qrex.Design(**BYTES, gadget=gadget)
    codes = codes_for(design, 6 * 5 + 2).astype(np.uint8)
    blocks = np.unpackbits(codes[:30], bitorder="little").reshape(5, 48)
    assert np.array_equal(golden.blocks(codes, design, SEED), blocks @ golden.matrix(design, SEED).T % 2)


@pytest.mark.parametrize("options", [SMALL_CLAIM, GROWING, {**BYTES, "decimate": 3}], ids=["eq", "neq", "decimated"])
def test_the_blocks_are_the_extractor_s_bits(options):
    design = qrex.Design(**options)
    codes, extractor = codes_for(design, 600), qrex.Extractor(design, SEED, guard=False)
    extracted = extractor.feed_codes(codes) + extractor.finish()
    bits = np.concatenate(golden.blocks(codes, design, SEED))
    assert len(extracted) == len(bits) // 8 > 20
    assert np.packbits(bits, bitorder="little").tobytes().startswith(extracted)


def test_words_by_hand():
    design = qrex.Design(sample_bits=12, matrix="9x48", in_width=32, slot_bits=16, slot_align="left")
    assert testing.input_words(design, [1, -1, 0x234, 5, 6]) == [0xFFF0_0010, 0x0050_2340]
    assert testing.seed_words(design, bytes(range(1, 8))) == [0x04030201, 0x070605]


CORES = {
    "lanes": {**BYTES, "lanes": 2, "engine": "lutram", "splits": 1},
    "ring": {**BYTES, "in_width": 8, "out_width": 8, "engine": "ring"},
    "neq": {**GROWING, "max_block_samples": 90, "in_width": 8, "out_width": 8},
    "ring, modified": {"matrix": "21x67", "in_width": 7, "out_width": 5, "engine": "ring", "gadget": "modified"},
    "inner lanes": {**BYTES, "lanes": 1, "engine": "lutram", "splits": 3, "gadget": "modified"},
    "mixed": {"matrix": "9x21", "engine": "lutram:1,bram:1,array:1", "splits": 0},
    "ecp5": {**BYTES, "lanes": 1, "engine": "lutram", "device": "ecp5-25"},
    "fixed": {**BYTES, "lanes": 1, "engine": "fixed"},
    "budget, slots": {**SMALL_CLAIM, "in_width": 16, "out_width": 8, "slot_bits": 8, "slot_align": "left"},
    "decimated": {**BYTES, "in_width": 16, "out_width": 8, "decimate": 2},
}


@pytest.mark.parametrize(
    "name", [*list(CORES)[:3], *(pytest.param(n, marks=pytest.mark.slow) for n in list(CORES)[3:])]
)
def test_only_the_wait_for_a_seed_differs_from_the_real_core(name):
    design = design_of(**CORES[name])
    codes = codes_for(design, 201 if design.sample_bits < 16 else 60)
    quick, real = (
        own_bench.run(simulator(core := qrex.Core(design)), core, codes, SEED, clocks=500)
        for simulator in (testing.simulator, Simulator)
    )
    assert quick == real
    assert [word for _, word in quick] == testing.output_words(design, codes, SEED)
    assert len(quick) >= 8


def test_a_second_seed_fills_the_tables_again():
    design = design_of(**CORES["lanes"])
    core, codes, seeds, found = qrex.Core(design), codes_for(design, 48), (SEED, SEED[::-1]), []

    async def twice(context):
        for seed in seeds:
            await own_bench.offer(core, codes, seed)(context)

    simulator = testing.simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(twice, background=True)
    simulator.add_testbench(own_bench.collect(core, found, 300))
    simulator.run()
    assert [word for _, word in found] == [word for seed in seeds for word in testing.output_words(design, codes, seed)]


@pytest.mark.full
def test_the_paper_s_core():
    design = qrex.Design.paper()
    core, codes = qrex.Core(design), codes_for(design, 100 * 9 * 31)
    found = own_bench.run(testing.simulator(core), core, codes, SEED, clocks=150)
    assert [word for _, word in found] == testing.output_words(design, codes, SEED) and len(found) == 100


@pytest.mark.slow
def test_the_amaranth_example(tmp_path):
    done = subprocess.run(
        [sys.executable, EXAMPLES / "bench_amaranth.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("37 words match the model\n", "")
    assert "out__payload" in (tmp_path / "core.vcd").read_text()


@pytest.mark.slow
def test_the_cocotb_example(tmp_path, need, monkeypatch):
    need("icarus")
    # With this set, cocotb's runner would name its results after this test.
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    done = subprocess.run([sys.executable, EXAMPLES / "bench_cocotb.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "TESTS=1 PASS=1" in done.stdout) == (0, True), done.stdout + done.stderr
