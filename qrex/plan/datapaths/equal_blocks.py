"""What Algorithm 1's datapaths share: a packer, a multiplier that never stalls, a FIFO and a gearbox."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

from qrex.devices.area import Area
from qrex.model.exact import ceil_div
from qrex.plan.architecture import Architecture
from qrex.plan.known_answer import BEATS_AN_ENTRY, KnownAnswerPlan, folding_clocks
from qrex.plan.parts import GearboxPlan, PackerPlan, area_of, gearbox_between, latency_of, packer_between

# An array has no table. The known-answer test takes it for a small one, which sets each of its LUTs often enough.
_LEAST_ENTRIES = 4


class EqualBlocks(Architecture):
    """The base class of the plans for Algorithm 1, in which a beat is one block for each lane."""

    @property
    @abstractmethod
    def multiplier_latency(self) -> int:
        """The clocks from a beat's last slice to its product."""

    @property
    @abstractmethod
    def pattern_feed(self) -> dict[str, Any]:
        """How the multiplier takes the known-answer test's pattern, as fields of `KnownAnswerPlan`."""

    @property
    def signed_bits(self) -> int:
        """The width of the words in which that test's products reach its signature."""
        return self.fifo_width

    @cached_property
    def known_answer(self) -> KnownAnswerPlan | None:
        if not self.design.known_answer:
            return None
        entries = [2**plan.group for plan, _ in self.groups if plan.leaf_kind in ("lutram", "bram")]
        words = ceil_div(self.fifo_width, self.signed_bits)
        return KnownAnswerPlan(
            shape=self.design.sizes.first,
            lanes=self.lanes,
            family=self.family,
            beats=BEATS_AN_ENTRY * max([_LEAST_ENTRIES, *entries]),
            word_bits=self.signed_bits,
            lead_clocks=words + 4,
            tail_clocks=self.clocks_before_fifo + words + folding_clocks(self.signed_bits, self.family) + 2,
            **self.pattern_feed,
        )

    @property
    def beat_bits(self) -> int:
        return self.lanes * self.design.columns

    @property
    def fifo_width(self) -> int:
        return self.lanes * self.design.rows

    @property
    def input_bits_a_seed(self) -> int | None:
        budget = self.design.sizes.budget
        return None if budget is None else budget // self.lanes * self.beat_bits

    @property
    def workload(self) -> tuple[int, int, int]:
        return self.beat_bits, self.fifo_width, ceil_div(self.fifo_width, self.out_width)

    @property
    def packer(self) -> PackerPlan | None:
        return packer_between(self.word_bits, self.slice_width, self.beat_bits, self.family)

    @property
    def gearbox(self) -> GearboxPlan | None:
        return gearbox_between(self.fifo_width, self.out_width, self.family)

    @property
    def backlog_bits(self) -> int:
        geared = (self.gearbox.output.fifo.depth + 1) * self.out_width if self.gearbox else 0
        return (self.fifo.depth + 1) * self.fifo_width + geared

    @property
    def clocks_before_fifo(self) -> int:
        return latency_of(self.packer) + self.multiplier_latency

    @property
    def clocks_after_fifo(self) -> int:
        return latency_of(self.gearbox)

    @property
    def datapath_area(self) -> Area:
        return area_of(self.packer, self.gearbox)
