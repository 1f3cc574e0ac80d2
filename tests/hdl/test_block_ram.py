"""The ECP5's block RAM with its output register, which qrex instantiates itself."""

import json
from dataclasses import replace

import pytest
from scenarios import design_of, ordeal

from qrex.devices.ecp5 import ECP5
from qrex.files import write_files
from qrex.hdl.parts.storage import _Storage
from qrex.plan.parts import StoragePlan
from qrex.sim.harness import cosimulate
from qrex.toolchain import yowasp
from qrex.toolchain.export import export
from qrex.toolchain.verilog import to_verilog


def synthesized_cell(plan, directory):
    """The one DP16KD of a RAM: its parameters, and for each pin the port's bit or the constant that it is wired to."""
    write_files(directory, {"ram.v": to_verilog(_Storage(plan), "core", "ram", plan.family).text})
    yowasp.run(
        "yosys", ["-q", "-p", f"read_verilog ram.v; {ECP5.synthesis} -top core__ram; write_json ram.json"], directory
    )
    module = json.loads((directory / "ram.json").read_text())["modules"]["core__ram"]
    names = {bit: (port, at) for port, found in module["ports"].items() for at, bit in enumerate(found["bits"])}
    for cell in module["cells"].values():
        if cell["type"] == "TRELLIS_FF":
            names[cell["connections"]["DI"][0]] = names[cell["connections"]["Q"][0]]
    (cell,) = (cell for cell in module["cells"].values() if cell["type"] == "DP16KD")
    wiring = {pin: names.get(bit, bit if bit in ("0", "1") else None) for pin, (bit,) in cell["connections"].items()}
    return cell["parameters"], wiring


@pytest.mark.slow
@pytest.mark.parametrize(
    ("width", "depth"),
    [
        (18, 1024),
        *(pytest.param(*size, marks=pytest.mark.full) for size in [(9, 2048), (4, 4096), (2, 8192), (1, 16384)]),
    ],
)
def test_the_cell_is_wired_as_yosys_wires_the_ram_that_it_infers(width, depth, tmp_path):
    """Yosys has no model of this cell to simulate, so its own mapping is the reference."""
    ours, our_pins = synthesized_cell(StoragePlan(width, depth, ECP5, zeroed=False), tmp_path)
    plain = replace(ECP5, block_ram_template=None)
    inferred, pins = synthesized_cell(StoragePlan(width, depth, plain, zeroed=False), tmp_path)
    assert (ours["REGMODE_B"], inferred["REGMODE_B"]) == ("OUTREG", "NOREG")
    for name in ("DATA_WIDTH_A", "DATA_WIDTH_B"):
        assert int(ours[name], 2) == int(inferred[name], 2) == width
    wired = {pin: source for pin, source in pins.items() if source}
    assert {pin: our_pins[pin] for pin in wired} == wired
    assert sum(isinstance(source, tuple) for source in wired.values()) >= 2 * width + 2 * 10 + 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "in_cells"),
    [("icarus", False), ("icarus", True), pytest.param("verilator", True, marks=pytest.mark.full)],
)
def test_a_core_with_it_is_bit_exact(simulator, in_cells, need):
    need(simulator)
    design = design_of(matrix="32x1100", in_width=2, out_width=4, engine="ring", device="ecp5-85")
    core = export(design)
    assert "qrex_core__ecp5_ram #" in core.files["qrex_core.v"]
    result = cosimulate(core, ordeal(design, beats=1), simulator, lut_cells=in_cells)
    assert (result.problems, result.blocks >= 4) == ([], True)
