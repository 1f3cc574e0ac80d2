"""From flags and a design file to one design, whose claim still applies."""

from argparse import Namespace
from typing import Any

from qrex.cli.arguments import DESIGN_FIELDS
from qrex.cli.console import warn
from qrex.cli.seeds import read_seed
from qrex.design import design_file
from qrex.design.cautions import ASSUMED_SOURCES, cautions, matrix_block_error
from qrex.design.design import PAPER_SOURCE, Design, read_option, stale_claim
from qrex.errors import QrexError
from qrex.model.bits import pack_padded
from qrex.model.exact import log2, to_text
from qrex.plan.instrument import depends_on_device, fit

#: A flag that replaces these options of a design file, since both say the same thing.
_REPLACES = {
    "samples": ["lifetime"],
    "lifetime": ["samples"],
    "matrix": ["block_samples", "sizing"],
    "min_entropy": ["assumed_source"],
}
#: What a min-entropy and a noise window describe, and how to say so.
_SOURCE = {"sample_bits": "{}-bit samples", "channels": "{} channel(s)", "decimate": "a decimation by {}"}


def _flags(args: Namespace) -> dict[str, Any]:
    given = {field.name: value for field in DESIGN_FIELDS if (value := getattr(args, field.name)) is not None}
    return {**(PAPER_SOURCE if args.preset else {}), **given}


def _stored(args: Namespace) -> dict[str, Any]:
    return design_file.read_options(args.design) if args.design else {}


def _merged(args: Namespace, stored: dict[str, Any]) -> dict[str, Any]:
    given = _flags(args)
    replaced = {option for name in given for option in _REPLACES.get(name, ())}
    if str(given.get("device", stored.get("device"))).lower() != str(stored.get("device")).lower():
        replaced |= {"family", "capacity"}
    if given.get("engine", "fixed") != "fixed" or getattr(args, "seed", None):
        replaced.add("fixed_seed")
    return {name: value for name, value in stored.items() if name not in replaced} | given


def merged_options(args: Namespace) -> dict[str, Any]:
    return _merged(args, _stored(args))


def _options_of_one_source(args: Namespace) -> dict[str, Any]:
    """Flags may change what a design file says of its source, but then its min-entropy must not stay behind."""
    stored = _stored(args)
    options = _merged(args, stored)
    if args.preset and not args.min_entropy and read_option(options, "sample_bits") != PAPER_SOURCE["sample_bits"]:
        raise _not_the_paper_s(options)
    claim = read_option(stored, "min_entropy")
    if claim is None:
        return options
    declared_anew, measured = bool(args.min_entropy or args.preset), "noise_power" in stored
    for name, phrase in _SOURCE.items():
        old, new = (read_option(source, name) or 1 for source in (stored, options))
        if old == new:
            continue
        holds_for = f"{phrase.format(old)}, not {phrase.format(new)}"
        if declared_anew:
            if measured and not args.noise_power:
                warn(f"the noise window of {args.design} is for {holds_for}, so the noise is not watched")
                options = {key: value for key, value in options.items() if key not in ("noise_power", "noise_samples")}
        elif measured or name == "sample_bits" or new % old:
            raise stale_claim(claim, holds_for)
        elif name == "channels":
            warn(f"the min-entropy of {args.design} is for {holds_for}; it holds only if they are independent")
    old_rate, new_rate = (read_option(source, "sample_rate") for source in (stored, options))
    if old_rate and new_rate > old_rate and not declared_anew:
        warn(f"the min-entropy of {args.design} is for a lower sample rate; faster samples may hold less")
    if measured and read_option(options, "min_entropy") > claim:
        warn(f"the min-entropy is above the {to_text(claim)} bits that were measured for {args.design}")
    return options


def _not_the_paper_s(options: dict[str, Any]) -> QrexError:
    return QrexError(f"the paper's min-entropy is for 16-bit samples; give --min-entropy for {options['sample_bits']}")


def _declared(args: Namespace, options: dict[str, Any], own_data: bool) -> dict[str, Any]:
    if "min_entropy" in options or "matrix" in options:
        return options
    if args.design:
        raise QrexError(f"{args.design} declares no source: it needs min_entropy, or matrix")
    if own_data or "sample_rate" in options:
        raise QrexError(
            "declare your source with --min-entropy (`qrex entropy` estimates it) or --design; "
            "or use --preset paper, or --matrix for no security claim"
        )
    if read_option(options, "sample_bits") != PAPER_SOURCE["sample_bits"]:
        raise _not_the_paper_s(options)
    if options.keys() & _SOURCE.keys():
        warn(
            "no min-entropy was given, so this assumes the 10.74 bits of the paper's ideal ADC, which describe no "
            "real one"
        )
    return {**PAPER_SOURCE, "assumed_source": "paper", **options}


def _has_the_paper_s_source(design: Design) -> bool:
    return all(getattr(design, name) == read_option(PAPER_SOURCE, name) for name in PAPER_SOURCE)


def _check_use_on_own_data(args: Namespace, design: Design) -> None:
    if design.assumed_source:
        finding = (
            f"the min-entropy in {args.design} was assumed, and describes {ASSUMED_SOURCES[design.assumed_source]}"
        )
        # `build` and a bare check write no extracted bits.
        if args.output and args.command != "build":
            raise QrexError(f"{finding}; measure yours with `qrex entropy`, or declare it with --min-entropy")
        warn(f"{finding}, not your source")
    elif args.design and not (args.min_entropy or args.preset) and _has_the_paper_s_source(design):
        warn(f"{args.design} has the paper's min-entropy of 10.74, which is for an ideal ADC; measure your own")


def design_from(args: Namespace, *, own_data: bool = False, **defaults: Any) -> Design:
    """With `own_data`, the source must be declared: the paper's min-entropy describes no real capture."""
    asked = Design(**_declared(args, {**defaults, **_options_of_one_source(args)}, own_data))
    if asked.matrix and asked.min_entropy and args.epsilon and matrix_block_error(asked) > log2(asked.epsilon):
        raise QrexError(
            f"a {asked.sizes.first} block is only within 2^{float(matrix_block_error(asked)):.1f} of uniform, not "
            f"{args.epsilon}; use fewer rows, or leave out --matrix and let qrex size the block"
        )
    if args.keep and (asked.block_samples or asked.matrix):
        warn("--keep is ignored, since the block is pinned by --matrix or block_samples")
    elif args.keep and (not asked.sample_rate or asked.extractor == "neq" or asked.effective_sizing == "paper"):
        warn("--keep is ignored: it picks a block only for eq with --sample-rate and tight sizing")
    design = fit(asked)
    if args.command == "extract" and depends_on_device(asked, design):
        warn(
            f"the block of {design.block_samples} samples is not pinned, and is what fits the {design.device}; another "
            "device or release may give other bits. Use the design.toml of `qrex generate`, or --block-samples"
        )
    if design.engine == "fixed" and getattr(args, "seed", None):
        design = design.replace(fixed_seed=pack_padded(read_seed(args, design)))
    if own_data:
        _check_use_on_own_data(args, design)
    for caution in cautions(design):
        warn(caution)
    return design
