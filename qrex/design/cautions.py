"""What is legal in a design, and may not be what its author meant."""

from collections.abc import Iterator

from qrex.design.claims import matrix_block_error
from qrex.design.design import Design
from qrex.design.health import design_cutoffs
from qrex.design.options import flag_of, is_set
from qrex.model.exact import log2


def _unused_options(design: Design) -> Iterator[str]:
    def changed(*names: str) -> str:
        return ", ".join(flag_of(name) for name in names if is_set(design, name))

    if design.matrix and (unused := changed("samples", "lifetime", "epsilon", "smoothing", "seed_deficit")):
        yield f"--matrix carries no claim and has no budget, so nothing follows from {unused}"
    if design.extractor == "neq" and (unused := changed("samples", "lifetime")):
        yield f"a seed of neq lasts for ever, or until --max-block-samples, so nothing follows from {unused}"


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
    if design.health and (cutoffs := design_cutoffs(design)).proportion > cutoffs.window:
        found.append(
            f"the adaptive proportion test can never trip, since its cutoff is {cutoffs.proportion} in "
            f"{cutoffs.window}; "
            "a larger --false-alarm lowers it"
        )
    return found
