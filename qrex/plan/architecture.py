"""The plan of a whole core: its lanes, buses, parts, latency, rates and area. Each datapath is a subclass."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import ceil
from typing import ClassVar, Self

from qrex.design.design import Design
from qrex.design.health import design_cutoffs, noise_rule
from qrex.design.seeds import SEED_WORD
from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.errors import QrexError
from qrex.model.exact import ceil_div
from qrex.model.sizing import Shape
from qrex.plan.health import HealthPlan
from qrex.plan.known_answer import KnownAnswerPlan
from qrex.plan.lane_search import best_lane
from qrex.plan.lanes import LanePlan
from qrex.plan.parts import DecimatorPlan, FifoPlan, QuarantinePlan, StoragePlan, area_of, latency_of, ram_area
from qrex.plan.seed_check import SeedCheck
from qrex.plan.status import ALARM_CAUSES, status_ports
from qrex.plan.tap import TapPlan
from qrex.plan.writer import WriterPlan

MAX_HARDWARE_COLUMNS = 32_768
MAX_LANE_CELLS = 2**21
MAX_FIXED_CELLS = 2**20
CROSSING_DEPTH = 16
#: An output bus up to this wide is always zero while it is not valid.
ALWAYS_BLANKED_BITS = 512


@dataclass(frozen=True, kw_only=True)
class Architecture(ABC):
    """The plan of the core for one design.

    Every size and latency is worked out here, once. `hdl/` builds the core from the plan, and `qrex plan` reports it
    without loading Amaranth.
    """

    #: The datapath's name, as the manifest gives it.
    datapath: ClassVar[str]

    design: Design
    #: Each kind of lane, and how many there are.
    groups: tuple[tuple[LanePlan, int], ...]
    #: Bits in an input word without padding and after decimation, and in an output word.
    word_bits: int
    out_width: int

    @classmethod
    @abstractmethod
    def serving(cls, design: Design) -> "Architecture | None":
        """The plan of this datapath for `design`, or `None` if the design is for another datapath.

        Raises `QrexError` if the design is for this datapath and cannot be built.
        """

    @property
    @abstractmethod
    def beat_bits(self) -> int:
        """The input bits in a beat, which the gate admits or drops as a whole."""

    @property
    @abstractmethod
    def slice_width(self) -> int:
        """The input bits that the lanes multiply in one clock."""

    @property
    @abstractmethod
    def fifo_width(self) -> int:
        """The bits that a beat adds to the FIFO."""

    @property
    @abstractmethod
    def input_bits_a_seed(self) -> int | None:
        """The input bits that one seed may hash, or `None` if there is no budget."""

    @property
    @abstractmethod
    def workload(self) -> tuple[int, int, int]:
        """The throughput when no stream waits, as three numbers: bits in, bits out, and the clocks that they take."""

    @property
    @abstractmethod
    def clocks_before_fifo(self) -> int:
        """The clocks within the datapath from the word that completes a beat to the FIFO's input."""

    @property
    @abstractmethod
    def clocks_after_fifo(self) -> int: ...

    @property
    @abstractmethod
    def datapath_area(self) -> Area:
        """The area of the datapath, without its lanes and its FIFO."""

    def with_registered_tables(self) -> Self:
        """The same core with a register behind every table."""
        groups = tuple((replace(plan, registered_tables=True), count) for plan, count in self.groups)
        return replace(self, groups=groups)

    @property
    def description(self) -> list[tuple[str, str]]:
        """Rows for `qrex plan`."""
        return [("Datapath", f"folded, {self.slice_width} columns a clock: {self.groups[0][0]}")]

    @property
    def family(self) -> Family:
        return self.design.target.family

    @cached_property
    def lanes(self) -> int:
        return sum(count for _, count in self.groups)

    @property
    def lane_latency(self) -> int:
        return max(plan.latency for plan, _ in self.groups)

    @property
    def engine(self) -> str:
        """The kinds of lane, spelt as --engine takes them."""
        if len(self.groups) == 1:
            return self.groups[0][0].leaf_kind
        return ",".join(f"{plan.leaf_kind}:{count}" for plan, count in self.groups)

    @property
    def slices(self) -> int:
        return ceil_div(self.beat_bits, self.slice_width)

    @cached_property
    def budget_beats(self) -> int | None:
        return None if self.input_bits_a_seed is None else ceil_div(self.input_bits_a_seed, self.beat_bits)

    @cached_property
    def health(self) -> HealthPlan | None:
        design = self.design
        if not design.health:
            return None
        return HealthPlan(
            width=self.word_bits,
            sample_bits=design.sample_bits,
            channels=design.channels,
            cutoffs=design_cutoffs(design),
            noise=noise_rule(design, self.word_bits) if self.word_bits >= design.sample_bits else None,
            family=self.family,
        )

    @cached_property
    def known_answer(self) -> KnownAnswerPlan | None:
        """Only the datapaths of Algorithm 1 can have this test."""
        return None

    @property
    def tap(self) -> TapPlan | None:
        frames, frame_bits = self.design.tap, self.design.layout.frame_bits
        return (
            TapPlan(frames=frames, frame_bits=frame_bits, width=self.word_bits, family=self.family) if frames else None
        )

    @property
    def writer(self) -> WriterPlan | None:
        return WriterPlan(width=self.out_width, family=self.family) if self.design.memory_writer else None

    @cached_property
    def bus_bits(self) -> int:
        """The width of the input port without the slots' padding. By default it brings a whole word in every clock."""
        return self.design.layout.bus_bits or self.word_bits * self.design.layout.decimation

    @property
    def port_bits(self) -> int:
        """The width of the input port, with the slots' padding."""
        return self.design.layout.with_padding(self.bus_bits)

    @property
    def decimator(self) -> DecimatorPlan | None:
        layout = self.design.layout
        if layout.decimation == 1:
            return None
        return DecimatorPlan(
            frame_bits=layout.frame_bits, frames=self.bus_bits // layout.frame_bits, factor=layout.decimation
        )

    @cached_property
    def stretch_bits(self) -> int:
        """The input that the core's noise monitor judges at a time; 0 if it has none."""
        return self.health.noise.stretch_words * self.word_bits if self.health and self.health.noise else 0

    def _output_of(self, stretches: int) -> int:
        """The most output bits that so many stretches of input can give."""
        design = self.design
        largest = design.sizes.shape((design.sizes.budget or 1) - 1)
        share = max(Fraction(shape.rows, shape.columns) for shape in (design.sizes.first, largest))
        return ceil(stretches * self.stretch_bits * share) + self.lanes * largest.rows

    @property
    def unvouched_bits(self) -> int:
        """The most output bits that can be made after the laser has died and before the noise monitor trips.

        The laser can die too late in one stretch to fail it, so this is the output of two stretches.
        """
        return self._output_of(2)

    @property
    @abstractmethod
    def backlog_bits(self) -> int:
        """The most output bits that the datapath can still owe for input that it has already taken."""

    @property
    def quarantine(self) -> QuarantinePlan | None:
        """The RAM that holds back the first stretch's output, or with --hold-output every stretch's. `None` if not
        needed.
        """
        every = bool(self.design.hold_output)
        if not self.health or not (every or self.health.waits_for_a_stretch):
            return None
        words = ceil_div(self.unvouched_bits + self.backlog_bits if every else self._output_of(1), self.out_width)
        # Eight more words may arrive while a verdict is on its way.
        return QuarantinePlan(width=self.out_width, words=words + 8, every_stretch=every, family=self.family)

    @property
    def _clocks_to_fifo_output(self) -> int:
        return latency_of(self.health) + self.clocks_before_fifo + FifoPlan.latency

    @property
    def beat_spacing(self) -> int:
        """The fewest clocks from one admitted beat to the next. If the bus could be faster, the gate enforces it."""
        return max(1, self.beat_bits // self.word_bits)

    @property
    def fifo_distance(self) -> int:
        """The registers in each flag between the FIFO and the sequencer or the gate, in either direction."""
        return 0

    @property
    def fifo(self) -> FifoPlan:
        """The FIFO that ends the pipeline which cannot stall."""
        # The gate reacts to `room` two clocks late, so those clocks count as in flight too.
        return FifoPlan(
            width=self.fifo_width,
            in_flight=ceil_div(self._clocks_to_fifo_output + self.fifo_distance + 3, self.beat_spacing) + 1,
            held=ceil_div(self.health.startup_words * self.word_bits, self.beat_bits) if self.health else 0,
            family=self.family,
        )

    @property
    def latency(self) -> int:
        """Clocks from the input word that completes a block to the first output that can follow."""
        return self._clocks_to_fifo_output + self.clocks_after_fifo + latency_of(self.quarantine)

    @cached_property
    def rates(self) -> tuple[Fraction, Fraction]:
        """The input and output that the core sustains, in bits a second."""
        design, (taken, made, clocks) = self.design, self.workload
        taken *= design.layout.decimation
        bus = self.bus_bits * min(design.source_mhz, design.clock_mhz)
        rate = min(bus, design.clock_mhz * taken / clocks) * 10**6
        if writer := self.writer:
            rate = min(rate, design.clock_mhz * 10**6 * 8 * writer.burst_bytes / writer.burst_clocks * taken / made)
        return rate, rate * made / taken

    @property
    def packet_bytes(self) -> int | None:
        """The bytes in a packet. `None` without packets, or if a word is not whole bytes."""
        words = self.design.packet_words
        return words * self.out_width // 8 if words and self.out_width % 8 == 0 else None

    @property
    def blocks_wait(self) -> bool:
        """Whether one lane's block can be whole while the rest of its beat is still to come."""
        return self.lanes > 1 and self.word_bits < self.beat_bits

    @property
    def blanks_output(self) -> bool:
        return self.design.health or self.out_width <= ALWAYS_BLANKED_BITS or bool(self.design.blank_output)

    @cached_property
    def seed_check(self) -> SeedCheck:
        return SeedCheck.of(self.design)

    @property
    def buffers_seed(self) -> bool:
        return self.design.control and self.design.engine != "fixed"

    @property
    def seed_storage(self) -> StoragePlan:
        return StoragePlan(SEED_WORD, 1 << max(1, (self.seed_check.words - 1).bit_length()), self.family)

    @property
    def source_patience(self) -> int:
        """Clocks to wait for the source's side to stop taking words, before its clock counts as stopped."""
        design = self.design
        if not design.input_clock_mhz or design.overflow == "drop":
            return 0
        return 100 + 16 * ceil(design.clock_mhz / design.input_clock_mhz)

    @property
    def bus_clocks(self) -> int:
        """The most clocks from an AXI4-Lite request to its response."""
        return max(12, self.tap.fetch_clocks + 4 if self.tap else 0) + self.source_patience + bool(self.writer)

    @cached_property
    def area(self) -> Area:
        """Estimated by counting. `bench/` sets the estimate beside synthesis."""
        design = self.design
        area = Area(luts=50, ffs=130) + self.lanes_area + self.datapath_area + area_of(self.health, self.fifo)
        if design.input_clock_mhz:
            area += ram_area(self.bus_bits, CROSSING_DEPTH, self.family) + Area(luts=30, ffs=self.bus_bits + 70)
        area += Area(luts=170, ffs=300) * design.control + Area(luts=10, ffs=65) * (design.overflow == "drop")
        area += Area(luts=self.out_width) * self.blanks_output
        if "seed_refused" in status_ports(self.design):
            area += Area(luts=25, ffs=30)
        if self.buffers_seed:
            area += self.seed_storage.area + Area(luts=130, ffs=150)
        if self.health:
            area += self.health.noise_area + area_of(self.quarantine)
        if self.health and self.design.control:
            findings = self.health.channels * (len(ALARM_CAUSES) + self.health.square_sum_bits)
            area += Area(luts=10 + findings / 2, ffs=findings)
        if self.decimator:
            area += self.decimator.area
        if self.blocks_wait:
            area += Area(luts=5 * self.lanes, ffs=self.fifo_width)
        return sum((part.area for part in (self.known_answer, self.tap, self.writer) if part), area)

    @property
    def lanes_area(self) -> Area:
        """The area of the lanes, the seed register and the logic between them."""
        seed = Area(ffs=self.design.seed_bits * (self.design.engine != "fixed"))
        return sum((plan.area * count + plan.seed_area for plan, count in self.groups), seed)

    @property
    def pressure(self) -> float:
        return self.design.target.pressure(self.area, self.design.ceiling)


def folding_advice(design: Design) -> str:
    """The advice for a matrix that is too large: the options that would let a narrow datapath serve it."""
    folds = design.engine in ("auto", "array", "ring")
    narrow = design.layout.word_bits and 2 * design.layout.word_bits <= design.columns
    changes = ["a narrower --in-width"] * (not narrow) + ["--engine auto"] * (not folds)
    changes += ["leaving out --lanes"] * (design.lanes not in (None, 1))
    if not changes:
        return "use a smaller block, or a narrower bus if the source allows"
    unfolded = "" if folds else f"engine {design.engine} multiplies a whole block in each clock, whatever the bus; "
    return f"{unfolded}a large matrix can be folded by {' and '.join(changes)}, or use a smaller block"


def lane_for(
    design: Design, leaf_kind: str, rows: int, columns: int, *, addend: bool = False, lanes: int = 1
) -> LanePlan:
    """The smallest lane of one kind for a `rows` × `columns` product. Raises `QrexError` if it is over the limit."""
    limit = MAX_FIXED_CELLS if leaf_kind == "fixed" else MAX_LANE_CELLS
    if rows * columns > limit:
        raise QrexError(
            f"a {rows}x{columns} lane exceeds the limit of {limit:,} matrix cells a clock; " + folding_advice(design)
        )
    return best_lane(
        leaf_kind=leaf_kind,
        rows=rows,
        columns=columns,
        addend=addend,
        splits=design.splits,
        device=design.target,
        lanes=lanes,
    )


def check_block(shape: Shape) -> None:
    if shape.columns > MAX_HARDWARE_COLUMNS:
        raise QrexError(
            f"a block of {shape.columns:,} bits exceeds the hardware's limit of {MAX_HARDWARE_COLUMNS:,}; use a "
            "smaller block, or hash this one in software with `qrex extract`"
        )
