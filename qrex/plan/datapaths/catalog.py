"""The choice of a datapath. A new one is a file here with an entry below, and its engine in `hdl/engines/`."""

from dataclasses import replace
from functools import lru_cache

from qrex.design.design import Design
from qrex.design.seeds import SEED_WORD, seed_bits
from qrex.entropy.seed_flaws import vet_seed
from qrex.errors import QrexError
from qrex.model.bits import to_words, unpack
from qrex.plan.architecture import Architecture
from qrex.plan.combinations import check_interfaces
from qrex.plan.datapaths.folded import Folded
from qrex.plan.datapaths.growing import Growing
from qrex.plan.datapaths.parallel import Parallel

#: The first that serves a design gets it.
DATAPATHS: tuple[type[Architecture], ...] = (Growing, Folded, Parallel)


@lru_cache(maxsize=64)
def architecture_of(design: Design) -> Architecture:
    """Raises `QrexError` for a design that no hardware serves."""
    architecture = next(found for datapath in DATAPATHS if (found := datapath.serving(design)))
    check_interfaces(architecture)
    return architecture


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
    vet_seed(seed_bits(design.fixed_seed, design.seed_bits), design)
    groups = tuple((replace(plan, seed=design.fixed_seed), count) for plan, count in architecture.groups)
    return replace(architecture, groups=groups)
