"""The rules that keep a claim honest: which source a min-entropy is for, and which seed may be used with it.

Commands and Python functions all come here. What the samples themselves must pass is in `qrex/entropy/guard.py`.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

from qrex.design.options import NEED_REGISTERS, OPTIONS, Options, Role, flag_of, options_with, read_option
from qrex.design.seed_flaws import seed_flaw
from qrex.errors import QrexError, check_names
from qrex.messages import warn
from qrex.model.bits import Bits, pack
from qrex.model.exact import log2, to_text

AnyDesign = TypeVar("AnyDesign", bound=Options)

PAPER_SOURCE = {"sample_bits": 16, "min_entropy": "10.74"}
#: What each preset sets besides the paper's source.
PRESETS: dict[str, dict[str, Any]] = {"paper": {}, "paper-array": {"engine": "array", "splits": 0}}
ASSUMED_SOURCES = {"paper": "the paper's ideal ADC", "simulated": "the simulated source"}
#: The seed is looked for in so much of a capture's start.
SEARCHED_BYTES = 1 << 22
# So many bits of a seed do not occur in a capture by chance.
_TELLING_BITS = 88
#: The options that say which samples a min-entropy is for, each with its wording.
_SAMPLES = {name: phrase for name, option in OPTIONS.items() if (phrase := option.metadata["describes"])}
#: What the tests of a measured source hold it to.
_LIMITS = [name for name in options_with(Role.MEASURED) if name not in ("min_entropy", "assumed_source")]


def _refuse_or_warn(refuses: bool, finding: str, remedy: str) -> None:
    if refuses:
        raise QrexError(f"{finding}; {remedy}")
    warn(finding)


def with_the_paper_s_source(given: Mapping[str, Any]) -> dict[str, Any]:
    if "min_entropy" not in given and (bits := read_option(given, "sample_bits")) != PAPER_SOURCE["sample_bits"]:
        raise QrexError(f"the paper's min-entropy is for 16-bit samples, not {bits}-bit ones; give --min-entropy")
    return {**PAPER_SOURCE, **given}


def with_preset(preset: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are `given` override the preset's."""
    return {**PRESETS[preset], **with_the_paper_s_source(given)}


def declared(options: dict[str, Any], file: str | None, *, own_data: bool) -> dict[str, Any]:
    """Options that name no source get the paper's, marked as assumed; but never for a user's own data."""
    if options.get("min_entropy") is not None or options.get("matrix") is not None:
        return options
    if file:
        raise QrexError(f"the source is not declared in {file}: it needs min_entropy, or matrix")
    if own_data or "sample_rate" in options:
        raise QrexError(
            "declare your source with --min-entropy (`qrex entropy` estimates it) or --design; "
            "or use --preset paper, or --matrix for no security claim"
        )
    assumed = {"assumed_source": "paper", **with_the_paper_s_source(options)}
    if options.keys() & _SAMPLES.keys():
        warn(
            "no min-entropy was given, so this assumes the 10.74 bits of the paper's ideal ADC, which describe no "
            "real one"
        )
    return assumed


def merged(old: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`old` with `changes`, and without the options that those leave no meaning."""
    check_names(changes, OPTIONS, "design option")
    given = [
        name for name in changes if name == "min_entropy" or (changes[name] is not None and changes[name] is not False)
    ]
    stale = {other for name in given for other in OPTIONS[name].metadata["replaces"]}
    if str(changes.get("device", old.get("device"))).lower() != str(old.get("device")).lower():
        stale |= {"family", "capacity"}
    if "engine" in changes and read_option(changes, "engine") != "fixed":
        stale.add("fixed_seed")
    if changes.get("noise_power", True) is None:
        stale.add("rail_limit")
    options = {**{name: value for name, value in old.items() if name not in stale}, **changes}
    for name in NEED_REGISTERS if changes.get("control") is False else ():
        if read_option(options, name):
            raise QrexError(f"{flag_of(name)} works through the registers; leave out --no-control")
    return options


def _stale(claim: Fraction, holds_for: str) -> QrexError:
    return QrexError(
        f"the min-entropy of {to_text(claim)} is for {holds_for}; run `qrex entropy` again, or give --min-entropy"
    )


def changed(old: Mapping[str, Any], changes: Mapping[str, Any], file: str | None) -> dict[str, Any]:
    """As `merged`, but a min-entropy does not stay behind when the samples that it describes change."""
    options, claim = merged(old, changes), read_option(old, "min_entropy")
    if claim is None:
        return options
    owner, declared_anew = file or "the design", "min_entropy" in changes
    measured = old.get("noise_power") is not None
    for name, phrase in _SAMPLES.items():
        before, after = (read_option(source, name) or 1 for source in (old, options))
        if before == after:
            continue
        holds_for = f"{phrase.format(before)}, not {phrase.format(after)}"
        if declared_anew:
            if measured and "noise_power" not in changes:
                warn(f"the noise window of {owner} is for {holds_for}, so the noise is not watched")
                options = {key: value for key, value in options.items() if key not in _LIMITS}
            elif options.get("rail_limit") and "rail_limit" not in changes:
                warn(f"the rail limit of {owner} is for {holds_for}, so the rails are not watched")
                del options["rail_limit"]
        # Samples that each hold a min-entropy still do when only every second of them is kept.
        elif measured or name == "sample_bits" or after % before:
            raise _stale(claim, holds_for)
        elif name == "channels":
            warn(f"the min-entropy of {owner} is for {holds_for}; it holds only if they are independent")
    before, after = (read_option(source, "adc_bits") or read_option(source, "sample_bits") for source in (old, options))
    if measured and after < before and not declared_anew:
        raise _stale(claim, f"a converter of {before} bits, not {after}")
    old_rate, new_rate = (read_option(source, "sample_rate") for source in (old, options))
    if old_rate and new_rate and new_rate > old_rate and not declared_anew:
        warn(f"the min-entropy of {owner} is for a lower sample rate; faster samples may hold less")
    if measured and (read_option(options, "min_entropy") or 0) > claim:
        warn(f"the min-entropy is above the {to_text(claim)} bits that were measured for {owner}")
    return options


def matrix_block_error(design: Options) -> Fraction:
    """The log2 of one block's error, for a --matrix beside a min-entropy."""
    assert design.matrix and design.min_entropy
    rows, columns = design.matrix
    return (design.seed_deficit or 0) - (design.min_entropy * columns / design.sample_bits - rows) / 2


def check_epsilon(design: Options) -> None:
    """A matrix carries no claim, but it may not contradict an epsilon that was asked for."""
    asked = design.matrix and design.min_entropy and "epsilon" in design.origin.given
    if asked and design.matrix and (error := matrix_block_error(design)) > log2(design.epsilon):
        raise QrexError(
            "a {}x{} block ".format(*design.matrix) + f"is only within 2^{float(error):.1f} of uniform, not "
            f"{to_text(design.epsilon)}; use fewer rows, or leave out --matrix and let qrex size the block"
        )


def check_use_on_own_data(design: Options, *, refuses: bool) -> None:
    """A min-entropy that describes no real device must not vouch for a user's bits."""
    file = design.origin.file
    is_the_paper_s = all(getattr(design, name) == read_option(PAPER_SOURCE, name) for name in PAPER_SOURCE)
    if design.assumed_source:
        _refuse_or_warn(
            refuses,
            f"the min-entropy in {file or 'this design'} was assumed, and describes "
            f"{ASSUMED_SOURCES[design.assumed_source]}, not your source",
            "measure yours with `qrex entropy`, or declare it with --min-entropy",
        )
    # Release 0.1 stored the paper's figure with no mark.
    elif file and "min_entropy" not in design.origin.given and is_the_paper_s:
        warn(f"{file} has the paper's min-entropy of 10.74, which is for an ideal ADC; measure your own")


def without_limits(design: AnyDesign) -> AnyDesign:
    none: dict[str, Any] = dict.fromkeys(_LIMITS)
    return dataclasses.replace(design, **none)


def unwatched(design: AnyDesign) -> AnyDesign:
    """What --no-guard leaves of a design: with health tests the noise monitor stays, as it is one of the core's."""
    if design.health or not design.noise_power:
        return design
    warn("--no-guard turns the noise monitor off too, so a dead laser goes unnoticed")
    return without_limits(design)


def refuted(finding: str) -> str:
    return f"{finding}; check the format and the claim, or override with --no-guard"


class Setting(NamedTuple):
    """A setting of the instrument, as a capture's file states it. Zero stands for one that it leaves out."""

    name: str
    value: float
    unit: str

    @classmethod
    def rate(cls, value: float) -> "Setting":
        return cls("sample rate", value, "samples a second")

    @classmethod
    def gain(cls, value: float) -> "Setting":
        return cls("gain", value, "volts a code")

    @classmethod
    def scale(cls, value: float) -> "Setting":
        return cls("gain", value, "volts a division")

    @classmethod
    def word(cls, bits: int) -> "Setting":
        return cls("resolution", bits, "bits a stored value")


class Header(NamedTuple):
    """What a capture's file says of its source."""

    sample_rate: float | None
    #: The ADC's bits.
    resolution: int | None
    #: The frames that begin a record after the first. They do not follow on from the frame before.
    joins: Sequence[int] = ()
    #: What matters only in that the captures of one measurement must agree in it.
    settings: Sequence[Setting] = ()


def check_header(options: Mapping[str, Any], header: Header) -> None:
    rate, claim, bits = (read_option(options, name) for name in ("sample_rate", "min_entropy", "sample_bits"))
    if header.sample_rate and rate and not 0.99 < header.sample_rate / rate < 1.01:
        warn(
            f"the file's header gives {header.sample_rate:.6g} samples a second, and the design {float(rate):.6g}; "
            "a min-entropy holds only at the rate that it was measured at"
        )
    if header.resolution and claim and claim > header.resolution:
        raise QrexError(
            f"its header gives a {header.resolution}-bit ADC, which cannot hold {float(claim):g} bits of min-entropy; "
            "measure this source with `qrex entropy`"
        )
    if header.resolution and header.resolution not in (bits, read_option(options, "adc_bits")):
        warn(f"the file's header gives a {header.resolution}-bit ADC, and --sample-bits is {bits}")


def check_seed(design: Options, seed: Bits) -> None:
    """With a claim, a seed that is plainly not random is refused."""
    if flaw := seed_flaw(seed, float(design.seed_deficit or 0)):
        _refuse_or_warn(not design.matrix, f"the seed is not random: {flaw}", "draw one with `qrex seed`")


def found_seed_in_capture(design: Options, *, refuses: bool = True) -> None:
    finding = "the seed is the capture or a part of it, and a seed must be independent of the source"
    _refuse_or_warn(refuses and not design.matrix, finding, "draw one with `qrex seed`")


class SeedSearch:
    """Looks for the seed in the start of a stream, however that is cut."""

    def __init__(self, design: Options, seed: Bits, *, refuses: bool = True) -> None:
        self._design, self._refuses, self._wanted = design, refuses, pack(seed[:512])
        self._left, self._tail, self._found = SEARCHED_BYTES if len(seed) >= _TELLING_BITS else 0, b"", False
        #: The bytes of the refused chunk before the one that showed the seed.
        self.clean = 0

    def feed(self, data: bytes) -> None:
        """A refusal stands for every later chunk, and a warning comes once."""
        if self._left and not self._found:
            searched = self._tail + data[: self._left]
            if (at := searched.find(self._wanted)) >= 0:
                self._found, self.clean = True, at + len(self._wanted) - 1 - len(self._tail)
            self._left, self._tail = max(0, self._left - len(data)), searched[1 - len(self._wanted) :]
        if self._found:
            found_seed_in_capture(self._design, refuses=self._refuses)
            self._left, self._found = 0, False
