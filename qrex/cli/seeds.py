"""From arguments to a seed that may be used."""

import os
from argparse import Namespace

from qrex.cli.console import notice, warn
from qrex.design.design import Design
from qrex.design.seeds import fresh_seed, public_seed, seed_bits, to_paper_order
from qrex.entropy.seed_flaws import vet_seed
from qrex.errors import QrexError
from qrex.formats.seed_files import read_seed_file
from qrex.model.bits import Bits, pack

# So many bytes do not occur in a capture by chance.
_TELLING_BYTES = 11
_SEARCHED_BYTES = 1 << 22


def read_seed(args: Namespace, design: Design) -> Bits:
    """The seed named by --seed, in the paper's order."""
    seed = read_seed_file(args.seed, design.seed_bits, args.seed_format, notice)
    if flaw := vet_seed(seed, design):
        warn(flaw)
    return to_paper_order(seed, design.sizes.first, args.seed_order)


def known_seed(args: Namespace, design: Design) -> Bits | None:
    if design.fixed_seed:
        seed = seed_bits(design.fixed_seed, design.seed_bits)
        if flaw := vet_seed(seed, design):
            warn(flaw)
        return seed
    return read_seed(args, design) if args.seed else None


def seed_for_checking(args: Namespace, design: Design) -> Bits:
    """A check needs no seed from the user, but bits from a real capture must not rest on a public one."""
    check_seed_is_another_file(args, design)
    if (seed := known_seed(args, design)) is not None:
        return seed
    if args.input:
        notice("no --seed given: using a fresh one, which is not kept")
    length = design.seed_bits
    return seed_bits(fresh_seed(length) if args.input else public_seed("simulation", length), length)


def _seed_depends_on_capture(args: Namespace, design: Design) -> None:
    finding = f"the seed {args.seed} is the capture or a part of it, and a seed must be independent of the source"
    if not design.matrix:
        raise QrexError(f"{finding}; draw one with `qrex seed`")
    warn(finding)


def check_seed_is_another_file(args: Namespace, design: Design) -> None:
    if not (args.seed and args.input and args.seed.is_file()):
        return
    if os.path.samestat(os.fstat(0) if args.input == "-" else os.stat(args.input), args.seed.stat()):
        _seed_depends_on_capture(args, design)


def check_seed_is_no_excerpt(args: Namespace, design: Design, seed: Bits, samples: bytes) -> None:
    """Look for the seed in the start of the capture: in its packed `samples`, and in the file as it is."""
    heads = [samples]
    if os.path.isfile(args.input):
        with open(args.input, "rb") as file:
            heads.append(file.read(_SEARCHED_BYTES))
    if len(seed) >= 8 * _TELLING_BYTES and any(pack(seed[:512]) in head for head in heads):
        _seed_depends_on_capture(args, design)
