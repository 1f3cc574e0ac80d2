"""Routing a 7-series part. A stand-in takes nextpnr's place, unless QREX_CHIPDB names a database for the real one."""

import json
import os
import sys
from collections import Counter
from pathlib import Path

import pytest

from qrex.devices.catalog import DEVICES
from qrex.errors import CheckFailed
from qrex.toolchain.routing import Progress, Routing, router_for

SMALL = "synth --matrix 8x26 --splits 1 --lanes 1 --engine lutram --device xc7z010"
# It writes what nextpnr writes, cut down to the parts that qrex reads. The seed picks how the run ends.
_STAND_IN = """
import json, shutil, sys, time
from pathlib import Path

if "--list-uarch" in sys.argv:
    sys.exit(print("Info: Supported uarches: {back_ends}"))
given = dict(zip(sys.argv[1:], sys.argv[2:]))
Path({folder!r}, "arguments.json").write_text(json.dumps(given))
shutil.copy(given["--json"], {folder!r})
seed = int(given["--seed"])
if seed == 7:
    sys.exit("ERROR: Unable to find legal placement for all cells, design is probably at utilisation limit.")
if seed == 8:
    rounds = (f"Info:     iter={{at}} wires=9 overused={{412 + at % 9}} overuse=900 archfail=NA" for at in range(999))
    Path(given["--log"]).write_text("\\n".join(rounds))
if seed in (8, 9):
    time.sleep(100)
steps = [("clk-to-q", 0.36, None), ("routing", 2.5, "address"), ("logic", 0.12, None), ("routing", 1, "sum")]
path = [dict(type=kind, delay=delay, net=net, to=dict(cell="core.total")) for kind, delay, net in steps]
ends = ("posedge s_axis_aclk", "posedge aclk")
report = dict(
    fmax=dict(aclk=dict(achieved=199.04 + seed), s_axis_aclk=dict(achieved=400)),
    critical_paths=[{{"from": "posedge aclk", "to": to, "path": path}} for to in ends],
)
Path(given["--report"]).write_text(json.dumps(report if seed != 10 else [1]))
places = {{
    "core.a": "X30Y1/SLICE_X0Y0.A6LUT",
    "core.b": "X30Y1/SLICE_X0Y0.AFF",
    "core.c": "X30Y1/SLICE_X1Y0.AFF",
    "core.d": "X31Y1/SLICE_X1Y0.CARRY4",
    "core.ram": "X40Y5/RAMB18_X0Y0.RAMB18E1",
    "harness": "X32Y1/SLICE_X0Y0.AFF",
}}
cells = {{name: dict(attributes=dict(NEXTPNR_BEL=place)) for name, place in places.items()}}
Path(given["--write"]).write_text(json.dumps(dict(modules=dict(top=dict(cells=cells)))))
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts the stand-in on the path, and a database for it beside it."""
    if sys.platform == "win32":
        pytest.skip("the stand-in is a script")
    (tmp_path / "chip.bin").write_bytes(bytes(99) + b"xilinx\0xc7z010\0python_dbgen\0")
    monkeypatch.setenv("PATH", str(tmp_path))

    def write(back_ends="gowin, xilinx"):
        program = tmp_path / "nextpnr-himbaechel"
        program.write_text(f"#!{sys.executable}\n{_STAND_IN.format(back_ends=back_ends, folder=str(tmp_path))}")
        program.chmod(0o755)

    return write


@pytest.fixture
def route(install, tmp_path):
    install()
    (work := tmp_path / "work").mkdir()
    (work / "netlist.json").write_text("{}")
    router = router_for(DEVICES["xc7z010"], Routing([1], chipdb=tmp_path / "chip.bin"))
    return lambda seed: router.route(work, ["--seed", str(seed)])


def test_the_report_is_read(route):
    assert route(1) == {
        "fmax_mhz": 200.0,
        "fmax_mhz_by_clock": {"aclk": 200.0, "s_axis_aclk": 400},
        "critical_path": {"nets": ["address", "sum"], "end": "core.total", "routing_ns": 3.5, "logic_ns": 0.48},
        "slices": 3,
        "chipdb": "chip.bin",
    }


@pytest.mark.parametrize(
    ("seed", "reason"),
    [
        (7, "does not route.*Unable to find legal placement"),
        (8, "does not route.*at least 412 wires"),
        (9, "does not route.*no progress"),
        (10, "report.json is missing, or is not in the form"),
    ],
)
def test_a_run_that_does_not_end_well_is_stopped_and_explained(route, seed, reason, monkeypatch):
    monkeypatch.setattr(Progress, "SILENCE", 0.3 if seed == 9 else 60)
    with pytest.raises(CheckFailed, match=reason):
        route(seed)


@pytest.mark.parametrize(
    ("overused", "stalled"),
    [
        (range(500, 0, -1), False),
        ([5] * 100, False),
        ([5] * 101, True),
        ([9] * 99 + [8] * 99, False),
        ([0] * 200, False),
    ],
)
def test_a_router_may_go_on_while_it_improves(overused, stalled, tmp_path):
    (log := tmp_path / "log").write_text("".join(f"Info:  iter=1 wires=9 overused={count} \n" for count in overused))
    if stalled:
        with pytest.raises(CheckFailed, match="after 101 rounds"):
            Progress(log).check()
    else:
        assert Progress(log).check() is None


@pytest.mark.parametrize("command", ["synth", "build"])
@pytest.mark.parametrize(
    ("back_ends", "options", "reason"),
    [
        (None, "", "not on the path, and --chipdb needs it. It is part of https://github.com/YosysHQ/nextpnr"),
        ("gowin", "", "has no Xilinx back end"),
        ("xilinx", "--chipdb none.bin", "none.bin is not a file"),
        ("xilinx", "--chipdb nextpnr-himbaechel", "is not a database"),
        ("xilinx", "--device xc7z020clg484-2", "describes the xc7z010, and the design is for the xc7z020"),
        *(("xilinx", f"--device {other}", "is for AMD's 7 series") for other in ("ecp5-25", "xcku040", "generic")),
    ],
)
def test_what_is_lacking_is_named_before_any_work(qrex, install, command, back_ends, options, reason):
    if back_ends:
        install(back_ends)
    run = qrex(f"{SMALL.replace('synth', command)} --chipdb chip.bin {options}")
    assert (run.code, reason in run.err, "writing Verilog" in run.err) == (2, True, False)


@pytest.mark.slow
def test_the_command_routes_a_netlist_that_nextpnr_takes(qrex, install):
    install()
    routed = qrex(f"{SMALL} --chipdb chip.bin --route-seeds 1 7 2 --json").json
    assert (routed["fmax_mhz"], routed["slices"]) == (201.0, 3)
    assert routed["fmax_mhz_by_seed"] == {"1": 200.0, "7": None, "2": 201.0}
    given = json.loads(Path("arguments.json").read_text())
    assert (given["--device"], Path(given["--chipdb"]).is_file()) == ("xc7z010clg400-1", True)

    modules = json.loads(Path("netlist.json").read_text())["modules"]
    cells = [cell for module in modules.values() for cell in module["cells"].values()]
    kinds = Counter(cell["type"] for cell in cells)
    assert (kinds["LUT6_2"], kinds["BUFG"], modules["qrex_core__harness"]["ports"]) == (0, 1, {})
    assert sum("qrex_paired" in cell["attributes"] for cell in cells) >= 5

    # A pair still counts as one LUT.
    plain = qrex(f"{SMALL} --json").json
    assert "fmax_mhz" not in plain and routed["ffs"] == plain["ffs"] and abs(routed["luts"] - plain["luts"]) <= 2


@pytest.mark.full
@pytest.mark.parametrize(("options", "reason"), [("--route-seeds 7", "does not route"), ("--clock-mhz 250", "below")])
def test_a_core_that_does_not_route_at_its_clock_fails(qrex, install, options, reason):
    install()
    run = qrex(f"{SMALL} --chipdb chip.bin {options}")
    assert (run.code, reason in run.err, "LUTs" in run.out) == (1, True, True)


@pytest.mark.full
@pytest.mark.skipif("QREX_CHIPDB" not in os.environ, reason="QREX_CHIPDB does not name a database of the XC7Z010")
@pytest.mark.parametrize("options", ["", "--input-clock-mhz 50 --control"])
def test_the_real_router(qrex, options):
    routed = qrex(f"{SMALL} {options} --chipdb '{os.environ['QREX_CHIPDB']}' --clock-mhz 60 --json").json
    assert routed["fmax_mhz"] >= 60 and routed["critical_path"]["nets"]
    assert routed["luts"] / 8 <= routed["slices"] <= routed["luts"] + routed["ffs"]
    assert len(routed["fmax_mhz_by_clock"]) == 1 + bool(options)
