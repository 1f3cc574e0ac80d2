"""The hardware that serves a design: its lanes, buses, parts, rates and area. Each datapath is a subclass."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

from qrex.design.design import Design
from qrex.design.health import design_cutoffs
from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.errors import QrexError
from qrex.model.exact import ceil_div
from qrex.model.sizing import Shape
from qrex.plan.health import HealthPlan
from qrex.plan.lanes import LanePlan, best_lane
from qrex.plan.parts import FifoPlan, area_of, latency_of, ram_area

MAX_HARDWARE_COLUMNS = 32_768
MAX_LANE_CELLS = 2**21
MAX_FIXED_CELLS = 2**20
CROSSING_DEPTH = 16


@dataclass(frozen=True, kw_only=True)
class Architecture(ABC):
    """Every size is worked out here, once. The core is built from these, and so is its estimate."""

    #: The datapath's name, as the manifest gives it.
    datapath: ClassVar[str]

    design: Design
    #: Each kind of lane, and how many there are.
    groups: tuple[tuple[LanePlan, int], ...]
    in_width: int
    out_width: int

    @classmethod
    @abstractmethod
    def serving(cls, design: Design) -> "Architecture | None":
        """`None` if the design is for another datapath. Raises `QrexError` if it is for this one, and cannot work."""

    @property
    @abstractmethod
    def beat_bits(self) -> int:
        """The input that the gate admits as one."""

    @property
    @abstractmethod
    def slice_width(self) -> int:
        """The input that the lanes multiply in a clock."""

    @property
    @abstractmethod
    def fifo_width(self) -> int:
        """The bits that a beat adds to the FIFO."""

    @property
    @abstractmethod
    def input_bits_a_seed(self) -> int | None:
        """`None` if there is no budget."""

    @property
    @abstractmethod
    def workload(self) -> tuple[int, int, int]:
        """Bits in and bits out, and the clocks that they take when no stream waits."""

    @property
    @abstractmethod
    def clocks_before_fifo(self) -> int:
        """Within the engine, from the word that completes a beat."""

    @property
    @abstractmethod
    def clocks_after_fifo(self) -> int: ...

    @property
    @abstractmethod
    def engine_area(self) -> Area:
        """What the engine takes beside its lanes and the FIFO."""

    @property
    def description(self) -> list[tuple[str, str]]:
        """Rows for `qrex plan`."""
        return [("Datapath", f"folded, {self.slice_width} columns a clock: {self.groups[0][0]}")]

    @property
    def family(self) -> Family:
        return self.design.target.family

    @property
    def lanes(self) -> int:
        return sum(count for _, count in self.groups)

    @property
    def lane_latency(self) -> int:
        return max(plan.latency for plan, _ in self.groups)

    @property
    def engine(self) -> str:
        """The lanes, as --engine would name them."""
        if len(self.groups) == 1:
            return self.groups[0][0].leaf_kind
        return ",".join(f"{plan.leaf_kind}:{count}" for plan, count in self.groups)

    @property
    def slices(self) -> int:
        return ceil_div(self.beat_bits, self.slice_width)

    @property
    def budget_beats(self) -> int | None:
        return None if self.input_bits_a_seed is None else ceil_div(self.input_bits_a_seed, self.beat_bits)

    @cached_property
    def health(self) -> HealthPlan | None:
        design = self.design
        if not design.health:
            return None
        return HealthPlan(
            width=self.in_width,
            sample_bits=design.sample_bits,
            channels=design.channels,
            cutoffs=design_cutoffs(design),
            family=self.family,
        )

    @property
    def _clocks_to_fifo_output(self) -> int:
        return latency_of(self.health) + self.clocks_before_fifo + FifoPlan.latency

    @property
    def fifo(self) -> FifoPlan:
        """The FIFO that ends the pipeline which cannot stall."""
        # The gate heeds its room two clocks late, and beats come no closer than this many clocks.
        spacing = max(1, self.beat_bits // self.in_width)
        return FifoPlan(
            width=self.fifo_width,
            in_flight=ceil_div(self._clocks_to_fifo_output + 3, spacing) + 1,
            held=ceil_div(self.health.startup_words * self.in_width, self.beat_bits) if self.health else 0,
            family=self.family,
        )

    @property
    def latency(self) -> int:
        """Clocks from the input word that completes a block to the first output that can follow."""
        return self._clocks_to_fifo_output + self.clocks_after_fifo

    @cached_property
    def rates(self) -> tuple[Fraction, Fraction]:
        """The input and output that the core sustains, in bits a second."""
        design, (taken, made, clocks) = self.design, self.workload
        bus = self.in_width * min(design.source_mhz, design.clock_mhz)
        rate = min(bus, design.clock_mhz * taken / clocks) * 10**6
        return rate, rate * made / taken

    @cached_property
    def area(self) -> Area:
        """Estimated by counting. `bench/` sets the estimate beside synthesis."""
        design = self.design
        area = Area(luts=50, ffs=130) + self.engine_area + area_of(self.health, self.fifo)
        for plan, count in self.groups:
            area += plan.area * count + plan.seed_area
        if design.engine != "fixed":
            area += Area(ffs=design.seed_bits)
        if design.input_clock_mhz:
            area += ram_area(self.in_width, CROSSING_DEPTH, self.family) + Area(luts=30, ffs=self.in_width + 70)
        return area + Area(luts=170, ffs=300) * design.control + Area(luts=10, ffs=65) * (design.overflow == "drop")

    @property
    def pressure(self) -> float:
        return self.design.target.pressure(self.area, self.design.ceiling)


def lane_for(
    design: Design, leaf_kind: str, rows: int, columns: int, *, tail: bool = False, lanes: int = 1
) -> LanePlan:
    limit = MAX_FIXED_CELLS if leaf_kind == "fixed" else MAX_LANE_CELLS
    if rows * columns > limit:
        raise QrexError(
            f"a {rows}x{columns} lane exceeds the limit of {limit:,} matrix cells a clock; "
            "a narrower --in-width folds a large matrix"
        )
    return best_lane(
        leaf_kind=leaf_kind,
        rows=rows,
        columns=columns,
        tail=tail,
        splits=design.splits,
        device=design.target,
        lanes=lanes,
    )


def check_block(shape: Shape) -> None:
    if shape.columns > MAX_HARDWARE_COLUMNS:
        raise QrexError(f"a block of {shape.columns:,} bits exceeds the hardware's limit of {MAX_HARDWARE_COLUMNS:,}")
