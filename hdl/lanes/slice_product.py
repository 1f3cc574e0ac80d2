"""The product of one slice of a block."""

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.lanes.lane import Lane
from qrex.hdl.lanes.seed_side import SeedSplitter
from qrex.hdl.parts.part import Part
from qrex.plan.lanes import LanePlan


class SliceProduct(Part):
    """The product of one slice of a block: an array lane whose seed changes in every clock.

    Latency: `plan.latency`.
    """

    def __init__(self, plan: LanePlan) -> None:
        self._lane, self._splitter = Lane(plan), SeedSplitter(plan)
        super().__init__(
            {
                "x": In(plan.columns),  # a slice of a block
                "seed": In(plan.rows + plan.columns - 1),  # the diagonals that meet this slice, in the same clock
                "y": Out(plan.rows),  # the slice's share of the block's product
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.lane, m.submodules.splitter = self._lane, self._splitter
        wiring.connect(m, self._splitter.bus, self._lane.seed)
        m.d.comb += [self._lane.x.eq(self.x), self._splitter.seed.eq(self.seed), self.y.eq(self._lane.y)]
        return m
