"""Verilog and its scripts, and their synthesis."""

from pathlib import Path
from typing import Any

from qrex.api.describing import area_rows, describe, warn_about
from qrex.api.designs import PathLike, settled
from qrex.api.result import Result, Rows
from qrex.design.design import Design
from qrex.devices.area import RESOURCES, Area
from qrex.files import check_directory
from qrex.messages import step
from qrex.plan.datapaths.catalog import check_buildable
from qrex.toolchain import yowasp
from qrex.toolchain.export import Export, export
from qrex.toolchain.folder import write_design
from qrex.toolchain.routing import Router, Routing, router_for
from qrex.toolchain.synthesis import synthesize


def generate(design: Design, folder: PathLike) -> Result:
    """Write a core's Verilog, scripts and testbench into `folder`, as `qrex generate` does.

    The result's figures are the manifest. Engine fixed builds in the design's `fixed_seed`.
    """
    design = settled(design)
    check_directory(Path(folder))
    core = exported(design)
    write_design(Path(folder), core.files, {"design": design.origin.file})
    written = ("Written", f"{Path(folder)}: {', '.join(core.files)}")
    return Result(core.manifest, [*describe(check_buildable(design)).table, written])


def exported(design: Design) -> Export:
    warn_about(check_buildable(design), built=True)
    with step("writing Verilog (Amaranth's first run compiles its Yosys)"):
        return export(design)


def require_synthesis(design: Design, routing: Routing) -> Router | None:
    """Raises unless the tools are there. Returns the router, if the design is to be routed as well."""
    yowasp.require("yosys")
    return router_for(design.target, routing)


def synthesis(core: Export, router: Router | None) -> Result:
    design = core.design
    with step(f"synthesizing{' and routing' * bool(router)} for the {design.device} ({yowasp.FIRST_USE})"):
        figures = synthesize(core, router)
    rows = area_rows(Area(**{name: figures[name] for name in RESOURCES}), design.target, "synthesized")
    depth = f"{figures['lut_levels']} LUT levels and {figures['carry_bits']} bits of carry at most"
    rows.append(("Logic", f"{depth}, largest fan-out {figures['max_fanout']:,}"))
    failures = [f"the {design.device} runs out of {shortage}" for shortage in figures["shortages"]]
    if "unrouted" in figures:
        failures.append(figures["unrouted"])
    if "fmax_mhz" in figures:
        seeds = (
            f"{seed}: {mhz} MHz" if mhz else f"{seed}: no route" for seed, mhz in figures["fmax_mhz_by_seed"].items()
        )
        rows += [*routing_rows(figures), ("Router's seeds", ", ".join(seeds))]
        if figures["fmax_mhz"] < design.clock_mhz:
            failures.append(
                f"it routes at {figures['fmax_mhz']} MHz, below its clock of {float(design.clock_mhz):g} MHz"
            )
    return Result(figures, rows, failures)


def routing_rows(figures: dict[str, Any]) -> Rows:
    path = figures["critical_path"]
    if "chipdb" in figures:
        method = f"by nextpnr with the delays of {figures['chipdb']}; Vivado's figure will differ"
    else:
        method = f"at speed grade {figures['speed_grade']}"
    return [
        ("Fmax", f"{figures['fmax_mhz']} MHz, routed {method}"),
        *([("Slices", f"{figures['slices']:,}, routed")] if "slices" in figures else []),
        ("Critical path", f"{path['logic_ns']} ns of logic and {path['routing_ns']} ns of routing, through"),
        *(("", net) for net in path["nets"]),
    ]
