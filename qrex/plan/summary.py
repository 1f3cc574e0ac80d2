"""A design's figures, under the keys that `plan --json` and the manifest share."""

from fractions import Fraction
from typing import Any

from qrex.design.design import Design
from qrex.design.health import design_cutoffs
from qrex.model.exact import log2
from qrex.plan.architecture import Architecture
from qrex.plan.instrument import entropy_kept


def _real(number: Fraction | None) -> float | None:
    return None if number is None else float(number)


def algorithm_figures(design: Design) -> dict[str, Any]:
    sizes = design.sizes
    figures: dict[str, Any] = {
        "extractor": design.extractor,
        "gadget": design.gadget,
        "rows": design.rows,
        "columns": design.columns,
        "block_samples": sizes.block_samples,
        "seed_bits": design.seed_bits,
        "sample_bits": design.sample_bits,
        "min_entropy": _real(design.min_entropy),
        "log2_epsilon_block": _real(sizes.log2_epsilon_block),
        "log2_epsilon": _real(sizes.log2_epsilon),
        "assumed_source": design.assumed_source,
        "decimate": design.layout.decimation,
        "block_budget": sizes.budget,
        "entropy_kept": None if design.matrix else float(entropy_kept(design)),
    }
    if design.extractor == "neq":
        figures["first_output_bits"] = [sizes.output_bits(block) for block in range(min(4, sizes.budget or 4))]
    if design.health:
        cutoffs = design_cutoffs(design)
        figures["health"] = {
            "log2_false_alarm": float(log2(cutoffs.false_alarm)),
            "repetition_cutoff": cutoffs.repetition,
            "proportion_cutoff": cutoffs.proportion,
            "window": cutoffs.window,
        } | ({"frame_cutoff": cutoffs.frames} if design.channels > 1 else {})
    return figures


def hardware_figures(architecture: Architecture) -> dict[str, Any]:
    design = architecture.design
    figures: dict[str, Any] = {
        "lanes": architecture.lanes,
        "engine": architecture.engine,
        "datapath": architecture.datapath,
        "in_width": architecture.port_bits,
        "out_width": architecture.out_width,
        "input_gbps": float(architecture.rates[0] / 10**9),
        "output_gbps": float(architecture.rates[1] / 10**9),
        "input_bits_per_seed": architecture.input_bits_a_seed
        and architecture.input_bits_a_seed * design.layout.decimation,
        "device": design.device,
        "clock_mhz": float(design.clock_mhz),
    }
    if design.sample_rate:
        arriving, (taken, given) = design.sample_rate * design.layout.frame_bits, architecture.rates
        figures["source_input_gbps"] = float(arriving / 10**9)
        figures["source_output_gbps"] = float(min(arriving, taken) * given / taken / 10**9)
    if design.packet_words:
        gbps = figures.get("source_output_gbps", figures["output_gbps"])
        figures["transfers_per_second"] = gbps * 1e9 / (design.packet_words * architecture.out_width)
    if test := architecture.known_answer:
        figures["known_answer"] = {"blocks": test.beats * test.lanes, "clocks": test.clocks}
    if design.tap:
        figures["tap_samples"] = design.tap
    if architecture.writer:
        figures["burst_bytes"] = architecture.writer.burst_bytes
    if architecture.stretch_bits:
        figures["noise_monitor"] = {
            "stretch_samples": architecture.stretch_bits // design.layout.frame_bits,
            "bits_before_trip": 0 if design.hold_output else architecture.unvouched_bits,
        }
    return figures
