"""The parallel datapath: lanes side by side, of one kind or several, each taking a block a clock."""

from amaranth.hdl import Module, Value
from amaranth.lib import wiring

from qrex.hdl.engines.equal_blocks import Multiplier
from qrex.hdl.lanes.lane import Lane
from qrex.hdl.lanes.seed_side import SeedSplitter, TableLoader
from qrex.hdl.parts.pipeline import copy, delay, delay_flags
from qrex.plan.datapaths.parallel import Parallel
from qrex.plan.lanes import LanePlan

# Lanes lie far apart, so each few get their own copy of the seed bus.
_LANES_PER_COPY = 6


class ParallelLanes(Multiplier):
    """Lane i hashes block i of each beat. Throughput: a beat a clock."""

    def __init__(self, architecture: Parallel) -> None:
        self._architecture = architecture
        self._groups = [(_seed_side(plan), [Lane(plan) for _ in range(count)]) for plan, count in architecture.groups]
        self.load_clocks = 2 + max(source.clocks if source else 0 for source, _ in self._groups)
        super().__init__(architecture)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, latency = self._architecture.design, self._architecture.lane_latency
        number = 0
        for source, lanes in self._groups:
            bus: list[Value] = []
            if source:
                m.submodules[f"{source.plan.leaf_kind}_seed"] = source
                m.d.comb += source.seed.eq(self.seed)
                if isinstance(source, TableLoader):
                    m.d.comb += source.start.eq(self.start)
                bus = _signals(source.bus)
            for index, lane in enumerate(lanes):
                if index % _LANES_PER_COPY == 0:
                    near = [copy(m, signal) for signal in bus] if len(lanes) > _LANES_PER_COPY else bus
                m.submodules[f"lane{number}"] = lane
                product = delay(m, lane.y, latency - lane.plan.latency, f"lane{number}_y")
                m.d.comb += [
                    *(port.eq(signal) for port, signal in zip(_signals(lane.seed), near, strict=True)),
                    lane.x.eq(self.i.data.word_select(number, design.columns)),
                    self.data.word_select(number, design.rows).eq(product),
                ]
                number += 1
        m.d.comb += self.valid.eq(delay_flags(m, self.i.admitted, latency, "valid"))
        return m


def _seed_side(plan: LanePlan) -> SeedSplitter | TableLoader | None:
    if plan.leaf_kind == "fixed":
        return None
    return SeedSplitter(plan) if plan.leaf_kind == "array" else TableLoader(plan)


def _signals(interface: wiring.PureInterface) -> list[Value]:
    return [getattr(interface, name) for name in interface.signature.members]
