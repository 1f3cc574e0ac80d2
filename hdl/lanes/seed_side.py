"""The logic between the seed and the lanes, which all lanes share.

Splits need sums of seed bits as well as sums of input bits. An array lane gets these from `SeedSplitter`. A lane of
tables gets its tables filled by `TableLoader`.
"""

from math import prod

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.hdl.lanes.lane import seed_bus
from qrex.hdl.parts.counters import after_reset, cycle
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import (
    Term,
    and_terms,
    delay,
    delay_flags,
    register,
    resize,
    rewired,
    spread_reset,
    sum_terms,
    xor_all,
)
from qrex.hdl.parts.platforms import PRELOADED
from qrex.model.exact import ceil_div
from qrex.plan.lanes import LanePlan
from qrex.plan.splits import Key, seed_taps, xor_rounds


def _phase(seed: Value, tap: int, stride: int, length: int) -> Value:
    """Every `stride`-th bit of the seed from bit `tap` on, padded with zeros to `length`."""
    return resize(seed[tap::stride] if tap < len(seed) else Const(0, 1), length)


class SeedSplitter(Part):
    """The sums of seed bits that give every leaf of an array lane its own seed.

    The seed may change in every clock. Latency: `len(plan.input_stages)`.
    """

    def __init__(self, plan: LanePlan) -> None:
        self.plan = plan
        self.clocks = len(plan.input_stages) + 1
        super().__init__(
            {
                "seed": In(plan.rows + plan.columns - 1),  # the diagonals of the lane's matrix
                "bus": Out(seed_bus(plan)),  # to the lanes
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        plan = self.plan
        # The seed is dealt into all of its phases once, at the start. Each stage then XORs whole phases, and never has
        # to reorder bits.
        length = plan.leaf_rows + plan.leaf_columns
        seeds: dict[Key, list[Value]] = {
            (): [rewired(m, _phase(self.seed, tap, plan.stride, length), "phase") for tap in range(plan.stride)]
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


class TableEntries:
    """The two small AND/XOR arrays that work out table entries, for a lane's loader and for a ring's.

    `leaf_seed` gives a leaf's seed u, as the XOR of the phases of the seed that `mask` selects. `entry` gives w[k] = Σ
    a[t]·u[k+t] for an address a. At address 00101, for example, w is u XOR (u >> 2).
    """

    def __init__(self, plan: LanePlan) -> None:
        self._plan = plan
        taps = [seed_taps(leaf.key, plan.splits) for leaf in plan.leaves]
        self._all_taps = sorted(set().union(*taps))
        #: For each leaf, a bit for each tap that any leaf has.
        self.masks = [Const(sum(1 << self._all_taps.index(tap) for tap in own), len(self._all_taps)) for own in taps]
        inputs = plan.family.lut_inputs
        self.seed_clocks = 1 + len(xor_rounds(ceil_div(len(self._all_taps), inputs // 2), 1, inputs))
        self.entry_clocks = 1 + len(xor_rounds(ceil_div(plan.group, inputs // 2), 1, inputs))

    def leaf_seed(self, m: Module, mask: Value, seed: Value, width: int) -> Value:
        phases = [rewired(m, _phase(seed, tap, self._plan.stride, width), "phase") for tap in self._all_taps]
        return self._total(m, and_terms(m, list(zip(mask, phases, strict=True)), self._plan.family, "u"), "u")

    def entry(self, m: Module, address: Value, leaf_seed: Value) -> Value:
        width = len(leaf_seed) - len(address) + 1
        shifts = [(bit, leaf_seed[at : at + width]) for at, bit in enumerate(address)]
        return self._total(m, and_terms(m, shifts, self._plan.family, "w"), "w")

    def _total(self, m: Module, terms: list[Term], name: str) -> Value:
        return sum_terms(m, terms, 1, self._plan.family, name)[0]


class TableLoader(Part):
    """The loader that works out the lanes' table entries from the seed, and writes them into every lane at once.

    After `start` it writes one address of one leaf in each clock, and takes `clocks` in all. It goes through all
    leaves at one address before the next address, so that leaves can share a cell of RAM.
    """

    # `loading` must have zeroed a lane's input stages before the first write arrives.
    _LEAD = 4

    def __init__(self, plan: LanePlan) -> None:
        self.plan = plan
        self._entries = entries = TableEntries(plan)
        self._mask_clocks = 1 + len(xor_rounds(len(plan.leaves), 1, plan.family.lut_inputs))
        self._latency = self._mask_clocks + entries.seed_clocks + entries.entry_clocks
        self.clocks = self._LEAD + len(plan.leaves) * 2**plan.group + self._latency + 6
        # Inner lanes have more leaves, so they take longer than the border, whose loader works beside theirs.
        self._inner = TableLoader(plan.all_inner) if plan.inner else None
        if self._inner:
            self.clocks = self._inner.clocks
        super().__init__(
            {
                "seed": In(plan.rows + plan.columns - 1),  # steady until the tables are full
                "start": In(1),  # one clock begins the filling
                "bus": Out(seed_bus(plan)),  # to the lanes
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        plan = self.plan
        if inner := self._inner:
            m.submodules.inner = inner
        if platform == PRELOADED:
            return m
        go = delay_flags(m, self.start, self._LEAD, "start")
        # `select` has a bit for each leaf, so it is reset a clock late, by local copies of the reset.
        select = Signal(len(plan.leaves), reset_less=True)
        swept = select[-1] & ~after_reset(m)
        address, last_address = cycle(m, 2**plan.group, swept, "address")
        following = Cat(go | swept & ~last_address, select)
        for part, clear in spread_reset(m, len(select), plan.family):
            m.d.sync += select[part].eq(Mux(clear, 0, following[part]))
        if inner:
            m.d.comb += [inner.seed.eq(self.seed), inner.start.eq(self.start), self.bus.loading.eq(inner.bus.loading)]
            for name in ("first", "address", "data"):
                m.d.comb += getattr(self.bus, f"inner_{name}").eq(getattr(inner.bus, name))
        else:
            with m.If(self.start | delay_flags(m, swept & last_address, self._latency + 2, "finished")):
                m.d.sync += self.bus.loading.eq(self.start)

        entries = self._entries
        masks: list[Term] = [Mux(chosen, mask, 0) for chosen, mask in zip(select, entries.masks, strict=True)]
        mask = register(m, sum_terms(m, masks, 1, plan.family, "mask")[0], "mask")
        leaf_seed = entries.leaf_seed(m, mask, self.seed, plan.bus_places[-1] + plan.group)
        address = delay(m, address, self._mask_clocks + entries.seed_clocks, "address")
        entry = entries.entry(m, address, leaf_seed)
        m.d.comb += [
            self.bus.data.eq(Cat(entry[place] for place in plan.bus_places) if plan.inner else entry),
            self.bus.address.eq(delay(m, address, entries.entry_clocks, "entry_address")),
            self.bus.first.eq(delay(m, select[0], self._latency, "first")),
        ]
        return m
