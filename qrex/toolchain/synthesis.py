"""Synthesis with Yosys, which a router may follow."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qrex.devices.family import Device, Family
from qrex.errors import CheckFailed
from qrex.files import write_files
from qrex.scratch import scratch_folder
from qrex.templating import render
from qrex.toolchain import yowasp
from qrex.toolchain.export import Export
from qrex.toolchain.netlist import Analysis, analyse
from qrex.toolchain.routing import CORE_INSTANCE, Router


def run_yosys(
    directory: Path, sources: Sequence[str], top: str, family: Family, counted: str = "", defines: Sequence[str] = ()
) -> Analysis:
    """Write netlist.json, and analyse its module `counted`, or else `top`."""
    arguments = [*(f"-D{macro}" for macro in defines), *sources]
    script = f"read_verilog {' '.join(arguments)}; {family.synthesis} -top {top}; write_json netlist.json"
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


def synthesize(export: Export, router: Router | None = None) -> dict[str, Any]:
    """The core's area. Given a `router`, a core that fits is routed with each of its seeds, and the best counts."""
    design = export.design
    device, top = design.target, export.manifest["top"]
    sources = {name: export.files[name] for name in export.manifest["files"]}
    if router:
        top = f"{top}__harness"
        sources[f"{top}.v"] = routing_harness(export, router.clock_cell)
    with scratch_folder() as directory:
        write_files(directory, sources)
        defines = router.defines if router else ()
        analysis = run_yosys(directory, list(sources), top, device.family, export.manifest["top"], defines)
        figures = area_figures(analysis, device)
        if router and figures["fits"]:
            figures["placer"] = router.placer(analysis.area)
            options = ["--freq", str(float(design.clock_mhz)), "--placer", figures["placer"]]
            figures |= _best_of_seeds(router, directory, options)
    return figures


def routing_harness(export: Export, clock_cell: str | None) -> str:
    clocks = [port.name for port in export.ports if port.name.endswith("aclk")]
    values = {"name": export.manifest["top"], "ports": export.ports, "clocks": clocks, "clock_cell": clock_cell}
    return render(("qrex.toolchain",), "route_harness.v", **values, instance=CORE_INSTANCE)


def _best_of_seeds(router: Router, directory: Path, options: list[str]) -> dict[str, Any]:
    """A seed that does not route has no clock. If none routes, `unrouted` says why the last one did not."""
    runs, reason = {}, None
    for seed in router.routing.seeds:
        try:
            runs[str(seed)] = router.route(directory, [*options, "--seed", str(seed)])
        except CheckFailed as failure:
            reason = str(failure)
    if not runs:
        return {"unrouted": reason}
    best = max(runs.values(), key=lambda run: run["fmax_mhz"])
    seeds = list(map(str, router.routing.seeds))
    listed = {
        key: {seed: runs.get(seed, {}).get(key) for seed in seeds} for key in ("fmax_mhz", "slices") if key in best
    }
    return best | {f"{key}_by_seed": values for key, values in listed.items()}
