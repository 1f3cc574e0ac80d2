"""The sizes, latency and estimated area of the core's small parts. `hdl/parts/` builds them from these plans."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import gcd
from typing import ClassVar, Protocol

from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.model.exact import ceil_div, round_up
from qrex.plan.splits import xor_rounds

#: The words of an 18-kbit block RAM at its narrowest.
_BLOCK_RAM_DEPTH = 16_384


def tree_latency(count: int, radix: int) -> int:
    """Clocks to combine `count` values, `radix` at a time."""
    return 0 if count <= 1 else 1 + tree_latency(ceil_div(count, radix), radix)


def shift_latency(positions: int) -> int:
    """Clocks of a shifter, which takes one four-way multiplexer in each."""
    return 1 + tree_latency(positions, 4)


def lutram_luts(width: int, depth: int, family: Family) -> int:
    """The LUTs that a LUT RAM takes if it has separate read and write addresses."""
    banks = ceil_div(depth, 2**family.lutram_address_bits)
    return banks * family.lutram_sites * ceil_div(width, family.lutram_data_bits)


def xor_area(terms: int, remaining: int, family: Family) -> Area:
    """The area, for one bit, of a pipelined XOR tree that reduces `terms` to `remaining`."""
    groups = [size for step in xor_rounds(terms, remaining, family.lut_inputs) for size in step]
    return Area(luts=sum(size > 1 for size in groups), ffs=len(groups))


def ram_area(width: int, depth: int, family: Family) -> Area:
    """The area of a LUT RAM, with the multiplexers between its banks."""
    sites, banks = lutram_luts(width, depth, family), depth // family.lutram_deepest
    return Area(luts=sites + (width * ceil_div(banks, 3) if banks > 1 else 0), lutram_luts=sites)


@dataclass(frozen=True)
class StoragePlan:
    """The plan of a RAM with one write port and one read port."""

    width: int
    depth: int
    family: Family
    #: Whether the Verilog spells out its first contents, which is long for a large RAM.
    zeroed: bool = True

    @property
    def in_block_ram(self) -> bool:
        return self.depth > self.family.most_lutram_words

    @property
    def template(self) -> str | None:
        """The Verilog module that instantiates each block RAM, if the RAM is not left to inference."""
        return self.family.block_ram_template if self.in_block_ram and self.depth <= _BLOCK_RAM_DEPTH else None

    @property
    def column_bits(self) -> int:
        """The width of each block RAM.

        They stand side by side, each at the full depth, so that no multiplexer follows their slow outputs.
        """
        widest = 18 if self.template else 36
        return max(1, min(widest, 18_432 // self.depth)) if self.in_block_ram else self.width

    @property
    def banks(self) -> int:
        """The banks of a LUT RAM that is deeper than one cell. Each has its own registers, which keeps paths short."""
        return 1 if self.in_block_ram else ceil_div(self.depth, self.family.lutram_deepest)

    @property
    def clocks(self) -> int:
        """From a read address to its word."""
        return 2 if self.banks == 1 else 2 + len(xor_rounds(self.banks, 1, self.family.lut_inputs))

    @property
    def area(self) -> Area:
        if self.in_block_ram:
            blocks = ceil_div(self.width, self.column_bits) * ceil_div(self.depth, _BLOCK_RAM_DEPTH)
            return Area(bram36=blocks / 2, ffs=0 if self.template else self.width)
        area = ram_area(self.width, self.depth, self.family) + Area(ffs=2 * self.width)
        return area + Area(luts=3, ffs=1.6 * self.width + 10) * (self.banks - 1)


def _multiplexer_area(bits: float, family: Family) -> Area:
    return Area(luts=bits * family.multiplexer_luts, ffs=bits)


def window_area(*, unit: int, width: int, positions: int, family: Family, within: bool = False) -> Area:
    """The area of `hdl.parts.shifters.window` with these arguments."""
    steps = [4**digit for digit in range(tree_latency(positions, 4))]
    bits = [width + (step - 1) * unit for step in steps]
    if within and steps:
        bits[-1] = min(bits[-1], width + (positions - 1 - steps[-1]) * unit)
        if family.pairs and positions <= 2 * steps[-1]:
            return _multiplexer_area(sum(bits), family) + Area(luts=-bits[-1] / 2)
    return _multiplexer_area(sum(bits), family)


@dataclass(frozen=True, kw_only=True)
class FifoPlan:
    """The plan of the FIFO at the end of a pipeline that cannot stall."""

    width: int
    #: The most words that can still arrive after a clock in which the FIFO showed room.
    in_flight: int
    family: Family
    #: The words that must fit while the start-up test holds all output back.
    held: int = 0
    #: From a push to the word being on offer.
    latency: ClassVar[int] = 2

    @property
    def _least_depth(self) -> int:
        """Room for the words in flight and those held back, with some slack so that a stall leaves no gap in the
        output.
        """
        return self.in_flight + self.held + max(2, self.in_flight // 2)

    @property
    def depth(self) -> int:
        least = max(2**self.family.lutram_address_bits, self._least_depth)
        return 1 << (least - 1).bit_length()

    @property
    def banks(self) -> int:
        """2 if the FIFO is exactly two LUT RAMs deep, and otherwise 1, which leaves any banking to synthesis.

        With two banks, the LUT that chooses between them can also blank the output.
        """
        return 2 if self.depth == 2 * self.family.lutram_deepest else 1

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
    """The plan of a packer, which joins short words into longer ones."""

    in_width: int
    out_width: int
    #: Every width and length is a multiple of this many bits.
    unit: int
    family: Family
    #: If not 0, a new output word begins after every `frame` bits.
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
        bits = [self.in_width + (span - 1) * self.unit for span in spans]
        shifter = _multiplexer_area(sum(bits), self.family)
        if self.family.pairs and spans and self.positions <= 2 * 4 ** (len(spans) - 1):
            # The last stage chooses between only two shifts. Where both have data, two bits share a LUT. Elsewhere one
            # of them is zero, and the register's synchronous reset does the work.
            shifter += Area(luts=max(0, self.in_width - self.unit) / 2 - bits[-1])
        return shifter + Area(luts=2 * self.out_width + 40, ffs=2 * self.out_width + 3 * self.in_width + 40)


def slice_widths(block: int, word: int, least: int, step: int = 1) -> Iterator[int]:
    """The widths from `least` up, in multiples of `step`, into which a block can be sliced.

    No slice may be shorter than an input word, not even the block's last. One word then completes at most one slice.
    """
    return (width for width in range(round_up(least, step), block, step) if (block - 1) % width + 1 >= word)


def packer_between(word: int, slice_width: int, block: int, family: Family) -> PackerPlan | None:
    """The packer from input words to slices, or `None` if the words are the slices already."""
    if slice_width == word and block % word == 0:
        return None
    return PackerPlan(
        in_width=word, out_width=slice_width, unit=gcd(word, slice_width, block), frame=block, family=family
    )


@dataclass(frozen=True, kw_only=True)
class PackedOutputPlan:
    """The plan of a packed output: a packer, if the words' lengths need one, and a FIFO behind it."""

    in_width: int
    out_width: int
    unit: int
    #: The clocks that the logic in front of it takes to stop after `room` falls.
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
    """The plan of a gearbox: a multiplexer that cuts each word into pieces, and a packed output behind it."""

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


@dataclass(frozen=True, kw_only=True)
class StorePlan(FifoPlan):
    """The plan of a store: a FIFO only as wide as the output, into which each product is written in pieces."""

    out_width: int

    @property
    def pieces(self) -> int:
        return ceil_div(self.width, self.out_width)

    @property
    def cutting_clocks(self) -> int:
        """The clocks from a push to the writing of its first piece."""
        return 3 + len(xor_rounds(self.pieces, 1, self.family.lut_inputs))

    @property
    def storage(self) -> StoragePlan:
        least = StoragePlan(self.out_width, 1 << (self._least_depth * self.pieces - 1).bit_length(), self.family)
        # A block RAM is this deep in any case.
        return replace(least, depth=max(512, least.depth)) if least.in_block_ram else least

    @property
    def depth(self) -> int:
        return max(self._least_depth, min(16, self.storage.depth // self.pieces))

    @property
    def output(self) -> PackedOutputPlan:
        unit = gcd(self.width, self.out_width)
        return PackedOutputPlan(
            in_width=self.out_width, out_width=self.out_width, unit=unit, lead=self.storage.clocks, family=self.family
        )

    @property
    def area(self) -> Area:
        cutter = (xor_area(self.pieces, 1, self.family) + Area(luts=1, ffs=2)) * self.out_width
        counters = Area(luts=self.depth + 40, ffs=self.depth + self.out_width + 50)
        return cutter + self.storage.area + counters + self.output.area


class PartPlan(Protocol):
    """The plan of any part that has a latency and an area."""

    @property
    def latency(self) -> int: ...

    @property
    def area(self) -> Area: ...


def latency_of(*parts: PartPlan | None) -> int:
    """The total latency of parts in a row. `None` stands for a part that the design does not need."""
    return sum(part.latency for part in parts if part)


def area_of(*parts: PartPlan | None) -> Area:
    return sum((part.area for part in parts if part), Area())


@dataclass(frozen=True, kw_only=True)
class DecimatorPlan:
    """The plan of a decimator. It keeps one frame in every `factor`, where a frame is one sample of each channel."""

    frame_bits: int
    #: The frames in an input word.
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
    """The plan of the RAM in which output waits for the noise monitor's verdict."""

    width: int
    #: The most words that can wait for the noise monitor.
    words: int
    #: Whether each stretch's output waits, or only the first one's.
    every_stretch: bool
    family: Family
    #: The words that are kept free, because "full" is detected a few clocks late.
    margin: ClassVar[int] = 8

    @property
    def depth(self) -> int:
        return 1 << (self.words + self.margin).bit_length()

    @property
    def storage(self) -> StoragePlan:
        # Block RAM on every family, as a LUT RAM this deep would be large.
        return StoragePlan(self.width, self.depth, replace(self.family, most_lutram_words=0), zeroed=False)

    @property
    def fifo(self) -> FifoPlan:
        return FifoPlan(width=self.width, in_flight=self.storage.clocks + FifoPlan.latency + 2, family=self.family)

    @property
    def latency(self) -> int:
        """The clocks from a word or a verdict to the output: through the pointers' comparison, the RAM and the FIFO."""
        return 5 + self.storage.clocks + FifoPlan.latency

    @property
    def area(self) -> Area:
        bits = self.depth.bit_length()
        pointers = Area(luts=2 * bits + 12 + self.width * (self.depth // 65_536), ffs=6 * bits + self.width + 10)
        return pointers + self.fifo.area + self.storage.area
