"""Every design option, once. Flags, design files, the fingerprint and the rules about claims all read this list."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, auto
from fractions import Fraction
from typing import Any, NamedTuple

from qrex.design import numbers, readers
from qrex.design.readers import between, choice, integer, probability
from qrex.devices.catalog import DEVICES, FAMILIES
from qrex.devices.family import Ceiling
from qrex.model.noise import RailLimit, Window
from qrex.model.sizing import MAX_COLUMNS

MAX_BUS_BITS = 65_535
#: These work through the registers, so each implies `control`.
NEED_REGISTERS = ("known_answer", "tap", "memory_writer")


class Role(Flag):
    """What an option does. Each must say, so that a new one cannot be left out of the fingerprint or a rule."""

    #: It does not change the bits that a block of a given size yields.
    NONE = 0
    #: It sets the blocks' sizes, and the fingerprint holds those.
    SIZES = auto()
    #: It changes the bits in another way, so the fingerprint holds its value.
    BITS = auto()
    #: `qrex entropy` works it out, and another measurement replaces it.
    MEASURED = auto()
    #: Whoever gives it wants hardware, so `plan` fails if there can be none.
    NEEDS_CORE = auto()


def _option(
    section: str,
    role: Role,
    default: Any,
    read: readers.OptionReader,
    metavar: str,
    text: str,
    *,
    describes: str = "",
    replaces: Sequence[str] = (),
) -> Any:
    """A min-entropy holds only for the values of the options that `describes` puts into words.

    An option `replaces` those of an earlier design that say the same thing in another way.
    """
    traits = {"section": section, "role": role, "describes": describes, "replaces": replaces}
    return field(default=default, metadata={**traits, "read": read, "metavar": metavar, "help": text})


class Origin(NamedTuple):
    """Where a design's options came from. It is not stored, and plays no part in comparing designs."""

    file: str | None = None
    #: The options that the caller named, by flag or keyword.
    given: frozenset[str] = frozenset()

    def with_changes(self, changes: Mapping[str, Any]) -> "Origin":
        # A block that is set later, as `fit` does, has had its chance to heed --keep.
        earlier = self.given - {"keep"} if "block_samples" in changes else self.given
        return Origin(self.file, frozenset(name for name in {*earlier, *changes} if changes.get(name, 1) is not None))


@dataclass(frozen=True, kw_only=True)
class Options:
    origin = Origin()

    # fmt: off
    sample_bits: int = _option(
        "source", Role.SIZES, 16, integer(1, 64), "B", "bits in a sample (default 16)", describes="{}-bit samples"
    )
    adc_bits: int | None = _option(
        "source", Role.NONE, None, integer(1, 64), "N",
        "the converter's own resolution, where its codes were processed or scaled into wider samples"
    )
    min_entropy: Fraction | None = _option(
        "source", Role.SIZES | Role.MEASURED, None, numbers.parse, "H",
        "proven min-entropy of a sample, in bits", replaces=["assumed_source"]
    )
    samples: int | None = _option(
        "source", Role.SIZES, None, integer(1, 2**128), "N",
        "samples that one seed may hash (default 2^51)", replaces=["lifetime"]
    )
    epsilon: Fraction = _option(
        "source", Role.SIZES, "2^-30", probability(), "E", "distance from uniform over a seed's life (default 2^-30)"
    )
    smoothing: Fraction = _option(
        "source", Role.SIZES, 0, probability(zero=True), "E", "the source's smoothing; twice this adds to the error"
    )
    sample_rate: Fraction | None = _option(
        "source", Role.SIZES | Role.NEEDS_CORE, None, between(1, "1e13", numbers.parse_rate, " a second"), "RATE",
        "samples a second on each channel, such as 2.5G; qrex then picks the bus width and the block"
    )
    channels: int = _option(
        "source", Role.SIZES, 1, integer(1, 64), "N",
        "ADC channels, interleaved sample by sample", describes="{} channel(s)"
    )
    lifetime: Fraction | None = _option(
        "source", Role.SIZES, None, between("0.001", "1e12", numbers.parse_duration, " seconds"), "TIME",
        "a seed's life, such as 10y; with the sample rate it stands for --samples", replaces=["samples"]
    )
    keep: Fraction = _option(
        "source", Role.SIZES, 90, between(1, 99), "PERCENT",
        "with --sample-rate: the share of entropy that the block should keep, if it fits (default 90)"
    )
    decimate: int | None = _option(
        "source", Role.BITS, None, integer(1, 4096), "K",
        "use every Kth sample of each channel; the min-entropy is that of those", describes="a decimation by {}"
    )
    noise_power: tuple[Window, ...] | None = _option(
        "source", Role.MEASURED, None, readers.windows, "LOW:HIGH",
        "each channel's window for the noise monitor, from `qrex entropy`"
    )
    noise_samples: int | None = _option(
        "source", Role.MEASURED, None, integer(64, 2**20), "N",
        "samples of a channel in each stretch that it judges (default 16384)"
    )
    rail_limit: tuple[RailLimit, ...] | None = _option(
        "source", Role.MEASURED, None, readers.rail_limits, "LOW:HIGH:N",
        "for each channel: N codes in a stretch at or beyond LOW and HIGH trip the rail test; from `qrex entropy`"
    )
    #: Set when qrex supplied a min-entropy that describes no real device, so that no one extracts under it.
    assumed_source: str | None = _option("source", Role.MEASURED, None, choice("paper", "simulated"), "", "")

    extractor: str = _option(
        "algorithm", Role.BITS, "eq", choice("eq", "neq"), "eq|neq", "Algorithm 1 (default), or 2 with growing blocks"
    )
    gadget: str = _option(
        "algorithm", Role.BITS, "toeplitz", choice("toeplitz", "modified"), "toeplitz|modified",
        "the matrix: T (default), or [T | I] with fewer columns to multiply"
    )
    sizing: str | None = _option(
        "algorithm", Role.SIZES, None, choice("paper", "tight"), "paper|tight",
        "keep half of the entropy (default), or all that epsilon allows (default with --sample-rate)"
    )
    block_samples: int | None = _option(
        "algorithm", Role.SIZES, None, integer(1, MAX_COLUMNS), "N", "samples in a block; for neq, in the first"
    )
    growth: int = _option(
        "algorithm", Role.SIZES, 1, integer(1, 2**20), "N", "neq: samples added to each block (default 1)"
    )
    max_block_samples: int | None = _option(
        "algorithm", Role.SIZES, None, integer(1, MAX_COLUMNS), "N",
        "neq: the largest block, after which a seed is spent"
    )
    seed_deficit: Fraction | None = _option(
        "algorithm", Role.SIZES, None, between(0, 1000), "BITS",
        "eq: how far the seed falls short of uniform; each bit doubles the error"
    )
    matrix: tuple[int, int] | None = _option(
        "algorithm", Role.SIZES, None, readers.matrix, "ROWSxCOLUMNS",
        "the size outright, with no security claim", replaces=["block_samples", "sizing"]
    )

    lanes: int | str | None = _option(
        "datapath", Role.NEEDS_CORE, None, readers.lanes, "N|max",
        "blocks a clock (default 9, or what --in-width needs)"
    )
    engine: str = _option(
        "datapath", Role.NEEDS_CORE, "auto", readers.engine, "ENGINE",
        "auto (default), array, lutram, bram, fixed (takes --seed), ring (for a narrow bus), or a mix such as "
        "lutram:21,bram:9"
    )
    splits: tuple[int, ...] | None = _option(
        "datapath", Role.NEEDS_CORE, None, readers.splits, "N|LIST",
        "a count of two-way splits, or each split's ways, as in 3,2 or 3, (default: the smallest lane)"
    )
    in_width: int | None = _option(
        "datapath", Role.NEEDS_CORE, None, integer(1, MAX_BUS_BITS), "BITS", "input bus (default lanes x columns)"
    )
    slot_bits: int | None = _option(
        "datapath", Role.NONE, None, integer(1, 128), "BITS",
        "each sample arrives in a slot this wide; --in-width counts the padding"
    )
    slot_align: str | None = _option(
        "datapath", Role.NONE, None, choice("left", "right"), "left|right",
        "a sample is in its slot's top bits, or its lowest"
    )
    out_width: int | None = _option(
        "datapath", Role.NEEDS_CORE, None, integer(1, MAX_BUS_BITS), "BITS", "output bus (default lanes x rows)"
    )
    fixed_seed: bytes | None = _option("datapath", Role.BITS, None, readers.seed_bytes, "", "")

    dma: bool | None = _option(
        "interface", Role.NONE, None, readers.switch, "",
        "for AXI DMA: pick slots, a power-of-two output, packets and registers"
    )
    packet_words: int | None = _option(
        "interface", Role.NONE, None, integer(1, 2**24), "N", "raise m_axis_tlast on every Nth output word"
    )
    health: bool = _option(
        "interface", Role.NONE, False, readers.switch, "", "SP 800-90B repetition count and adaptive proportion tests"
    )
    false_alarm: Fraction | None = _option(
        "interface", Role.NONE, None, probability(), "ALPHA",
        "the health tests' false-alarm probability (default: one alarm a century at the sample rate)"
    )
    hold_output: bool | None = _option(
        "interface", Role.NONE, None, readers.switch, "",
        "with --health: hold output in RAM until the noise monitor vouches for it"
    )
    overflow: str = _option(
        "interface", Role.NEEDS_CORE, "stall", choice("stall", "drop"), "stall|drop",
        "under backpressure hold the input off (default), or drop and count whole blocks"
    )
    input_clock_mhz: Fraction | None = _option(
        "interface", Role.NONE, None, between("0.001", 2000), "MHZ", "give the input its own clock, s_axis_aclk"
    )
    control: bool = _option("interface", Role.NONE, False, readers.switch, "", "add AXI4-Lite registers")
    known_answer: bool | None = _option(
        "interface", Role.NONE, None, readers.switch, "",
        "the core hashes a test pattern after each seed, and gives no output until the result is confirmed"
    )
    tap: int | None = _option(
        "interface", Role.NONE, None, integer(1, 2**20), "N",
        "on a command the core stores N raw samples of each channel for the driver, and never hashes those"
    )
    memory_writer: bool | None = _option(
        "interface", Role.NONE, None, readers.switch, "",
        "write the output to a circular buffer in memory through an AXI master, in place of m_axis",
        replaces=["packet_words"]
    )
    blank_output: bool | None = _option(
        "interface", Role.NONE, None, readers.switch, "",
        "zero m_axis_tdata while it is not valid, for a LUT a bit (always so with --health, or up to 512 bits)"
    )

    device: str = _option("target", Role.NONE, "xc7k480t", readers.device, "PART", f"one of {', '.join(DEVICES)}")
    clock_mhz: Fraction = _option(
        "target", Role.NONE, 200, between("0.001", 2000), "MHZ", "the core's clock (default 200)"
    )
    family: str | None = _option(
        "target", Role.NONE, None, choice(*FAMILIES), "FAMILY",
        f"of a part that qrex does not know: {', '.join(FAMILIES)}"
    )
    capacity: tuple[int, ...] | None = _option(
        "target", Role.NONE, None, readers.capacity, "COUNTS",
        "of such a part: LUTs, those usable as RAM, flip-flops, RAMB36"
    )
    ceiling: Ceiling = _option(
        "target", Role.NONE, 80, readers.ceiling, "PERCENT|amd",
        "share of LUTs and flip-flops to fill (default 80; RAM may go half way on to 100), or AMD's guidelines"
    )
    name: str = _option("target", Role.NONE, "qrex_core", readers.name, "NAME", "top module (default qrex_core)")
    # fmt: on


OPTIONS = {option.name: option for option in dataclasses.fields(Options)}


def options_with(role: Role) -> list[str]:
    return [name for name, option in OPTIONS.items() if role & option.metadata["role"]]


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def read_option(given: Mapping[str, Any], name: str) -> Any:
    """One option as `Design` would read it, where there is no whole design yet."""
    option = OPTIONS[name]
    value = given.get(name, option.default)
    return None if value is None else option.metadata["read"](value, name.replace("_", "-"))


def is_set(design: Options, name: str) -> bool:
    """Whether an option differs from its default."""
    return bool(getattr(design, name) != read_option({}, name))
