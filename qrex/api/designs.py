"""From a design file and options to a design that is ready for use."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from qrex.design import claims, design_file
from qrex.design.cautions import cautions
from qrex.design.design import Design
from qrex.design.keywords import DesignKeywords, shows_keywords
from qrex.design.options import Origin
from qrex.errors import QrexError
from qrex.messages import warn
from qrex.plan.instrument import depends_on_device, fit

PathLike = str | os.PathLike[str]


def requested(
    path: PathLike | None, changes: Mapping[str, Any], *, own_data: bool, defaults: Mapping[str, Any] | None = None
) -> Design:
    """`changes` override the file, and the file overrides `defaults`."""
    file = None if path is None else os.fspath(path)
    options = claims.changed(design_file.read_options(file) if file else {}, changes, file)
    options = claims.declared({**(defaults or {}), **options}, file, own_data=own_data)
    return Design.with_origin(options, Origin(file).with_changes(changes))


@shows_keywords
def load_design(path: PathLike, **changes: Unpack[DesignKeywords]) -> Design:
    """Read a design file, and fit it to its instrument if it names one. `changes` override it, as flags do."""
    return fit(requested(path, changes, own_data=True))


def check_as_it_stands(design: Design, *, refuses: bool) -> None:
    """For a job that takes a design without fitting it: says where `extract` would do otherwise."""
    try:
        fitted = settled(design)
    except QrexError as error:
        if refuses or not isinstance(design, Design):
            raise
        warn(f"qrex.extract would refuse this design: {error}")
        return
    if fitted.sizes != design.sizes:
        warn(
            f"this hashes blocks of {design.sizes.first}, and qrex.extract and the generated core would hash blocks of "
            f"{fitted.sizes.first}, which give other bits; pass the design through qrex.fit first"
        )


def settled(design: Design, *, in_software: bool = False) -> Design:
    """Every job begins here: the design is fitted, and what its author may not have meant is pointed out."""
    if not isinstance(design, Design):
        raise QrexError(f"a qrex.Design is needed, not {type(design).__name__}; qrex.load_design reads a file")
    claims.check_epsilon(design)
    if "keep" in design.origin.given:
        if design.block_samples or design.matrix:
            warn("--keep is ignored, since the block is pinned by --matrix or block_samples")
        elif not design.sample_rate or design.extractor == "neq" or design.effective_sizing == "paper":
            warn("--keep is ignored: it picks a block only for eq with --sample-rate and tight sizing")
    fitted = fit(design)
    if in_software and depends_on_device(design, fitted):
        warn(
            f"the block of {fitted.block_samples} samples is not pinned, and is what fits the {fitted.device}; "
            "another device may give other bits. Use the design.toml of `qrex generate`, or --block-samples"
        )
    for caution in cautions(fitted):
        warn(caution)
    return fitted
