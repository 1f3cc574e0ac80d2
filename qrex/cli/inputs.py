"""From arguments to a design, a seed, a capture and a place for the output."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from qrex.cli.arguments import DESIGN_FIELDS
from qrex.cli.console import notice
from qrex.design import design_file
from qrex.design.design import PAPER_SOURCE, Design
from qrex.design.seeds import fresh_seed, public_seed, seed_bits, to_paper_order
from qrex.errors import QrexError
from qrex.files import whole_file
from qrex.formats.reader import Reader
from qrex.formats.seed_files import read_seed_file
from qrex.model import exact, homodyne
from qrex.model.bits import Bits, from_samples, pack_padded, reverse_in_bytes
from qrex.plan.instrument import fit

#: A flag that replaces these options of a design file, since both say the same thing.
_REPLACES = {"samples": ["lifetime"], "lifetime": ["samples"], "matrix": ["block_samples", "sizing"]}


def design_options(args: Namespace) -> dict[str, Any]:
    given = {field.name: value for field in DESIGN_FIELDS if (value := getattr(args, field.name)) is not None}
    options = design_file.read_options(args.design) if args.design else {}
    for name in given:
        for replaced in _REPLACES.get(name, ()):
            options.pop(replaced, None)
    if given.get("engine", "fixed") != "fixed" or getattr(args, "seed", None):
        options.pop("fixed_seed", None)
    return {**options, **(PAPER_SOURCE if args.preset else {}), **given}


def design_from(args: Namespace, *, own_data: bool = False, **defaults: Any) -> Design:
    """With `own_data`, the source must be declared: the paper's min-entropy describes no real capture."""
    options = {**defaults, **design_options(args)}
    if "min_entropy" not in options and "matrix" not in options:
        if args.design:
            raise QrexError(f"{args.design} declares no source: it needs min_entropy, or matrix")
        if own_data or "sample_rate" in options:
            raise QrexError(
                "declare your source with --min-entropy (`qrex entropy` estimates it) or --design; "
                "or use --preset paper, or --matrix for no security claim"
            )
        if str(options.get("sample_bits", 16)) != "16":
            raise QrexError(
                f"the paper's min-entropy is for 16-bit samples; give --min-entropy for {options['sample_bits']}"
            )
        options = {**PAPER_SOURCE, **options}
    design = fit(Design(**options))
    if design.engine == "fixed" and getattr(args, "seed", None):
        design = design.replace(fixed_seed=pack_padded(read_seed(args, design)))
    error = design.sizes.log2_epsilon
    if error is not None and error > exact.log2(design.epsilon):
        notice(f"warning: smoothing raises the error to 2^{float(error):.2f}, which is above epsilon")
    return design


def read_seed(args: Namespace, design: Design) -> Bits:
    """The seed named by --seed, in the paper's order."""
    seed = read_seed_file(args.seed, design.seed_bits, args.seed_format, notice)
    return to_paper_order(seed, design.sizes.first, args.seed_order)


def known_seed(args: Namespace, design: Design) -> Bits | None:
    if design.fixed_seed:
        return seed_bits(design.fixed_seed, design.seed_bits)
    return read_seed(args, design) if args.seed else None


def seed_for_checking(args: Namespace, design: Design) -> Bits:
    """A check needs no seed from the user, but bits from a real capture must not rest on a public one."""
    if (seed := known_seed(args, design)) is not None:
        return seed
    if args.input:
        notice("no --seed given: using a fresh one, which is not kept")
    length = design.seed_bits
    return seed_bits(fresh_seed(length) if args.input else public_seed("simulation", length), length)


def reader_for(args: Namespace, sample_bits: int, channels: int) -> Reader:
    return Reader(
        sample_bits=sample_bits,
        channels=channels,
        format=args.format,
        align=args.align,
        column=args.column,
        notice=notice,
    )


@contextmanager
def opened(name: str) -> Iterator[BinaryIO]:
    if name == "-":
        yield sys.stdin.buffer
        return
    with open(name, "rb") as file:
        yield file


def raw_bits(args: Namespace, design: Design, length: int) -> Bits:
    """Up to `length` bits of the capture, or of the simulated source if there is none."""
    if args.input:
        with opened(args.input) as file:
            return reader_for(args, design.sample_bits, design.channels).bits(file, args.input, length)
    notice(homodyne.NOTICE)
    samples = exact.ceil_div(length, design.sample_bits)
    return from_samples(
        homodyne.SimulatedHomodyne(sample_bits=design.sample_bits).capture(samples), design.sample_bits
    )[:length]


def protect_inputs(args: Namespace, *outputs: str | Path | None) -> None:
    inputs = [(role, getattr(args, role, None)) for role in ("input", "seed", "design")]
    inputs += [("input", name) for name in getattr(args, "captures", ())]
    for output in outputs:
        if output is None or str(output) == "-" or not os.path.isfile(output):
            continue
        for role, name in inputs:
            if name and os.path.samestat(os.fstat(0) if name == "-" else os.stat(name), os.stat(output)):
                raise QrexError(f"the output {output} is also the {role} file, and would overwrite it; choose another")


class BitSink:
    """Extracted bytes, in the order that the user asked for."""

    def __init__(self, file: BinaryIO, order: str) -> None:
        self._file, self._order = file, order

    def write(self, data: bytes) -> None:
        self._file.write(reverse_in_bytes(data) if self._order == "msb" else data)
        self._file.flush()


@contextmanager
def bit_sink(name: str, order: str = "lsb") -> Iterator[BitSink]:
    if name == "-":
        if sys.stdout.isatty():
            raise QrexError("-o - would write raw bytes to the terminal; pipe or redirect them")
        yield BitSink(sys.stdout.buffer, order)
        return
    with whole_file(Path(name), secret=True) as file:
        yield BitSink(file, order)
