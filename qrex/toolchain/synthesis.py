"""Synthesis with Yosys, and where a family has an open router, placement and routing with nextpnr."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qrex.devices.family import Device, Family
from qrex.files import write_files
from qrex.scratch import scratch_folder
from qrex.templating import render
from qrex.toolchain import yowasp
from qrex.toolchain.export import Export
from qrex.toolchain.netlist import Analysis, analyse

_PACKAGE = "CABGA381"
_LARGE_CORE_LUTS = 5_000


def run_yosys(directory: Path, sources: Sequence[str], top: str, family: Family, counted: str = "") -> Analysis:
    """Write netlist.json, and analyse its module `counted`, or else `top`."""
    script = f"read_verilog {' '.join(sources)}; {family.synthesis} -top {top}; write_json netlist.json"
    yowasp.run("yosys", ["-q", "-p", script], directory)
    return analyse(json.loads((directory / "netlist.json").read_text())["modules"], counted or top, family)


def area_figures(analysis: Analysis, device: Device) -> dict[str, Any]:
    shortages = device.shortages(analysis.area)
    return {
        **analysis.area.figures(),
        "lut_levels": analysis.lut_levels,
        "carry_bits": analysis.carry_bits,
        "max_fanout": analysis.max_fanout,
        "fits": not shortages,
        "shortages": shortages,
        "guidelines_exceeded": device.guidelines_exceeded(analysis.area),
        "device": device.name,
    }


def place_and_route(directory: Path, device: Device, arguments: list[str]) -> dict[str, Any]:
    """Route netlist.json. Returns the slowest clock's Fmax and its critical path."""
    common = [f"--{device.part}", "--package", _PACKAGE, "--json", "netlist.json", "--report", "report.json"]
    assert device.family.router
    yowasp.run(device.family.router, [*common, "--timing-allow-fail", "--quiet", *arguments], directory)
    report = json.loads((directory / "report.json").read_text())
    clock, timing = min(report["fmax"].items(), key=lambda item: item[1]["achieved"])
    (steps,) = (path["path"] for path in report["critical_paths"] if path["from"] == path["to"] == f"posedge {clock}")
    wires = [step for step in steps if step["type"] == "routing"]
    return {
        "fmax_mhz": round(timing["achieved"], 1),
        "fmax_mhz_by_clock": {name: round(found["achieved"], 1) for name, found in report["fmax"].items()},
        "critical_path": {
            "nets": [step["net"] for step in wires],
            "end": steps[-1]["to"]["cell"],
            "routing_ns": round(sum(step["delay"] for step in wires), 2),
            "logic_ns": round(sum(step["delay"] for step in steps if step["type"] != "routing"), 2),
        },
    }


def _placer(luts: int, device: Device) -> str:
    """On a large core the static placer is quicker and finds shorter wires. It needs room to spread cells."""
    return "static" if _LARGE_CORE_LUTS <= luts <= device.capacity.luts / 2 else "heap"


def synthesize(export: Export, *, route_seeds: Sequence[int] = (), speed_grade: int = 8) -> dict[str, Any]:
    """The core's area. Given `route_seeds`, a core that fits and has a router is routed with each; the best counts."""
    design = export.design
    device, top = design.target, design.name
    sources = {name: export.files[name] for name in export.manifest["files"]}
    router = device.family.router if route_seeds else None
    if router:
        yowasp.require(router)
        clocks = [port.name for port in export.ports if port.name.endswith("aclk")]
        top = f"{design.name}__harness"
        sources[f"{top}.v"] = render(
            ("qrex.toolchain",), "route_harness.v", name=design.name, ports=export.ports, clocks=clocks
        )
    with scratch_folder() as directory:
        write_files(directory, sources)
        figures = area_figures(run_yosys(directory, list(sources), top, device.family, design.name), device)
        if router and figures["fits"]:
            options = ["--speed", str(speed_grade), "--freq", str(float(design.clock_mhz)), "--lpf-allow-unconstrained"]
            figures["placer"] = _placer(figures["luts"], device)
            options += ["--placer", figures["placer"]]
            runs = {seed: place_and_route(directory, device, [*options, "--seed", str(seed)]) for seed in route_seeds}
            figures |= max(runs.values(), key=lambda run: run["fmax_mhz"])
            figures["speed_grade"] = speed_grade
            figures["fmax_mhz_by_seed"] = {str(seed): run["fmax_mhz"] for seed, run in runs.items()}
    return figures
