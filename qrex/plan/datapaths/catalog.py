"""The choice of a datapath for a design.

A new datapath needs a plan in this folder, an entry in `DATAPATHS`, and its hardware in `hdl/datapaths/`.
"""

from dataclasses import replace
from functools import lru_cache

from qrex.design import claims
from qrex.design.design import Design
from qrex.design.seeds import SEED_WORD, seed_bits
from qrex.devices.area import Area
from qrex.devices.family import GUIDELINES
from qrex.errors import QrexError
from qrex.model.bits import to_words, unpack
from qrex.plan.architecture import Architecture
from qrex.plan.combinations import check_interfaces
from qrex.plan.datapaths.folded import Folded
from qrex.plan.datapaths.growing import Growing
from qrex.plan.datapaths.parallel import Parallel, plain_arrays
from qrex.plan.datapaths.ring import Ring
from qrex.plan.released import released_core

#: If several serve a design, --engine auto takes the one that `released.py` finds smallest. Any other engine takes the
#: first.
DATAPATHS: tuple[type[Architecture], ...] = (Growing, Folded, Ring, Parallel)


def _chosen(design: Design) -> Architecture:
    """The first datapath that serves.

    The one that `released.py` picks is tried first, so the rest are seldom planned.
    """
    released = released_core(design) if design.engine == "auto" and design.layout.word_bits else None
    refusals: dict[type[Architecture], QrexError] = {}
    for datapath in sorted(DATAPATHS, key=lambda each: not (released and each.datapath == released.datapath)):
        try:
            if found := datapath.serving(design):
                return found
        except QrexError as refusal:
            if design.engine != "auto":
                raise
            refusals[datapath] = refusal
    raise refusals[min(refusals, key=DATAPATHS.index)]


def _registered_if_affordable(plain: Architecture) -> Architecture:
    """Registers behind the tables raise the clock, but need flip-flops, and their latency may need a deeper FIFO.

    A core gets them if its flip-flops then stay within AMD's guideline, and it grows by no more than 1% in LUTs.
    """
    faster = plain.with_registered_tables()
    has_room = plain.design.target.shares(faster.area)["ffs"] <= GUIDELINES["ffs"]
    is_no_larger = faster.area.luts <= 1.01 * plain.area.luts and faster.pressure <= max(1, plain.pressure)
    return faster if has_room and is_no_larger else plain


@lru_cache(maxsize=64)
def architecture_of(design: Design) -> Architecture:
    """The plan of the core for `design`. Raises `QrexError` if no hardware serves it."""
    architecture = _registered_if_affordable(_chosen(design))
    check_interfaces(architecture)
    return architecture


def block_area(design: Design) -> Area:
    """The area by which an instrument's block is chosen. It is the same in every release, as are the refusals."""
    if (core := released_core(design)) is None:
        # Today's planner has the same limits, and says which one is exceeded. Only its lanes may be smaller.
        architecture_of(design)
        raise QrexError(f"not one lane of {design.sizes.first} fits {design.device}; pin it with --block-samples")
    check_interfaces(plain_arrays(design, core.lanes))
    return core.area


def check_buildable(design: Design) -> Architecture:
    """`architecture_of`, with any built-in seed worked into its lanes."""
    architecture = architecture_of(design)
    if design.engine != "fixed":
        return architecture
    if design.fixed_seed is None:
        raise QrexError("engine fixed builds the seed in: give it with --seed FILE")
    check = architecture.seed_check
    if check.refuses(to_words(unpack(design.fixed_seed.ljust(4 * check.words, b"\0")), SEED_WORD)[: check.words]):
        raise QrexError(
            "the built-in seed's 32-bit words are all equal, so it is not random; draw one with `qrex seed`"
        )
    claims.check_seed(design, seed_bits(design.fixed_seed, design.seed_bits))
    groups = tuple((replace(plan, seed=design.fixed_seed), count) for plan, count in architecture.groups)
    return replace(architecture, groups=groups)
