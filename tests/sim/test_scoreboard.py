"""The scoreboard fails a core that breaks its contract."""

import pytest
from scenarios import Script, design_of

from qrex.sim.harness import cosimulate
from qrex.toolchain.export import export

ARRAY = {"matrix": "7x19", "lanes": 2, "engine": "array", "splits": 0}


def with_fault(design, port, expression):
    """The exported core, with an output replaced by an expression of its `good` value."""
    core = export(design)
    text = core.files["qrex_core.v"].replace(f".{port}({port})", f".{port}(good)", 1)
    wiring = f"  wire [13:0] good;\n  assign {port} = {expression};\n"
    core.files["qrex_core.v"] = text.replace("  qrex_core__axi axi", wiring + "  qrex_core__axi axi")
    return core


def test_a_planted_fault_is_named(need):
    need("icarus")
    design = design_of(**ARRAY)
    faulty = with_fault(design, "m_axis_tdata", "m_axis_tvalid ? good ^ 14'h200 : good")
    result = cosimulate(faulty, Script(design).new_seed().beats(2), "icarus")
    assert result.mismatches == 2
    assert result.problems[0].startswith("block 1, lane 1, bit 2:")


@pytest.mark.parametrize(
    ("port", "fault", "problem"),
    [
        ("m_axis_tdata", "m_axis_tvalid ? good : 14'bx", "is X"),
        ("m_axis_tdata", "m_axis_tready ? good : 14'b0", "changed before it was taken"),
        ("m_axis_tvalid", "good[0] | seeded", "the hardware gave"),
        ("m_axis_tvalid", "1'b0", "not zero while it is not valid"),
        ("s_axis_tready", "1'b1", "without a whole seed"),
        ("s_axis_tready", "1'b0", "stopped taking input"),
        ("exhausted", "1'b1", "exhausted ends as 1"),
    ],
)
def test_the_scoreboard_notices_a_breach(need, port, fault, problem):
    need("icarus")
    design = design_of(**ARRAY)
    script = Script(design).stall(output=50).beats(20, wait=False).new_seed().idle(100)
    result = cosimulate(with_fault(design, port, fault), script, "icarus")
    assert any(problem in found for found in result.problems), result.problems


def test_the_scoreboard_misses_output_that_never_comes(need):
    need("icarus")
    design = design_of(**ARRAY)
    silent = with_fault(design, "m_axis_tdata", "14'b0")
    text = silent.files["qrex_core.v"].replace(".m_axis_tvalid(m_axis_tvalid)", ".m_axis_tvalid()", 1)
    silent.files["qrex_core.v"] = text.replace(
        "  wire [13:0] good;", "  assign m_axis_tvalid = 0;\n  wire [13:0] good;"
    )
    result = cosimulate(silent, Script(design).new_seed().beats(4), "icarus")
    assert any("the core output 0 bits" in found for found in result.problems), result.problems
