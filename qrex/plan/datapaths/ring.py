"""The ring datapath, for a bus narrower than a block. The seed stays in tables, and the sums rotate past them."""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import floor
from typing import Any, Self

from qrex.design.design import Design
from qrex.devices.area import Area
from qrex.errors import QrexError
from qrex.model.exact import ceil_div
from qrex.model.known_answer import Pattern
from qrex.plan.architecture import MAX_LANE_CELLS, Architecture, check_block
from qrex.plan.datapaths.equal_blocks import EqualBlocks
from qrex.plan.parts import FifoPlan, GearboxPlan, StorePlan
from qrex.plan.ring import RingPlan, best_ring
from qrex.plan.splits import xor_rounds

#: The gate cannot keep beats a shorter time apart than this.
_LEAST_REST = 4
# Each of two clocks may be a little off its frequency, and a word's time in the crossing varies by a few clocks.
_TOLERANCE, _JITTER = Fraction(999, 1000), 3
# A product of fewer pieces than this goes into a FIFO of its full width, which is then no larger than a store.
_LEAST_STORED_PIECES = 3


def _clocks_a_block(design: Design, word: int) -> int:
    """The fewest clocks between two blocks from this source. The ring may take as long for each block."""
    words = design.columns // word
    clocks = words * (word * design.layout.decimation // (design.layout.bus_bits or word))
    if design.source_mhz < design.clock_mhz:
        clocks = floor(clocks * _TOLERANCE * design.clock_mhz / design.source_mhz) - _JITTER
    if design.overflow == "stall":
        # A narrow output holds the input up in any case.
        clocks = max(clocks, ceil_div(design.rows, design.out_width or design.rows))
    return max(words, clocks) if clocks >= _LEAST_REST else words


@dataclass(frozen=True, kw_only=True)
class Ring(EqualBlocks):
    """The plan of the ring datapath. `ring` is the plan of its multiplier."""

    datapath = "ring"

    ring: RingPlan

    @classmethod
    def serving(cls, design: Design) -> Architecture | None:
        if design.extractor != "eq" or design.engine not in ("auto", "ring"):
            return None
        word, ring = design.layout.word_bits, None
        if word and word < design.columns and design.lanes in (None, 1):
            check_block(design.sizes.first)
            ring = best_ring(
                design.sizes.first, word, _clocks_a_block(design, word), design.splits, design.target.family
            )
        if word and ring and ring.cells * ring.whole.columns <= MAX_LANE_CELLS:
            out_width = design.out_width or design.rows
            return cls(design=design, groups=((ring.whole, 1),), word_bits=word, out_width=out_width, ring=ring)
        if design.engine == "ring":
            raise QrexError(
                "engine ring needs one lane, an --in-width of at most half a block, and a block that is "
                f"longer than its splits; it multiplies at most {MAX_LANE_CELLS:,} matrix cells a clock"
            )
        return None

    def with_registered_tables(self) -> Self:
        ring = replace(self.ring, registered_tables=True)
        return replace(self, ring=ring, groups=((ring.whole, 1),))

    @property
    def engine(self) -> str:
        return "ring"

    @property
    def description(self) -> list[tuple[str, str]]:
        return [
            ("Datapath", f"ring of {self.ring}"),
            ("Seeding", f"{self.ring.loader.clocks:,} clocks to fill its tables"),
        ]

    @property
    def slice_width(self) -> int:
        return self.ring.slice_width

    @property
    def _pieces(self) -> int:
        return ceil_div(self.fifo_width, self.out_width)

    @property
    def stores_pieces(self) -> bool:
        """Whether a `Store` replaces the FIFO. It must be able to write a product's pieces before the next product is
        due.
        """
        return _LEAST_STORED_PIECES <= self._pieces <= _clocks_a_block(self.design, self.word_bits)

    @property
    def beat_spacing(self) -> int:
        needed = max(self.ring.steps, self._pieces * self.stores_pieces)
        return super().beat_spacing if needed <= super().beat_spacing else max(needed, _LEAST_REST)

    @property
    def workload(self) -> tuple[int, int, int]:
        return self.beat_bits, self.fifo_width, max(self._pieces, self.beat_spacing)

    @property
    def multiplier_latency(self) -> int:
        """The clocks from a block's last slice to `valid`. A store needs `valid` one clock before the product."""
        return self.ring.latency - self.stores_pieces

    @property
    def clocks_before_fifo(self) -> int:
        cutting = 2 + len(xor_rounds(self._pieces, 1, self.family.lut_inputs))
        return super().clocks_before_fifo + cutting * self.stores_pieces

    @property
    def pattern_feed(self) -> dict[str, Any]:
        """The pattern has only one half of the buffer, so each block is read before the next is written.

        Its windows are the buffer's words, each of which ends with its slice and is stored a clock after it.
        """
        width = self.ring.buffer.width
        period = max(self.slices + self.ring.steps + 4, self._pieces * self.stores_pieces)
        pattern = Pattern(width=width, step=self.slice_width)
        return {"pattern": pattern, "offset": width, "slices": self.slices, "period": period}

    @property
    def signed_bits(self) -> int:
        return self.out_width if self.stores_pieces else self.fifo_width

    @property
    def fifo_distance(self) -> int:
        """One more register if there is a store, which is placed among the sums and may be far from the input."""
        return int(self.stores_pieces)

    @property
    def fifo(self) -> FifoPlan:
        wide = super().fifo
        return StorePlan(**vars(wide), out_width=self.out_width) if self.stores_pieces else wide

    @property
    def gearbox(self) -> GearboxPlan | None:
        return None if self.stores_pieces else super().gearbox

    @property
    def clocks_after_fifo(self) -> int:
        store = self.fifo
        return store.output.lead + store.output.latency if isinstance(store, StorePlan) else super().clocks_after_fifo

    @property
    def backlog_bits(self) -> int:
        store = self.fifo
        packed = (store.output.fifo.depth + 1) * self.out_width if isinstance(store, StorePlan) else 0
        return super().backlog_bits + packed

    @property
    def lanes_area(self) -> Area:
        return self.ring.area
