"""From arguments to the values that the library takes: a design, a seed and a capture."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qrex.api.captures import FileCapture, open_capture
from qrex.api.designs import requested, settled
from qrex.api.seeds import with_seed
from qrex.cli.arguments import DESIGN_FIELDS
from qrex.design import claims, design_file
from qrex.design.design import Design
from qrex.design.seeds import to_paper_order
from qrex.files import is_same_file
from qrex.formats.options import CaptureOptions
from qrex.formats.seed_files import read_seed_file
from qrex.model.bits import pack_padded


def design_flags(args: Namespace) -> dict[str, Any]:
    given = {field.name: value for field in DESIGN_FIELDS if (value := getattr(args, field.name)) is not None}
    return claims.with_preset(args.preset, given) if args.preset else given


def stored_options(args: Namespace) -> dict[str, Any]:
    return design_file.read_options(args.design) if args.design else {}


def design_and_seed(args: Namespace, **defaults: Any) -> tuple[Design, bytes | None]:
    """The design is fitted, and with engine fixed has the seed built in."""
    path, capture = getattr(args, "seed", None), getattr(args, "input", None)
    flags = design_flags(args) | ({"fixed_seed": None} if path else {})
    asked = requested(args.design, flags, own_data=bool(capture), defaults=defaults)
    design = settled(asked, in_software=args.command in ("extract", "evidence"))
    if not path:
        return design, None
    if is_same_file(capture, path):
        claims.found_seed_in_capture(design)
    bits = read_seed_file(path, design.seed_bits, args.seed_format)
    if args.seed_order != "paper":
        # Its flaws show best in the order that it was made in.
        claims.check_seed(design, bits)
    seed = pack_padded(to_paper_order(bits, design.sizes.first, args.seed_order))
    return with_seed(design, seed), seed


def capture_options(args: Namespace) -> CaptureOptions:
    return CaptureOptions(**{name: getattr(args, name) for name in CaptureOptions.names()})


@contextmanager
def optional_capture(args: Namespace) -> Iterator[FileCapture | None]:
    if not args.input:
        yield None
        return
    with open_capture(args.input, capture_options(args)) as capture:
        yield capture
