"""A testbench of your own for the exported Verilog. It needs cocotb 2 and Icarus: python bench_cocotb.py"""

from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

import qrex
from qrex import testing

DESIGN = qrex.Design(sample_bits=8, min_entropy=6, samples="2^30", in_width=32, out_width=32)


async def offer(dut: Any, bus: str, words: list[int]) -> None:
    data, valid, ready = (dut[f"{bus}_{port}"] for port in ("tdata", "tvalid", "tready"))
    for word in words:
        data.value, valid.value = word, 1
        await RisingEdge(dut.aclk)
        while not ready.value:
            await RisingEdge(dut.aclk)
    valid.value = 0


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def the_core_matches_the_model(dut: Any) -> None:
    codes = np.random.default_rng(1).integers(-128, 128, 400)  # made up, and no secret
    seed = qrex.new_seed(DESIGN)
    dut.aresetn.value = dut.s_axis_seed_tvalid.value = dut.s_axis_tvalid.value = 0
    dut.m_axis_tready.value = 1
    Clock(dut.aclk, 5, "ns").start()
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1

    await offer(dut, "s_axis_seed", testing.seed_words(DESIGN, seed))
    cocotb.start_soon(offer(dut, "s_axis", testing.input_words(DESIGN, codes)))
    for word in testing.output_words(DESIGN, codes, seed):
        await RisingEdge(dut.aclk)
        while not dut.m_axis_tvalid.value:
            await RisingEdge(dut.aclk)
        assert dut.m_axis_tdata.value == word


if __name__ == "__main__":
    core = qrex.generate(DESIGN, "core")
    runner = get_runner("icarus")
    sources = [Path("core", name) for name in core.files + core.sim_files]
    runner.build(sources=sources, hdl_toplevel=core.top, timescale=("1ns", "1ps"), always=True)
    _, failures = get_results(runner.test(test_module=Path(__file__).stem, hdl_toplevel=core.top))
    raise SystemExit(failures)
