"""The seed's side of the splits, worked out once for all lanes: leaf seeds for arrays, contents for tables."""

from math import prod

from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.lanes.lane import seed_bus, table_bus_width
from qrex.hdl.parts.counters import cycle
from qrex.hdl.parts.pipeline import Term, and_terms, delay, delay_flags, named, register, resize, sum_terms, xor_all
from qrex.model.exact import ceil_div
from qrex.plan.lanes import LanePlan
from qrex.plan.splits import Key, seed_taps, xor_rounds


def _phase(seed: Value, tap: int, stride: int, length: int) -> Value:
    return resize(seed[tap::stride] if tap < len(seed) else Const(0, 1), length)


class SeedSplitter(wiring.Component):
    """Every leaf's seed at once. Latency: `len(plan.input_stages)`; the seed may change every clock."""

    def __init__(self, plan: LanePlan) -> None:
        self.plan = plan
        self.clocks = len(plan.input_stages) + 1
        super().__init__(
            {
                "seed": In(plan.rows + plan.columns - 1),  # the diagonals of the lane's matrix
                "bus": Out(seed_bus(plan)),  # to the lanes
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan = self.plan
        # A product's seed is held as phases at the full stride, so that no stage needs to shuffle bits.
        length = plan.leaf_rows + plan.leaf_columns
        seeds: dict[Key, list[Value]] = {
            (): [named(m, _phase(self.seed, tap, plan.stride, length), "phase") for tap in range(plan.stride)]
        }
        for run in plan.input_stages:
            splits = plan.splits[run.start : run.stop]
            children = {}
            for key in dict.fromkeys(leaf.key[: run.stop] for leaf in plan.leaves):
                phases = seeds[key[: run.start]]
                taps = sorted(seed_taps(key[run.start :], splits))
                step = len(phases) // prod(plan.splits[run.stop :])
                children[key] = [
                    register(
                        m,
                        xor_all([phases[(at + tap) % len(phases)][(at + tap) // len(phases) :] for tap in taps]),
                        "leaf_seed",
                    )
                    for at in range(0, len(phases), step)
                ]
            seeds = children
        for index, leaf in enumerate(plan.leaves):
            m.d.comb += getattr(self.bus, f"leaf{index}").eq(seeds[leaf.key][0])
        return m


class TableLoader(wiring.Component):
    """After `start`, writes one address of one leaf a clock, into every lane at once, in `clocks` in all.

    A leaf's seed is a sum of phases of the seed, and a table entry a sum of shifts of that: two small
    AND/XOR arrays, steered by the leaf's taps and by the address.
    """

    # `loading` must have zeroed a lane's input stages before the first write arrives.
    _LEAD = 4

    def __init__(self, plan: LanePlan) -> None:
        self.plan = plan
        self._taps = [seed_taps(leaf.key, plan.splits) for leaf in plan.leaves]
        self._all_taps = sorted(set().union(*self._taps))
        inputs = plan.family.lut_inputs
        self._mask_clocks = 1 + len(xor_rounds(len(plan.leaves), 1, inputs))
        self._seed_clocks = 1 + len(xor_rounds(ceil_div(len(self._all_taps), inputs // 2), 1, inputs))
        self._entry_clocks = 1 + len(xor_rounds(ceil_div(plan.group, inputs // 2), 1, inputs))
        self._latency = self._mask_clocks + self._seed_clocks + self._entry_clocks
        self.clocks = self._LEAD + len(plan.leaves) * 2**plan.group + self._latency + 6
        super().__init__(
            {
                "seed": In(plan.rows + plan.columns - 1),  # steady until the tables are full
                "start": In(1),  # one clock begins the filling
                "bus": Out(seed_bus(plan)),  # to the lanes
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan = self.plan
        go = delay_flags(m, self.start, self._LEAD, "start")
        running = Signal()
        select = Signal(len(plan.leaves))
        address, leaf_done = cycle(m, 2**plan.group, running, "address")
        finished = leaf_done & select[-1]
        m.d.sync += running.eq(go | running & ~finished)
        with m.If(go | leaf_done):
            m.d.sync += select.eq(select << 1 | go)
        with m.If(self.start | delay_flags(m, finished, self._latency + 2, "finished")):
            m.d.sync += self.bus.loading.eq(self.start)

        masks: list[Term] = [
            Mux(chosen, Const(sum(1 << self._all_taps.index(tap) for tap in taps), len(self._all_taps)), 0)
            for chosen, taps in zip(select, self._taps, strict=True)
        ]
        mask = register(m, self._total(m, masks, "mask"), "mask")
        width = table_bus_width(plan)
        phases = [
            named(m, _phase(self.seed, tap, plan.stride, width + plan.group - 1), "phase") for tap in self._all_taps
        ]
        leaf_seed = self._total(m, and_terms(m, list(zip(mask, phases, strict=True)), plan.family, "u"), "u")
        address = delay(m, address, self._mask_clocks + self._seed_clocks, "address")
        shifts = [(bit, leaf_seed[at : at + width]) for at, bit in enumerate(address)]
        m.d.comb += [
            self.bus.data.eq(self._total(m, and_terms(m, shifts, plan.family, "w"), "w")),
            self.bus.address.eq(delay(m, address, self._entry_clocks, "entry_address")),
            self.bus.select.eq(delay(m, select, self._latency, "select")),
        ]
        return m

    def _total(self, m: Module, terms: list[Term], name: str) -> Value:
        return sum_terms(m, terms, 1, self.plan.family, name)[0]
