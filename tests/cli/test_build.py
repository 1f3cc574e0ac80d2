"""What `build` checks, and what it says that it checked."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path

import pytest

from qrex.api import building, generating
from qrex.api.result import Result
from qrex.devices.area import RESOURCES
from qrex.sim import simulators

LANE = "--matrix 13x47 --lanes 1 --engine lutram --splits 1 --blocks 16"
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def without_synthesis(monkeypatch):
    """It takes most of the time, and test_commands.py runs it."""
    figures = dict.fromkeys((*RESOURCES, "lut_levels", "carry_bits"), 1234) | {"fits": True, "guidelines_exceeded": []}
    monkeypatch.setattr(building, "synthesis", lambda *arguments: Result(figures, []))


@pytest.fixture
def only(monkeypatch, need):
    """Hides all other Verilog simulators."""

    def keep(*names):
        for name in names:
            need(name)
        monkeypatch.setattr(simulators, "VERILOG_SIMULATORS", names)

    return keep


@pytest.mark.parametrize(
    ("simulator", "old", "new"),
    [
        ("icarus", r"\.DIA\((?!2'h0)", ".DIA(~"),
        ("icarus", r"truth_table\(FIRST\)}", "truth_table(FIRST) ^ 32'h80}"),
        ("verilator", r"truth_table\(FIRST\)}", "truth_table(FIRST) ^ 32'h80}"),
    ],
    ids=["table", "LUT cell", "LUT cell in Verilator"],
)
def test_a_fault_in_the_exported_verilog_fails_the_build(simulator, old, new, qrex, only, monkeypatch):
    def faulty(design, export=generating.export):
        core = export(design)
        text, count = re.subn(old, new, core.files["qrex_core.v"], count=1)
        assert count == 1
        return replace(core, files=core.files | {"qrex_core.v": text})

    only(simulator)
    monkeypatch.setattr(generating, "export", faulty)
    run = qrex(f"build {LANE} -o core --json")
    figures = json.loads(run.out)
    assert (run.code, figures["backend"], figures["verilog_backend"]) == (1, "amaranth", simulator)
    assert figures["mismatches"] and "failed: in the exported Verilog, " in run.err
    assert 'class="fail">Cosimulation' in Path("core/report.html").read_text()


def test_each_command_says_what_it_checked(qrex, only):
    only("icarus")
    assert qrex(f"sim {LANE} --json").json["verilog_backend"] is None
    assert "the Amaranth source only, not the exported Verilog; --backend icarus" in qrex(f"sim {LANE}").out
    assert qrex(f"sim {LANE} --backend icarus --json").json["verilog_backend"] == "icarus"
    run, both = qrex(f"build {LANE} -o core"), "Amaranth source, and the exported Verilog with its LUT cells, in icarus"
    assert (run.code, both in run.out, both in Path("core/report.html").read_text()) == (0, True, True)
    assert "Beside the paper" not in Path("core/report.html").read_text()


def test_no_verilog_simulator_is_said_plainly(qrex, only):
    only()
    run = qrex(f"build {LANE} -o core --json")
    assert run.json["verilog_backend"] is None
    for text in (run.err, Path("core/report.html").read_text(), qrex(f"sim {LANE}").out):
        assert "no Verilog simulator could run" in text


def test_a_broken_simulator_gives_way_to_the_next(qrex, only, monkeypatch):
    only("verilator", "icarus")
    monkeypatch.setattr(simulators, "verilator", lambda: ("false", {"PATH": "/usr/bin:/bin"}))
    run = qrex(f"build {LANE} -o core --json")
    assert (run.json["verilog_backend"], "verilator is installed, but cannot run" in run.err) == ("icarus", True)


def test_the_system_s_own_verilator_works(qrex, need, monkeypatch):
    need(program := "/usr/bin/verilator")
    monkeypatch.setattr(simulators, "verilator", lambda: (program, dict(os.environ)))
    assert qrex(f"sim {LANE} --backend verilator --json").json["blocks"] == 16


def test_the_report_sets_the_paper_s_source_beside_the_paper(qrex, only):
    only()
    assert qrex("build --preset paper-array --lanes 1 --samples 2^8 --epsilon 2^-2 --blocks 2 -o core").code == 0
    section = Path("core/report.html").read_text().partition("Beside the paper")[2]
    for text in ("82,832 ANDs", "298,738 of the chip", "<td>1,234, synthesized</td></tr>", "hdl/seed_register.py"):
        assert text in section
