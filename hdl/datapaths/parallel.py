"""The parallel datapath: lanes side by side, of one kind or several, each taking a block a clock."""

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring

from qrex.hdl.datapaths.equal_blocks import Multiplier
from qrex.hdl.lanes.bordered import BorderedLane
from qrex.hdl.lanes.lane import Lane
from qrex.hdl.lanes.seed_side import SeedSplitter, TableLoader
from qrex.hdl.parts.pairs import paired_mux
from qrex.hdl.parts.pipeline import copy, delay, delay_flags, spread
from qrex.plan.datapaths.parallel import Parallel
from qrex.plan.lanes import LanePlan

# Lanes lie far apart, so each few get their own copy of the seed bus.
_LANES_PER_COPY = 6


class ParallelLanes(Multiplier):
    """A multiplier made of lanes side by side, of which lane i hashes block i of each beat.

    Throughput: a beat a clock.
    """

    def __init__(self, architecture: Parallel) -> None:
        self._architecture = architecture
        self._groups = [
            (_seed_side(plan), [(BorderedLane if plan.inner else Lane)(plan) for _ in range(count)])
            for plan, count in architecture.groups
        ]
        for source, _ in self._groups:
            if isinstance(source, TableLoader):
                self.loading_clocks = max(self.loading_clocks, source.clocks)
            elif source:
                self.settling_clocks = max(self.settling_clocks, source.clocks + 2)
        super().__init__(architecture)

    def build(self, platform: object) -> Module:
        m = Module()
        latency = self._architecture.lane_latency
        products: list[Value] = []
        loading = []
        for source, lanes in self._groups:
            bus: list[Value] = []
            if source:
                m.submodules[f"{source.plan.leaf_kind}_seed"] = source
                m.d.comb += source.seed.eq(self.seed)
                if isinstance(source, TableLoader):
                    m.d.comb += source.start.eq(self.start)
                    loading.append(source.bus.loading)
                bus = _signals(source.bus)
            for index, lane in enumerate(lanes):
                if index % _LANES_PER_COPY == 0:
                    near = [copy(m, signal) for signal in bus] if len(lanes) > _LANES_PER_COPY else bus
                number = len(products)
                m.submodules[f"lane{number}"] = lane
                products.append(delay(m, lane.y, latency - lane.plan.latency, f"lane{number}_y"))
                m.d.comb += [
                    *(port.eq(signal) for port, signal in zip(_signals(lane.seed), near, strict=True)),
                    lane.x.eq(self._block(m, number)),
                ]
        admitted = self.i.admitted
        if self._has_test:
            admitted |= self.pattern.admitted
        if self._architecture.blocks_wait:
            if self._has_test:
                m.d.comb += self.unheld.eq(delay(m, Cat(products), 1, "unheld"))
            products = self._hold_whole_blocks(m, products)
        m.d.comb += [
            self.data.eq(Cat(products)),
            self.valid.eq(delay_flags(m, admitted, self._architecture.multiplier_latency, "valid")),
            self.loading.eq(Cat(Const(0), *loading).any()),
        ]
        return m

    def _block(self, m: Module, lane: int) -> Value:
        """A lane's input. The lane begins with a register, so the multiplexer for the test's pattern takes no clock."""
        columns, family = self._architecture.design.columns, self._architecture.family
        block = self.i.data.word_select(lane, columns)
        if not self._has_test:
            return block
        pattern, parts = self.pattern.data.word_select(lane, columns), spread(m, self.pattern.active, columns, family)
        return Cat(paired_mux(m, active, block[part], pattern[part], family, slice(None)) for part, active in parts)

    def _hold_whole_blocks(self, m: Module, products: list[Value]) -> list[Value]:
        """Holds each lane's product from the moment that its block is whole until the beat ends. Latency: 1.

        On a narrow bus a beat fills lane by lane, and the lanes multiply whatever the packer holds. So a block's
        product is ready as soon as that block is whole. Once it is held here, a new seed can be loaded without waiting
        for the rest of the beat.
        """
        architecture, marks = self._architecture, Module()
        m.submodules.marks = ResetInserter(self.flush)(marks)
        # A clock ahead of the products, for the copies that `spread` makes.
        early = delay_flags(marks, Cat(self.i.valid, self.whole_blocks), architecture.lane_latency - 1, "early")
        done = Signal(architecture.lanes)
        marks.d.sync += done.eq(Mux(early[0], 0, done | early[1:]))
        held: list[Value] = []
        for lane, product in enumerate(products):
            held.append(value := Signal(len(product), name=f"lane{lane}_held", reset_less=True))
            for part, frozen in spread(m, done[lane], len(product), architecture.family):
                with m.If(~frozen):
                    m.d.sync += value[part].eq(product[part])
        return held


def _seed_side(plan: LanePlan) -> SeedSplitter | TableLoader | None:
    if plan.leaf_kind == "fixed":
        return None
    return SeedSplitter(plan) if plan.leaf_kind == "array" else TableLoader(plan)


def _signals(interface: wiring.PureInterface) -> list[Value]:
    return [getattr(interface, name) for name in interface.signature.members]
