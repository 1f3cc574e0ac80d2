"""What a vendor's tools get: constraints, marks and FuseSoC cores."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from fnmatch import fnmatchcase

import pytest
from scenarios import design_of
from tcl import run_tcl

from qrex import Design
from qrex.boards.catalog import BOARDS
from qrex.boards.project import project_files
from qrex.boards.top import design_for
from qrex.files import write_files
from qrex.hdl.parts import crossing
from qrex.toolchain import yowasp
from qrex.toolchain.export import export
from qrex.toolchain.synthesis import run_yosys

TWO_CLOCKS = {"matrix": "8x24", "in_width": 8, "input_clock_mhz": 125}


def clocked_cells(core, directory):
    """Each register and RAM of the flattened core: its name, its clock, and the cells that its inputs come from."""
    write_files(directory, {"core.v": core.files["qrex_core.v"]})
    script = "read_verilog core.v; hierarchy -top qrex_core; proc; memory_collect; rename -wire -suffix _reg t:$dff"
    yowasp.run(
        "yosys", ["-q", "-p", f"{script}; setattr -mod -unset keep_hierarchy; flatten; write_json n.json"], directory
    )
    cells = json.loads((directory / "n.json").read_text())["modules"]["qrex_core"]["cells"]
    drivers = {
        bit: name
        for name, cell in cells.items()
        for pin, bits in cell["connections"].items()
        if cell["port_directions"][pin] == "output"
        for bit in bits
    }

    def sources(name, pins, seen):
        for bit in (bit for pin in pins for bit in cells[name]["connections"].get(pin, ())):
            if (driver := drivers.get(bit)) and driver not in seen:
                seen.add(driver)
                if cells[driver]["type"] != "$dff":
                    sources(driver, ("A", "B", "S", "RD_ADDR"), seen)
        return seen

    clocks = {
        name: tuple(cell["connections"].get("CLK") or cell["connections"]["WR_CLK"])
        for name, cell in cells.items()
        if cell["type"] in ("$dff", "$mem_v2")
    }
    return {
        name: (clock, sources(name, ("D", "WR_DATA", "WR_ADDR", "WR_EN"), set()) & clocks.keys())
        for name, clock in clocks.items()
    }


@pytest.mark.parametrize("overflow", ["stall", "drop"])
def test_the_crossing_s_constraints_name_its_paths_and_no_others(overflow, tmp_path):
    core = export(design_of(**TWO_CLOCKS, overflow=overflow))
    cells = clocked_cells(core, tmp_path)

    def as_in_vivado(name):
        return name.replace(".", "/") + "_reg" * name.endswith("storage")

    crossing = {
        (as_in_vivado(start), as_in_vivado(end))
        for end, (clock, starts) in cells.items()
        for start in starts
        if cells[start][0] != clock
    }
    constraints = core.files["qrex_core_crossing.xdc"]
    patterns = re.findall(r"-from .*?=~ (\S+).*-to .*?=~ (\S+)", constraints)
    matched = [{path for path in crossing if all(map(fnmatchcase, path, pair))} for pair in patterns]
    assert all(matched) and set().union(*matched) == crossing
    assert "get_clocks" not in constraints


def test_with_its_option_quartus_finds_what_other_tools_do(need, tmp_path):
    need("tclsh")
    write_files(tmp_path, export(design_of(**TWO_CLOCKS, device="generic")).files)
    stubs = "foreach name {create_clock get_ports set_false_path set_max_delay} {proc $name args {}}"
    for option in ("-compatibility_mode", "-hierarchical"):
        tool = f'proc get_cells {{option pattern}} {{if {{$option ne "{option}"}} {{error unknown}}; puts $pattern}}'
        script = f"{stubs}\n{tool}\nsource qrex_core.sdc"
        found = subprocess.run(["tclsh"], input=script, cwd=tmp_path, capture_output=True, text=True)
        assert (len(found.stdout.split()), found.stderr) == (24, "")
        assert fnmatchcase("core|axi|core|qrex_core_crossing|read_gray[4]", found.stdout.split()[12])


def unconstrained_after_synthesis(core, directory):
    """Synthesis may merge equal registers and keep any one's name. So every name of one that crosses must match."""
    registers = {name.removesuffix("_reg") for name in clocked_cells(core, directory)}
    run_yosys(directory, ["core.v"], "qrex_core", core.design.target.family)
    netlist = json.loads((directory / "netlist.json").read_text())["modules"]["qrex_core"]
    names = defaultdict(set)
    for name in registers & netlist["netnames"].keys():
        for bit in netlist["netnames"][name]["bits"]:
            names[bit].add(name.replace(".", "/") + "_reg")
    drivers = {
        bit: cell
        for cell in netlist["cells"].values()
        for pin, bits in cell["connections"].items()
        if cell["port_directions"][pin] == "output"
        for bit in bits
    }

    def starts(bit):
        """The names and the clock of each register or RAM that reaches `bit` through logic alone."""
        pins = drivers.get(bit, {}).get("connections", {})
        if "C" in pins:
            yield from ((name, pins["C"]) for name in names[bit] or ["unnamed"])
        elif "WCLK" in pins:
            yield "core/qrex_core_crossing/storage_reg", pins["WCLK"]
        else:
            yield from (start for pin, bits in pins.items() if pin.startswith("I") for start in starts(bits[0]))

    flip_flops = [cell["connections"] for cell in netlist["cells"].values() if cell["type"].startswith("FD")]
    paths = {
        (start, end)
        for pins in flip_flops
        for pin in pins.keys() - {"C", "Q"}
        for start, clock in starts(pins[pin][0])
        if clock != pins["C"]
        for end in names[pins["Q"][0]] or ["unnamed"]
    }
    assert len(paths) >= 6
    patterns = re.findall(r"-from .*?=~ (\S+).*-to .*?=~ (\S+)", core.files["qrex_core_crossing.xdc"])
    return {path for path in paths if not any(all(map(fnmatchcase, path, pair)) for pair in patterns)}


@pytest.mark.slow
@pytest.mark.parametrize("overflow", [pytest.param("stall", marks=pytest.mark.full), "drop"])
def test_every_register_that_crosses_in_the_synthesized_netlist_is_constrained(overflow, tmp_path):
    assert unconstrained_after_synthesis(export(design_of(**TWO_CLOCKS, overflow=overflow)), tmp_path) == set()


@pytest.mark.full
def test_a_gray_pointer_whose_top_bit_is_merged_away_is_found(tmp_path, plant):
    plant(crossing, "_pointer", "gray.eq(ahead)", "gray.eq(Cat(ahead[:-1], incremented(count)[-1]))")
    assert unconstrained_after_synthesis(export(design_of(**TWO_CLOCKS)), tmp_path)


def test_generic_gets_an_sdc_file_for_the_same_paths():
    core = export(design_of(**TWO_CLOCKS, device="generic"))
    assert (core.manifest["constraints"], core.manifest["vivado_script"]) == (["qrex_core.sdc"], None)
    assert core.files["qrex_core.sdc"].count("set_max_delay") == 6


@pytest.mark.parametrize(("device", "site"), [("xc7z020", "BUFGCTRL"), ("xczu28dr", "BUFGCE")])
def test_every_port_has_a_delay_out_of_context(device, site, need, tmp_path):
    need("tclsh")
    core = export(design_of(**TWO_CLOCKS, control=True, device=device))
    write_files(tmp_path, core.files)
    status, calls = run_tcl(tmp_path / "qrex_core.tcl", [port.name for port in core.ports], "0.1")
    assert status == 0
    assert [call[2] for call in calls if call[1:2] == ["HD.CLK_SRC"]] == [f"{site}_X3Y7", f"{site}_X3Y8"]
    names = [call[0] for call in calls]
    assert names.index("synth_design") < names.index("get_cells") < names.index("opt_design")
    delays = {
        port[1].removesuffix("[*]"): (delay[0], delay[2])
        for port, delay in zip(calls, calls[1:], strict=False)
        if delay[0].endswith("put_delay")
    }
    assert delays == {
        port.name: (
            f"set_{'in' if port.is_input else 'out'}put_delay",
            "s_axis_aclk" if port.name.startswith("s_axis_t") else "aclk",
        )
        for port in core.ports
        if not port.name.endswith("aclk")
    }


def test_no_port_is_marked_and_synchronizers_are():
    files = project_files(
        BOARDS["arty-a7-100"], "uart", design_for(BOARDS["arty-a7-100"], "uart", Design(matrix="7x19"))
    )
    core = export(design_of(**TWO_CLOCKS | {"matrix": "200x240"})).files["qrex_core.v"]
    for text in (files["qrex_core_top.v"], core):
        assert not re.search(r"(keep|dont_touch|ASYNC_REG) = \S+ \*\)\n +(in|out)put", text)
    assert re.search(r'dont_touch = "TRUE" \*\)\n.*\n  reg ', core)
    synchronizer = re.search(r"module \S*__logic\(.*?endmodule", files["qrex_core_top.v"], re.DOTALL)[0]
    assert len(re.findall(r'ASYNC_REG = "TRUE" \*\)\n  reg ', synchronizer)) == 4
    assert "-part xc7a100tcsg324-1\n" in files["qrex_core_top.tcl"]


@pytest.mark.slow
@pytest.mark.parametrize("name", BOARDS)
def test_every_board_has_its_reset_button(name):
    board = BOARDS[name]
    files = project_files(board, "selftest", design_for(board, "selftest", Design(matrix="7x19", lanes=1)))
    assert re.search(r"\.reset\(.*button\)", files["qrex_core_top.v"])
    if name == "kc705":
        assert all(line in files["qrex_core_top.xdc"] for line in ("AB7 [get_ports button]", "CONFIG_VOLTAGE 2.5"))


def test_synthesis_does_not_see_the_cell_s_model(tmp_path):
    write_files(tmp_path, export(design_of(matrix="8x24", lanes=1, engine="lutram")).sources)
    yowasp.run("yosys", ["-q", "-p", "read_verilog RAM32M.v; write_json n.json"], tmp_path)
    assert json.loads((tmp_path / "n.json").read_text())["modules"] == {}


_PARENT = """CAPI=2:
name: lab:qrng:parent:0
filesets:
  bench: {file_type: verilogSource, files: [parent.v], depend: ["qrex:extractor:qrex_core"]}
targets:
  flow: {filesets: [bench], toplevel: qrex_core_tb, flow: sim, flow_options: {tool: icarus}}
  tool: {filesets: [bench], toplevel: qrex_core_tb, default_tool: icarus}
  vivado: {filesets: [bench], toplevel: qrex_core, default_tool: vivado, tools: {vivado: {part: xc7z020clg400-1}}}
  vivado_flow: {filesets: [bench], toplevel: qrex_core, flow: vivado, flow_options: {part: xc7z020clg400-1}}
"""


@pytest.mark.slow
@pytest.mark.parametrize("target", ["flow", "tool", "vivado", "vivado_flow"])
def test_a_parent_fusesoc_core(target, need, tmp_path):
    need("icarus")
    core = export(design_of(**TWO_CLOCKS, engine="lutram"))
    write_files(tmp_path / "cores/qrex", core.files)
    write_files(tmp_path / "cores/lab", {"parent.core": _PARENT, "parent.v": core.files["qrex_core_tb.v"]})
    line = (
        f"-m fusesoc.main --cores-root cores run --target {target} {'--setup' * ('vivado' in target)} lab:qrng:parent"
    )
    result = subprocess.run([sys.executable, *line.split()], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    if "vivado" in target:
        script = "".join(path.read_text() for path in tmp_path.glob("build/*/*/*.tcl"))
        assert "qrex_core_crossing.xdc" in script
        # The flow API cannot leave out the cell's model, which hides itself from synthesis.
        assert ("RAM32M.v" in script) == (target == "vivado_flow")
    else:
        assert "PASS" in result.stdout + result.stderr
