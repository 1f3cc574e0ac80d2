"""A design's sizes, errors, rates and estimated area, with no hardware built."""

from collections.abc import Iterator
from typing import Any

from qrex.api.describing import algorithm_rows, area_rows, describe, warn_about
from qrex.api.designs import settled
from qrex.api.result import Result
from qrex.design.design import Design
from qrex.design.options import Role, is_set, options_with
from qrex.errors import QrexError
from qrex.messages import bit_rate
from qrex.plan.alternatives import core_with_larger_block, smaller_core
from qrex.plan.architecture import Architecture
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.instrument import block_choices, entropy_kept
from qrex.plan.summary import algorithm_figures, hardware_figures


def _with_modified_gadget(design: Design) -> Architecture | None:
    if design.gadget == "modified" or design.extractor == "neq":
        return None
    try:
        return architecture_of(design.replace(gadget="modified"))
    except QrexError:
        return None


def _sizing_advice(design: Design) -> list[tuple[str, str]]:
    """The row that tells a user of the paper's sizing how to keep more entropy."""
    if design.matrix or design.effective_sizing != "paper":
        return []
    more = "more, and nearly all with a longer --block-samples" if design.extractor == "eq" else "more as blocks grow"
    return [("Sizing", f"the paper's, which keeps only half of the entropy; --sizing tight keeps {more}")]


def _choices(design: Design) -> tuple[list[dict[str, Any]], list[tuple[str, ...]]]:
    choices: list[dict[str, Any]] = []
    rows: list[tuple[str, ...]] = [
        ("", "Samples", "Matrix", "Entropy kept", "Rate out", "LUTs, estimated", "Of the device")
    ]
    for choice in block_choices(design):
        architecture, kept = architecture_of(choice), float(entropy_kept(choice))
        rates, luts = hardware_figures(architecture), round(architecture.area.luts)
        sizes = {"block_samples": choice.block_samples, "rows": choice.rows, "columns": choice.columns}
        choices.append(
            {
                **sizes,
                "entropy_kept": kept,
                **{key: rates[key] for key in ("output_gbps", "source_output_gbps")},
                "luts": luts,
            }
        )
        rate = rates["source_output_gbps"]
        share = f"{luts / design.target.capacity.luts:.0%}" + (", too full" if architecture.pressure > 1 else "")
        mark = "chosen" if choice.block_samples == design.block_samples else ""
        rows.append(
            (
                mark,
                str(choice.block_samples),
                str(choice.sizes.first),
                f"{kept:.1%}",
                bit_rate(rate, 4),
                f"{luts:,}",
                share,
            )
        )
    return choices, rows if choices else []


def _alternatives(asked: Design, chosen: Architecture) -> Iterator[tuple[str, Architecture, str]]:
    """Each better core, with its heading and the flags that ask for it."""
    design = chosen.design
    is_picked = design.block_samples != asked.block_samples
    larger = core_with_larger_block(chosen) if design.sample_rate else None
    for heading, core in (("Smaller core", smaller_core(chosen)), ("Larger block", larger)):
        if core:
            flags = [f"--engine {core.design.engine}"] * (core.design.engine != design.engine)
            # Another engine could lead `fit` to another block.
            flags += [f"--block-samples {core.design.block_samples}"] * (is_picked or core is larger)
            yield heading, core, " ".join(flags)


def estimate(design: Design) -> Result:
    """What a design yields and whether it fits its device, as `qrex plan` shows it. Areas and rates are estimates."""
    asked, design = design, settled(design)
    try:
        architecture = architecture_of(design)
    except QrexError as error:
        # Software takes larger and endless blocks, so their plan is of use unless hardware was asked for.
        if any(is_set(asked, name) or name in asked.origin.given for name in options_with(Role.NEEDS_CORE)):
            raise
        figures = algorithm_figures(design) | dict.fromkeys(("lanes", "output_gbps", "input_gbps"))
        table = [*algorithm_rows(design, figures), *_sizing_advice(design), ("No hardware", str(error))]
        return Result(figures | {"no_hardware": str(error)}, table)
    result = describe(architecture)
    shortages = design.target.shortages(architecture.area)
    result.figures |= {**architecture.area.figures(), "fits": not shortages, "shortages": shortages}
    result.figures["guidelines_exceeded"] = design.target.guidelines_exceeded(architecture.area)
    result.figures["splits"] = {plan.leaf_kind: list(plan.splits) for plan, _ in architecture.groups}
    if not architecture.groups[1:]:
        result.figures["splits"] = {architecture.engine: list(architecture.groups[0][0].splits)}
    result.table += area_rows(architecture.area, design.target, "estimated") + _sizing_advice(design)
    if other := _with_modified_gadget(design):
        luts, plain = round(other.area.luts), architecture.area.luts
        result.figures["modified_gadget_luts"] = luts
        advice = "; recommended, as the claim is the same. --gadget modified gives other bits" * (luts < 0.95 * plain)
        result.table.append(("Modified gadget", f"{luts:,} LUTs for this block, estimated{advice}"))
    result.figures["alternatives"] = []
    for heading, core, flags in _alternatives(asked, architecture):
        bits = "the same bits"
        if core.design.sizes != design.sizes:
            bits = f"other bits, with {float(entropy_kept(core.design)):.0%} of the entropy,"
        area = core.area.figures()
        result.figures["alternatives"].append({"flags": flags, **area})
        cost = f"{area['luts']:,} LUTs" + f" and {area['bram36']:g} block RAMs" * bool(area["bram36"])
        result.table.append((heading, f"{flags} gives {bits} in {cost}, estimated"))
    if design.sample_rate:
        result.figures["choices"], result.appendix = _choices(design)
    warn_about(architecture)
    return result
