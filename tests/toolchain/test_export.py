"""What `generate` writes, in the tools that users will give it to."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from scenarios import GROWING, MONITORED, design_of
from tcl import run_tcl

from qrex.errors import CheckFailed
from qrex.files import write_files
from qrex.sim import simulators
from qrex.toolchain.export import export

EVERYTHING = {**MONITORED, "in_width": 24, "out_width": 7, "packet_words": 5, "control": True}
DESIGNS = {
    "array": {"matrix": "13x37", "lanes": 2, "engine": "array", "splits": "3,2"},
    "lutram": {"matrix": "13x47", "lanes": 7, "engine": "lutram", "splits": 1, "gadget": "modified"},
    "bram": {"matrix": "9x37", "lanes": 1, "engine": "bram"},
    "fixed": {"matrix": "31x67", "lanes": 2, "engine": "fixed"},
    "folded": {**EVERYTHING, "overflow": "drop", "input_clock_mhz": 90, "engine": "array"},
    "ring": {**EVERYTHING, "overflow": "drop", "input_clock_mhz": 90, "engine": "ring", "device": "xczu28dr"},
    "writing": {
        **MONITORED,
        "in_width": 8,
        "out_width": 8,
        "memory_writer": True,
        "overflow": "drop",
        "known_answer": True,
    },
    "generic": {"matrix": "21x67", "in_width": 7, "out_width": 5, "engine": "ring", "device": "generic"},
    "growing": {**GROWING, "max_block_samples": 40, "in_width": 6, "gadget": "modified"},
    "ecp5": {"matrix": "13x47", "lanes": 1, "engine": "lutram", "device": "ecp5-25"},
}
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cores(tmp_path_factory):
    """Every engine in one directory, each under its own name."""
    directory = tmp_path_factory.mktemp("cores")
    exports = {name: export(design_of(**options, name=f"{name}_core")) for name, options in DESIGNS.items()}
    for core in exports.values():
        write_files(directory, core.files)
    return directory, exports


@pytest.mark.parametrize("name", DESIGNS)
def test_the_testbench_passes(cores, name, need):
    need("icarus")
    directory, exports = cores
    printed = simulators.simulate("icarus", directory, [f"{name}_core_tb.v", *exports[name].sources], f"{name}_core_tb")
    assert int(re.fullmatch(r"PASS: (\d+) output words.*", printed.splitlines()[0])[1]) >= 4


@pytest.mark.parametrize(
    "fault",
    [
        (".s_axis_tdata(s_axis_tdata)", ".s_axis_tdata(s_axis_tdata ^ 1)"),
        (".s_axis_tvalid(s_axis_tvalid)", ".s_axis_tvalid(1'b0)"),
    ],
)
def test_the_testbench_fails_a_faulty_core(cores, fault, need, tmp_path):
    need("icarus")
    files = cores[1]["array"].files
    write_files(tmp_path, {**files, "array_core.v": files["array_core.v"].replace(*fault, 1)})
    with pytest.raises(CheckFailed, match="FAIL"):
        simulators.simulate("icarus", tmp_path, ["array_core_tb.v", "array_core.v"], "array_core_tb")


@pytest.mark.parametrize("name", DESIGNS)
def test_verilator_s_lint(cores, name, need):
    need("verilator")
    directory, exports = cores
    program, environment = simulators.verilator()
    command = [program, "--lint-only", "-Wall", "--default-language", "1364-2001", *exports[name].sources]
    result = subprocess.run(command, cwd=directory, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_all_cores_compile_together_in_slang(cores):
    import pyslang

    directory, exports = cores
    compilation = pyslang.ast.Compilation()
    for file in {file for core in exports.values() for file in core.sources}:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(directory / file)))
    assert [str(found.code) for found in compilation.getAllDiagnostics() if found.isError()] == []
    assert {top.name for top in compilation.getRoot().topInstances} == {f"{name}_core" for name in DESIGNS}


def test_modules_are_prefixed_and_a_lane_is_defined_once(cores):
    text = cores[1]["lutram"].files["lutram_core.v"]
    modules = re.findall(r"^module (\S+?) ?\(", text, re.MULTILINE)
    assert all(re.fullmatch(r"lutram_core(__\w+)?", module) for module in modules)
    assert len(set(modules)) == len(modules)
    assert len(re.findall(r"^  lutram_core__lutram_lane ", text, re.MULTILINE)) == 7


@pytest.mark.parametrize("name", DESIGNS)
def test_nothing_that_vivado_or_a_four_state_simulator_trips_on(cores, name):
    text = cores[1][name].files[f"{name}_core.v"]
    assert "always @*" not in text
    assert ".py" not in text
    assert all(value.startswith('"') for value in re.findall(r"\(\* \w+ = (.*?) \*\)", text))


def test_the_instantiation_template_compiles(cores, need, tmp_path):
    need("icarus")
    core = cores[1]["folded"]
    wires = "".join(f"wire {port.range}{port.name};\n" for port in core.ports)
    instance = core.files["folded_core.veo"]
    user = f'`default_nettype none\nmodule user;\n{wires}{instance}initial $display("built");\nendmodule\n'
    write_files(tmp_path, {**core.sources, "user.v": user})
    assert simulators.simulate("icarus", tmp_path, [*core.sources, "user.v"], "user").strip() == "built"


def test_every_bus_port_has_its_interface(cores):
    text = cores[1]["folded"].files["folded_core.v"]
    for port in cores[1]["folded"].ports:
        if port.name.startswith(("s_axi", "m_axi")) and port.name != "s_axis_aclk":
            bus, _, pin = port.name.rpartition("_")
            assert text.count(f':1.0 {bus} {pin.upper()}"') == 1
    assert '"ASSOCIATED_BUSIF s_axis_seed:m_axis:s_axi, ASSOCIATED_RESET aresetn"' in text
    assert '"ASSOCIATED_BUSIF s_axis"' in text
    assert 'ASYNC_REG = "TRUE"' in text


def test_fusesoc_runs_the_testbench(cores, need, tmp_path):
    need("icarus")
    write_files(tmp_path / "core", cores[1]["lutram"].files)
    command = [
        sys.executable,
        "-m",
        "fusesoc.main",
        "--cores-root",
        "core",
        "run",
        "--target",
        "sim",
        "qrex:extractor:lutram_core",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, "PASS" in result.stdout + result.stderr) == (0, True), result.stderr


def test_the_c_header_compiles(cores, need):
    need("cc")
    source = (
        '#include "folded_core.h"\n_Static_assert(FOLDED_CORE_STATUS == 0x28 && FOLDED_CORE_STATUS_ALARM == 4, "");'
    )
    assert (
        subprocess.run(
            ["cc", "-Wall", "-Werror", "-fsyntax-only", "-xc", "-"], input=source, cwd=cores[0], text=True
        ).returncode
        == 0
    )


@pytest.mark.parametrize(("slack", "code"), [("0.25", 0), ("-0.001", 1), ("", 1)])
def test_the_vivado_script(cores, slack, code, need):
    need("tclsh")
    directory, exports = cores
    status, calls = run_tcl(directory / "folded_core.tcl", [port.name for port in exports["folded"].ports], slack)
    assert status == code
    assert ["synth_design", "-mode", "out_of_context", "-top", "folded_core", "-part", "xc7k480tffg1156-2"] in calls
    names = [call[0] for call in calls]
    assert names.index("place_design") < names.index("route_design") < names.index("report_timing_summary")
    assert (names.count("create_clock"), names.count("set_max_delay")) == (2, 7)


def test_the_same_options_give_the_same_bytes(qrex):
    qrex("seed --matrix 9x21 -o seed.bin")
    for name, options in (("a", "--engine fixed --seed seed.bin"), ("b", "--in-width 4 --control")):
        manifest = qrex(f"generate --matrix 9x21 {options} -o {name} --json").json
        command = [sys.executable, "-m", "qrex.cli", "generate", "--design", f"{name}/design.toml", "-o", f"{name}2"]
        subprocess.run(command, check=True, capture_output=True)
        first, second = (
            {path.name: path.read_bytes() for path in Path(folder).iterdir()} for folder in (name, f"{name}2")
        )
        assert first == second
        assert json.loads(first["manifest.json"]) == manifest
        assert {*manifest["files"], *manifest["sim_files"]} <= set(first)
