"""The sizes, latency and estimated area of the core's small parts. `hdl/parts/` builds them from these plans."""

from dataclasses import dataclass
from math import gcd
from typing import ClassVar, Protocol

from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.model.exact import ceil_div


def tree_latency(count: int, radix: int) -> int:
    """Clocks to combine `count` values, `radix` at a time."""
    return 0 if count <= 1 else 1 + tree_latency(ceil_div(count, radix), radix)


def shift_latency(positions: int) -> int:
    """Clocks of a shifter, which takes one four-way multiplexer in each."""
    return 1 + tree_latency(positions, 4)


def lutram_luts(width: int, depth: int, family: Family) -> int:
    """LUT sites of a RAM with separate read and write addresses."""
    banks = ceil_div(depth, 2**family.lutram_address_bits)
    return banks * family.lutram_sites * ceil_div(width, family.lutram_data_bits)


def ram_area(width: int, depth: int, family: Family) -> Area:
    sites, banks = lutram_luts(width, depth, family), depth // family.lutram_deepest
    return Area(luts=sites + (width * ceil_div(banks, 3) if banks > 1 else 0), lutram_luts=sites)


def _multiplexer_area(bits: float, family: Family) -> Area:
    return Area(luts=bits * family.multiplexer_luts, ffs=bits)


def window_area(*, unit: int, width: int, positions: int, family: Family) -> Area:
    steps = [4**digit for digit in range(tree_latency(positions, 4))]
    return _multiplexer_area(sum(width + (step - 1) * unit for step in steps), family)


@dataclass(frozen=True, kw_only=True)
class FifoPlan:
    width: int
    #: The most words that can still be counted in, from any clock in which the FIFO showed room.
    in_flight: int
    family: Family
    #: Words that must fit while none may leave.
    held: int = 0
    #: From a push to the word being on offer.
    latency: ClassVar[int] = 2

    @property
    def depth(self) -> int:
        """Beyond the words in flight and those held back, some slack keeps the output fed through stalls."""
        least = max(2**self.family.lutram_address_bits, self.in_flight + self.held + max(2, self.in_flight // 2))
        return 1 << (least - 1).bit_length()

    @property
    def slices(self) -> int:
        return ceil_div(self.width, self.family.fifo_slice_bits)

    @property
    def slice_width(self) -> int:
        return ceil_div(self.width, self.slices)

    @property
    def area(self) -> Area:
        pointers = Area(luts=self.depth + 4 * self.slices, ffs=self.width + self.depth + 11 * self.slices)
        return ram_area(self.slice_width, self.depth, self.family) * self.slices + pointers


@dataclass(frozen=True, kw_only=True)
class PackerPlan:
    in_width: int
    out_width: int
    #: Every width and length is a multiple of this many bits.
    unit: int
    family: Family
    #: If set, a new output word begins after each so many bits.
    frame: int = 0

    @property
    def positions(self) -> int:
        return self.out_width // self.unit

    @property
    def latency(self) -> int:
        return 3 + shift_latency(self.positions)

    @property
    def area(self) -> Area:
        spans = [min(4 ** (digit + 1), self.positions) for digit in range(tree_latency(self.positions, 4))]
        shifter = _multiplexer_area(sum(self.in_width + (span - 1) * self.unit for span in spans), self.family)
        return shifter + Area(luts=2 * self.out_width + 40, ffs=2 * self.out_width + 3 * self.in_width + 40)


@dataclass(frozen=True, kw_only=True)
class PackedOutputPlan:
    """A packer, if the lengths need one, and a FIFO behind it."""

    in_width: int
    out_width: int
    unit: int
    #: Clocks that its feeder takes to heed a lack of room.
    lead: int
    family: Family

    @property
    def packer(self) -> PackerPlan | None:
        if self.unit == self.out_width:
            return None
        return PackerPlan(in_width=self.in_width, out_width=self.out_width, unit=self.unit, family=self.family)

    @property
    def latency(self) -> int:
        return latency_of(self.packer) + FifoPlan.latency

    @property
    def fifo(self) -> FifoPlan:
        return FifoPlan(width=self.out_width, in_flight=self.lead + self.latency + 1, family=self.family)

    @property
    def area(self) -> Area:
        return area_of(self.packer, self.fifo)


@dataclass(frozen=True, kw_only=True)
class GearboxPlan:
    """A multiplexer that cuts each word into pieces, and a packed output behind it."""

    in_width: int
    out_width: int
    family: Family

    @property
    def piece(self) -> int:
        return min(self.in_width, self.out_width)

    @property
    def pieces(self) -> int:
        return ceil_div(self.in_width, self.out_width)

    @property
    def output(self) -> PackedOutputPlan:
        return PackedOutputPlan(
            in_width=self.piece,
            out_width=self.out_width,
            unit=gcd(self.in_width, self.out_width),
            lead=shift_latency(self.pieces),
            family=self.family,
        )

    @property
    def latency(self) -> int:
        return self.output.lead + self.output.latency

    @property
    def area(self) -> Area:
        cutter = window_area(unit=self.piece, width=self.piece, positions=self.pieces, family=self.family)
        return cutter + Area(ffs=self.in_width) + self.output.area


def gearbox_between(in_width: int, out_width: int, family: Family) -> GearboxPlan | None:
    return None if in_width == out_width else GearboxPlan(in_width=in_width, out_width=out_width, family=family)


class Part(Protocol):
    @property
    def latency(self) -> int: ...

    @property
    def area(self) -> Area: ...


def latency_of(*parts: Part | None) -> int:
    """Of parts in a row. `None` is a part that the design does not need."""
    return sum(part.latency for part in parts if part)


def area_of(*parts: Part | None) -> Area:
    return sum((part.area for part in parts if part), Area())


@dataclass(frozen=True, kw_only=True)
class DecimatorPlan:
    """A frame is one sample of each channel. The pattern of kept frames repeats after a few words."""

    frame_bits: int
    #: In an input word.
    frames: int
    factor: int

    @property
    def period(self) -> int:
        """Input words for each output word."""
        return self.factor // gcd(self.frames, self.factor)

    @property
    def places(self) -> list[tuple[int, int]]:
        """For each frame of an output word: the input word that brings it, and its place there."""
        return [divmod(frame, self.frames) for frame in range(0, self.period * self.frames, self.factor)]

    @property
    def area(self) -> Area:
        early = sum(word < self.places[-1][0] for word, _ in self.places)
        counter = (self.period - 1).bit_length()
        return Area(luts=2 * counter + early, ffs=counter + early * self.frame_bits)


@dataclass(frozen=True, kw_only=True)
class QuarantinePlan:
    width: int
    #: The most words that can wait for the noise monitor.
    words: int
    latency: ClassVar[int] = 3

    @property
    def depth(self) -> int:
        return 1 << self.words.bit_length()

    @property
    def area(self) -> Area:
        blocks = max(ceil_div(self.width, 36), ceil_div(self.width * self.depth, 16_384)) / 2
        return Area(luts=40 + self.width * (self.depth // 32_768), ffs=4 * self.depth.bit_length(), bram36=blocks)
