"""The headline cores at full size. Their area and speed targets are checked in bench/."""

from pathlib import Path

import numpy as np
import pytest
from scenarios import Script, design_of, ordeal

from qrex import Design, load_design
from qrex.boards import project
from qrex.boards.catalog import BOARDS
from qrex.boards.top import design_for
from qrex.design.claims import PAPER_SOURCE
from qrex.files import write_files
from qrex.sim import simulators
from qrex.templating import render

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))
full = pytest.mark.full


@pytest.mark.slow
def test_the_paper_s_core_sustains_its_rate_in_verilator(need):
    """Nine lanes of 167×496, with the LUT cells that synthesis gets."""
    need("verilator")
    script = Script(Design.paper()).new_seed().beats(100).drain().stall(seed=30, data=30, output=30)
    result = script.beats(60, wait=False).idle(20).new_seed().beats(20).run("verilator", lut_cells=True)
    assert result.blocks == 9 * 180
    assert result.output_cycles[99] - result.output_cycles[0] == 99


@full
@pytest.mark.parametrize(
    "options",
    [
        {"lanes": 30},
        {"lanes": 9, "engine": "array"},
        {"lanes": 1, "engine": "array", "splits": 0},
        {"lanes": 2, "engine": "fixed"},
        {"lanes": 2, "engine": "fixed", "gadget": "modified"},
        {"engine": "lutram:1,bram:1,array:1", "gadget": "modified"},
        {"lanes": 1, "device": "ecp5-85"},
        {"matrix": "4096x8192", "in_width": 12, "out_width": 32},
        {"extractor": "neq", "max_block_samples": 220},
    ],
    ids=str,
)
def test_full_size_under_stalls_reset_and_reseeding(options, need):
    need("verilator")
    design = design_of(**PAPER_SOURCE, **options)
    if design.extractor == "neq":
        script = Script(design).stall(data=20, output=30).new_seed()
        assert script.words(script.architecture.budget_beats).run("verilator").blocks >= 200
    else:
        beats = 3 if design.matrix else 40
        assert ordeal(design, beats).run("verilator").blocks >= 6 * beats


@full
def test_every_one_hot_seed_against_every_one_hot_input(need):
    need("verilator")
    script, blocks = Script(Design.paper(lanes=1)), np.eye(496, dtype=np.uint8).ravel()
    for seed in np.eye(662, 672, dtype=np.uint8):
        script.seed(seed).data(blocks)
    result = script.run("verilator")
    assert (result.blocks, result.output.sum()) == (662 * 496, 167 * 496)


@full
@pytest.mark.parametrize(("name", "entropy"), [("normal.bin", 4.1), ("infnoise_raw.bin", 4)])
def test_whole_captures(qrex, need, captures, name, entropy):
    need("verilator")
    source = f"--sample-bits 8 --min-entropy {entropy} --json"
    qrex(f"seed {source} -o seed.bin")
    common = f"{captures / name} {source} --seed seed.bin -o"
    assert (
        qrex(f"sim {common} sim.bin --backend verilator").json["blocks"]
        == qrex(f"extract {common} out.bin").json["blocks"]
    )
    assert Path("sim.bin").read_bytes() == Path("out.bin").read_bytes()


@full
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_build(qrex, need, example):
    need("verilator")
    result = qrex(f"build --design {example} --backend verilator --json").json
    design = load_design(example)
    assert (result["mismatches"], result["fits"]) == (0, True)
    assert result["input_gbps"] * 1e9 >= design.sample_rate * design.channels * design.sample_bits


@full
@pytest.mark.parametrize("board", ["ypcb-00338-1p1", "arty-a7-35"])
def test_a_board_s_verilog_passes_its_self_test(board, need, tmp_path):
    need("verilator")
    files = project.project_files(BOARDS[board], "selftest", design_for(BOARDS[board], "selftest", Design.paper()))
    clock = ".clock_p(clock), .clock_n(!clock)" if "ypcb" in board else ".clock(clock)"
    bench = f"""
        module IBUFDS(input I, IB, output O); assign O = I; endmodule
        module BUFG(input I, output O); assign O = I; endmodule
        module bench;
          reg clock = 0;
          wire failed, passed;
          always #1 clock = !clock;
          qrex_core_top top({clock}, .button(1'b1), .led0(failed), .led1(passed), .led2());
          initial begin #40000 $display("passed %b failed %b", passed, failed); $finish; end
        endmodule
    """
    cell = render(("qrex.toolchain",), "table_cell.v", cell="RAM32M", ports=4)
    write_files(tmp_path, {"top.v": files["qrex_core_top.v"], "bench.v": bench, "cell.v": cell})
    assert "passed 1 failed 0" in simulators.simulate("verilator", tmp_path, ["bench.v", "top.v", "cell.v"], "bench")
