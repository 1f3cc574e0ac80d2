"""`qrex generate` and `qrex synth`."""

from argparse import Namespace

from qrex.cli.console import Outcome, step
from qrex.cli.designs import design_from
from qrex.cli.outputs import write_export
from qrex.cli.plan import area_rows, describe, warn_about
from qrex.design.design import Design
from qrex.devices.area import RESOURCES, Area
from qrex.errors import QrexError
from qrex.files import check_directory
from qrex.plan.datapaths.catalog import check_buildable
from qrex.toolchain import yowasp
from qrex.toolchain.export import Export, export
from qrex.toolchain.synthesis import synthesize


def hardware_design(args: Namespace, **defaults: object) -> Design:
    """For commands whose --seed can only mean a built-in one."""
    design = design_from(args, own_data=False, **defaults)
    if args.seed and design.engine != "fixed":
        raise QrexError("this core takes its seed at run time; to build --seed in, add --engine fixed")
    return design


def exported(design: Design) -> Export:
    warn_about(check_buildable(design))
    with step("writing Verilog (Amaranth's first run compiles its Yosys)"):
        return export(design)


def generate(args: Namespace) -> Outcome:
    design = hardware_design(args)
    check_directory(args.output)
    result = exported(design)
    write_export(args, result.files)
    rows = [*describe(check_buildable(design)).rows, ("Written", f"{args.output}: {', '.join(result.files)}")]
    return Outcome(result.manifest, rows)


def require_synthesis(args: Namespace, design: Design) -> bool:
    """Whether the design is to be routed as well."""
    router = design.target.family.router if args.route_seeds else None
    yowasp.require("yosys")
    if router:
        yowasp.require(router)
    return bool(router)


def synthesis(args: Namespace, result: Export) -> Outcome:
    design = result.design
    work = "synthesizing and routing" if require_synthesis(args, design) else "synthesizing"
    with step(f"{work} for the {design.device} ({yowasp.FIRST_USE})"):
        figures = synthesize(result, route_seeds=args.route_seeds, speed_grade=args.speed_grade)
    rows = area_rows(Area(**{name: figures[name] for name in RESOURCES}), design.target, "synthesized")
    rows.append(("Logic", f"{figures['lut_levels']} LUT levels at most, largest fan-out {figures['max_fanout']:,}"))
    failures = [f"the {design.device} runs out of {shortage}" for shortage in figures["shortages"]]
    if "fmax_mhz" in figures:
        rows += routing_rows(figures)
        rows.append(
            ("Router's seeds", ", ".join(f"{seed}: {mhz} MHz" for seed, mhz in figures["fmax_mhz_by_seed"].items()))
        )
        if figures["fmax_mhz"] < design.clock_mhz:
            failures.append(
                f"it routes at {figures['fmax_mhz']} MHz, below its clock of {float(design.clock_mhz):g} MHz"
            )
    return Outcome(figures, rows, failures)


def routing_rows(figures: dict) -> list[tuple[str, str]]:
    path = figures["critical_path"]
    return [
        ("Fmax", f"{figures['fmax_mhz']} MHz, routed at speed grade {figures['speed_grade']}"),
        ("Critical path", f"{path['logic_ns']} ns of logic and {path['routing_ns']} ns of routing, through"),
        *(("", net) for net in path["nets"]),
    ]


def synth(args: Namespace) -> Outcome:
    design = hardware_design(args)
    require_synthesis(args, design)
    return synthesis(args, exported(design))
