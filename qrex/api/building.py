"""The main job: plan, generate, simulate, synthesize and report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qrex.api.captures import Capture
from qrex.api.describing import describe
from qrex.api.excerpts import excerpt
from qrex.api.generating import exported, require_synthesis, synthesis
from qrex.api.result import Result
from qrex.api.seeds import seed_for_checking
from qrex.api.simulating import (
    NO_VERILOG_SIMULATOR,
    checked,
    chosen_backend,
    cosimulation,
    cosimulation_text,
    default_length,
)
from qrex.design import claims
from qrex.design.design import Design
from qrex.errors import QrexError
from qrex.files import check_directory
from qrex.messages import warn
from qrex.model.bits import pack
from qrex.plan.datapaths.catalog import check_buildable
from qrex.sim import simulators
from qrex.software.catalog import Machine
from qrex.software.extractor import PackedExtractor
from qrex.toolchain.folder import REPORT, Inputs, write_design, write_results
from qrex.toolchain.processes import in_background
from qrex.toolchain.report import report
from qrex.toolchain.routing import Routing

_PLOTTED_BITS = 1 << 23


def _in_verilog(run: Callable[[str], Result]) -> Result | None:
    """With the first simulator that works on this machine."""
    for simulator in simulators.installed():
        try:
            return run(simulator)
        except (QrexError, OSError) as error:
            if simulators.works(simulator):
                raise
            warn(f"{simulator} is installed, but cannot run even a trivial module: {str(error).splitlines()[-1]}")
    warn(NO_VERILOG_SIMULATOR)
    return None


def _in_both_forms(run: Callable[[str], Result]) -> Result:
    """Cosimulates the Amaranth source and the exported Verilog. The mismatches are those of the worse of the two."""
    with in_background(partial(_in_verilog, run)) as running:
        result = run("amaranth")
    figures, rows = result.figures, dict(result.table)
    if verilog := running.result():
        figures["verilog_backend"] = verilog.backend
        figures["mismatches"] = max(result.mismatches, verilog.mismatches)
        failures = [f"in the exported Verilog, {each}" for each in verilog.failures if each not in result.failures]
        figures["problems"] = result.problems + failures
        result.failures += failures
        rows["Cosimulation"] = cosimulation_text(figures)
    result.table = list((rows | {"Checked": checked("amaranth", result.verilog_backend)}).items())
    return result


def build(
    design: Design,
    capture: Capture | None,
    seed: bytes | None,
    folder: Path,
    *,
    blocks: int | None,
    backend: str | None,
    stall: int,
    guard: bool,
    routing: Routing,
    inputs: Inputs,
    warnings: list[str],
) -> Result:
    """`inputs` are files that must not be overwritten. The report lists `warnings` as that stands at the end."""
    if capture:
        claims.check_use_on_own_data(design, refuses=False)
    planned = describe(check_buildable(design))
    check_directory(folder)
    backend = chosen_backend(design, backend)
    router = require_synthesis(design, routing)
    bits, length = seed_for_checking(design, seed, own_data=bool(capture)), default_length(design, blocks)
    raw, refusal, _ = excerpt(capture, design, bits, max(length, _PLOTTED_BITS), guarded=guard)

    core = exported(design)
    write_design(folder, core.files, inputs)
    run = partial(cosimulation, core, bits, raw[:length], own_data=bool(capture), stall=stall, most_blocks=blocks)
    # Yosys and the Verilog simulators are processes of their own, so they can use the other processor cores.
    with in_background(partial(synthesis, core, router)) as synthesizing:
        simulated = _in_both_forms(run) if backend == "amaranth" else run(backend)
    synthesized = synthesizing.result()

    figures = core.manifest | planned.figures | simulated.figures | synthesized.figures
    figures |= {"report": str(folder / REPORT), "guard": refusal, "warnings": list(warnings)}
    plotted = design if design.health else claims.without_limits(design)
    extractor = PackedExtractor(plotted, bits, Machine.of("numpy"))
    page = report(
        design,
        figures,
        source=Path(capture.name).name if capture else None,
        raw=design.layout.kept(raw),
        extracted=extractor.feed(pack(raw)) + extractor.finish(),
        warnings=warnings,
        checked=dict(simulated.table)["Checked"],
    )
    return Result(
        write_results(folder, page, figures, inputs),
        [*planned.table, *simulated.table, *synthesized.table, ("Written", f"{folder}; open {figures['report']}")],
        ([f"the claim is unfounded, because {refusal}"] if refusal else []) + simulated.failures + synthesized.failures,
    )
