"""What is legal in a design, and may not be what its author meant."""

from collections.abc import Iterator

from qrex.design.claims import matrix_block_error
from qrex.design.design import Design
from qrex.design.health import design_cutoffs, fewest_whole_frames, noise_rule
from qrex.design.options import flag_of, is_set
from qrex.model.exact import log2
from qrex.model.noise import most_wrapped_power


def _unused_options(design: Design) -> Iterator[str]:
    def changed(*names: str) -> str:
        return ", ".join(flag_of(name) for name in names if is_set(design, name))

    if design.matrix and (unused := changed("samples", "lifetime", "epsilon", "smoothing", "seed_deficit")):
        yield f"--matrix carries no claim and has no budget, so nothing follows from {unused}"
    if design.extractor == "neq" and (unused := changed("samples", "lifetime")):
        yield f"a seed of neq lasts for ever, or until --max-block-samples, so nothing follows from {unused}"


def _blind_spots(design: Design) -> Iterator[str]:
    """The failures that this design's health tests cannot see."""
    cutoffs = design_cutoffs(design)
    if cutoffs.proportion > cutoffs.window:
        yield (
            f"the adaptive proportion test can never trip, since its cutoff is {cutoffs.proportion} in "
            f"{cutoffs.window}; a larger --false-alarm lowers it"
        )
    if (frames := fewest_whole_frames(design)) < cutoffs.frames:
        yield (
            f"a block is too short for the repetition count to tell that it is constant: it may hold only {frames} "
            f"sample(s) of each channel, and the test needs {cutoffs.frames}. Such a block could be output; use a "
            "longer block, or a larger --false-alarm"
        )
    if not design.noise_power:
        yield (
            "--health sees a source that is stuck, but not a dead laser, whose electronic noise passes its tests. "
            "`qrex entropy -o` writes a design file with a window for the noise; with --source declared it keeps your "
            "min-entropy"
        )


def _window_cautions(design: Design) -> Iterator[str]:
    """The edges of a noise window that the monitor cannot hold a source to."""
    if not (rule := noise_rule(design, None)):
        return
    loud = most_wrapped_power(design.sample_bits)
    if not rule.rails and max(high for _, high in rule.windows) > loud:
        yield (
            f"without a rail limit the noise monitor reads too low above a power of {float(loud):.4g}, and may pass a "
            "signal that fills the ADC; run `qrex entropy -o` again, or give --rail-limit"
        )
    # The faintest noise shows a mean square of up to a half, if it lies on the edge between two of the field's steps.
    if any(rule.shift(at) and rule.mean_square(at, low) < 0.6 for at, (low, _) in enumerate(rule.windows)):
        yield "the noise window is too wide for the monitor to resolve its lower edge, so a dead laser may pass"


def cautions(design: Design) -> list[str]:
    found = list(_unused_options(design))
    error = design.sizes.log2_epsilon
    if error is not None and error > log2(design.epsilon):
        found.append(f"smoothing raises the error to 2^{float(error):.2f}, which is above epsilon")
    if design.matrix and design.min_entropy and (block_error := matrix_block_error(design)) > log2(design.epsilon):
        found.append(
            f"--matrix carries no claim: at this min-entropy even one block is only within 2^{float(block_error):.1f} "
            "of uniform"
        )
    return [*found, *_window_cautions(design), *(_blind_spots(design) if design.health else ())]
