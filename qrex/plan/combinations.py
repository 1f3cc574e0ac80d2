"""Combinations of options that no core can serve, each with its reason."""

from qrex.design.health import design_cutoffs
from qrex.errors import QrexError
from qrex.model.cutoffs import STARTUP_SAMPLES
from qrex.plan.architecture import Architecture
from qrex.plan.health import MAX_REPETITION_CUTOFF


def check_interfaces(architecture: Architecture) -> None:
    design, width = architecture.design, architecture.in_width
    if width > architecture.beat_bits:
        raise QrexError(
            f"in-width {width} exceeds the {architecture.beat_bits} bits that {architecture.lanes} lanes take "
            "in a clock; add lanes, or leave --lanes out"
        )
    if architecture.budget_beats == 0:
        raise QrexError(
            f"the declared samples make {design.sizes.budget} blocks, fewer than one for each of "
            f"{architecture.lanes} lanes; use fewer lanes or more --samples"
        )
    if architecture.input_bits_a_seed:
        taken, given = architecture.rates
        if (bits := architecture.input_bits_a_seed * given / taken) < architecture.out_width:
            raise QrexError(f"a seed yields {bits} bits in all, short of one output word; narrow --out-width")
    if design.input_clock_mhz and design.overflow == "drop" and design.input_clock_mhz > design.clock_mhz:
        raise QrexError("a source that cannot wait would overrun the core: --input-clock-mhz exceeds --clock-mhz")
    if (
        design.input_clock_mhz
        and design.overflow == "stall"
        and architecture.lanes > 1
        and architecture.in_width < architecture.beat_bits
    ):
        raise QrexError(
            f"with its own clock the input needs one lane, or an in-width of all {architecture.beat_bits} bits; "
            "otherwise a new seed could overtake a whole block"
        )
    if design.health:
        _check_health(architecture)


def _check_health(architecture: Architecture) -> None:
    design, width = architecture.design, architecture.in_width
    frame, cutoffs = design.sample_bits * design.channels, design_cutoffs(design)
    if width % frame:
        raise QrexError(f"the health tests need whole samples: in-width {width} is no multiple of {frame} bits")
    if width // frame > cutoffs.window:
        raise QrexError(
            f"{width // frame} samples a clock exceed the health tests' limit of {cutoffs.window}; use fewer lanes"
        )
    if cutoffs.repetition > MAX_REPETITION_CUTOFF:
        raise QrexError(
            f"a repetition cutoff of {cutoffs.repetition:,} exceeds the hardware's limit of "
            f"{MAX_REPETITION_CUTOFF:,}; raise --false-alarm"
        )
    if (architecture.input_bits_a_seed or STARTUP_SAMPLES * frame) < STARTUP_SAMPLES * frame:
        raise QrexError(f"a seed is spent before the start-up test's {STARTUP_SAMPLES} samples; allow it more")
