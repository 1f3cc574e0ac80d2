"""`Core` in other people's Amaranth designs: any board, any clock domain, and more than once."""

import gc
import pkgutil
import re
import warnings
from importlib import import_module

import amaranth_boards
import numpy as np
import own_bench
import pytest
from amaranth.build import Platform
from amaranth.hdl import ClockDomain, DomainRenamer, Module, ResetInserter, Signal
from amaranth.sim import Simulator
from amaranth.vendor import LatticePlatform, XilinxPlatform
from amaranth_boards.ice40_hx8k_b_evn import ICE40HX8KBEVNPlatform
from amaranth_boards.kc705 import KC705Platform

import qrex
from qrex import testing
from qrex.design.seeds import public_seed
from qrex.toolchain import yowasp

LANE = {"sample_bits": 8, "matrix": "9x24", "lanes": 1, "engine": "lutram", "splits": 1}
RING = {"sample_bits": 8, "matrix": "13x48", "in_width": 8, "out_width": 8, "engine": "ring"}
both = pytest.mark.parametrize("options", [LANE, RING], ids=["lane", "ring"])
SEED, CODES = public_seed("tests", 128), np.random.default_rng(0).integers(0, 256, 96)
_DEVICES = {"series7": "xc7a35t", "ultrascale": "xcku040", "ultrascaleplus": "xczu28dr", "ecp5": "ecp5-25"}


def supported_boards():
    found = {}
    for module in pkgutil.iter_modules(amaranth_boards.__path__):
        with warnings.catch_warnings(action="ignore"):
            members = vars(import_module(f"amaranth_boards.{module.name}"))
        for name, board in members.items():
            is_board = isinstance(board, type) and issubclass(board, XilinxPlatform | LatticePlatform)
            if is_board and not board.__abstractmethods__ and board.default_clk and not name.startswith("_"):
                found[name] = board
    return found


def files_for(platform: Platform, *cores):
    m = Module()
    m.submodules += cores
    return platform.prepare(m).files


@pytest.mark.slow
@both
def test_two_cores_on_a_board_without_a_reset(options):
    files = files_for(KC705Platform(), *(qrex.Core(qrex.Design(**options, device="xc7k325t")) for _ in range(2)))
    assert len(re.findall(r"^module .*\.sequencer ?\(", files["top.v"], re.MULTILINE)) == 2
    assert "RAM32M " in files["top.v"]


@pytest.mark.full
@both
def test_every_board_of_a_supported_family(options, report):
    platforms = [board() for board in supported_boards().values()]
    platforms = [platform for platform in platforms if platform.family in _DEVICES]
    for platform in platforms:
        files = files_for(platform, qrex.Core(qrex.Design(**options, device=_DEVICES[platform.family])))
        assert ("RAM32M" in str(files.values())) == (platform.family != "ecp5"), platform
    assert len(platforms) > 20
    report(f"{len(platforms)} platforms")


@pytest.mark.slow
def test_another_vendor_s_board_gets_no_amd_cell(tmp_path):
    with pytest.warns(qrex.QrexWarning, match='device="generic"'):
        files = files_for(ICE40HX8KBEVNPlatform(), qrex.Core(qrex.Design(**LANE)))
    assert not re.search("LUT6|RAM32M|ram_style", str(files.values()))


@pytest.mark.full
def test_the_generic_core_suits_a_part_with_no_lut_ram(tmp_path):
    qrex.generate(qrex.Design(**RING, device="generic", input_clock_mhz=100), tmp_path)
    assert "SB_LUT4" in yowasp.run("yosys", ["-p", "read_verilog qrex_core.v; synth_ice40 -top qrex_core"], tmp_path)


@both
def test_a_renamed_domain_without_a_reset(options):
    m, core = Module(), qrex.Core(design := qrex.Design(**options))
    m.domains.adc = ClockDomain(reset_less=True)
    m.submodules.core = DomainRenamer("adc")(core)
    found = own_bench.run(Simulator(m), core, CODES, SEED, clocks=200, domain="adc")
    assert [word for _, word in found] == testing.output_words(design, CODES, SEED) != []


@both
@pytest.mark.parametrize("simulator_for", [testing.simulator, pytest.param(Simulator, marks=pytest.mark.slow)])
def test_an_inserted_reset_restarts_one_of_two_cores(options, simulator_for):
    m, design, reset = Module(), qrex.Design(**options), Signal()
    m.submodules.first = ResetInserter(reset)(first := qrex.Core(design))
    m.submodules.second = second = qrex.Core(design)
    found = {first: [], second: []}

    async def interrupted(context):
        # The reset meets a partial block, and products that are on their way or wait to be taken.
        await own_bench.offer(first, CODES[:16], SEED[::-1])(context)
        context.set(reset, 1)
        await context.tick()
        context.set(reset, 0)
        assert not context.get(first.seeded | first.out.valid)
        await own_bench.offer(first, CODES[:18], SEED)(context)
        await own_bench.collect(first, found[first], 100)(context)

    simulator = simulator_for(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(interrupted)
    simulator.add_testbench(own_bench.offer(second, CODES, SEED[1:]))
    simulator.add_testbench(own_bench.collect(second, found[second], 200))
    simulator.run()
    assert [word for _, word in found[first]] == testing.output_words(design, CODES[:18], SEED) != []
    assert [word for _, word in found[second]] == testing.output_words(design, CODES, SEED[1:])


@pytest.mark.filterwarnings("error::qrex.QrexWarning", "ignore:.*never used")
def test_a_design_that_generate_would_fit_warns():
    design = qrex.Design(sample_bits=14, min_entropy=8, sample_rate="125M", lifetime="10y", keep=50)
    with pytest.warns(qrex.QrexWarning, match=r"5,418 bits in.*with 14 bits in.*qrex\.fit"):
        qrex.Core(design)
    assert len(qrex.Core(qrex.fit(design)).raw.payload) == 14
    gc.collect()  # Amaranth warns of the cores that were never built when they are freed
