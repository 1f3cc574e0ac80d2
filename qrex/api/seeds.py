"""Seeds for a design: new ones, and those that a caller brings."""

from qrex.api.designs import settled
from qrex.design import claims
from qrex.design.design import Design
from qrex.design.seeds import fresh_seed, public_seed, seed_bits
from qrex.errors import QrexError
from qrex.messages import notice
from qrex.model.bits import Bits, pack_padded


def new_seed(design: Design) -> bytes:
    """A seed from the operating system, packed as `qrex seed` writes it. It need not be secret."""
    return fresh_seed(settled(design).seed_bits)


def known_seed(design: Design, seed: bytes | None) -> Bits | None:
    """The caller's seed, or else one that is built in, once it has been checked."""
    if (seed := design.fixed_seed if seed is None else seed) is None:
        return None
    claims.check_seed(design, bits := seed_bits(seed, design.seed_bits))
    return bits


def unchecked_seed(design: Design, seed: bytes) -> Bits:
    """For a model or a testbench, where a seed need not look random. A built-in one cannot be replaced."""
    bits = seed_bits(seed, design.seed_bits)
    if design.fixed_seed and (bits != seed_bits(design.fixed_seed, design.seed_bits)).any():
        raise QrexError("this design has another seed built in; give design.fixed_seed as the seed")
    return bits


def with_seed(design: Design, seed: bytes | None) -> Design:
    """Engine fixed builds the seed in."""
    if design.engine != "fixed" or seed is None:
        return design
    claims.check_seed(design, bits := seed_bits(seed, design.seed_bits))
    return design.replace(fixed_seed=pack_padded(bits))


def seed_for_checking(design: Design, seed: bytes | None, *, own_data: bool) -> Bits:
    """A check needs no seed from the user, but bits from a real capture must not rest on a public one."""
    if (bits := known_seed(design, seed)) is not None:
        return bits
    if own_data:
        notice("no --seed given: using a fresh one, which is not kept")
    length = design.seed_bits
    return seed_bits(fresh_seed(length) if own_data else public_seed("simulation", length), length)
