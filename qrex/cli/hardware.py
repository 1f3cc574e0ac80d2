"""`qrex generate`, `qrex sim`, `qrex synth` and `qrex build`."""

from argparse import Namespace
from typing import Any

from qrex.api import generating
from qrex.api.result import Result, even_if_failed
from qrex.api.simulating import simulate
from qrex.api.sinks import save_output
from qrex.cli.console import WARNINGS
from qrex.cli.inputs import design_and_seed, optional_capture
from qrex.cli.outputs import check_output_file, inputs_of
from qrex.design.design import Design
from qrex.errors import QrexError
from qrex.toolchain.routing import Routing


def hardware_design(args: Namespace, **defaults: Any) -> Design:
    """For commands whose --seed can only mean a built-in one."""
    design, seed = design_and_seed(args, **defaults)
    if seed and design.engine != "fixed":
        raise QrexError("this core takes its seed at run time; to build --seed in, add --engine fixed")
    return design


def _simulation_options(args: Namespace) -> dict[str, Any]:
    return {"blocks": args.blocks, "backend": args.backend, "stall": args.stall, "guard": not args.no_guard}


def _routing(args: Namespace) -> Routing:
    return Routing(args.route_seeds, args.speed_grade, args.chipdb)


def generate(args: Namespace) -> Result:
    return generating.generate(hardware_design(args), args.output)


def sim(args: Namespace) -> Result:
    design, seed = design_and_seed(args)
    check_output_file(args, args.output, args.vcd)
    with optional_capture(args) as capture:
        options: dict[str, Any] = {**_simulation_options(args), "vcd": args.vcd, "output": bool(args.output)}
        result = even_if_failed(lambda: simulate(design, capture, seed, **options))
    save_output(result, design, args.output, args.output_order)
    return result


def synth(args: Namespace) -> Result:
    design = hardware_design(args)
    router = generating.require_synthesis(design, _routing(args))
    return generating.synthesis(generating.exported(design), router)


def build(args: Namespace) -> Result:
    from qrex.api import building  # its plots are slow to import

    design, seed = design_and_seed(args)
    options: dict[str, Any] = {**_simulation_options(args), "routing": _routing(args)}
    with optional_capture(args) as capture:
        return building.build(
            design, capture, seed, args.output, **options, inputs=dict(inputs_of(args)), warnings=WARNINGS
        )
