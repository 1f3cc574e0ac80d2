"""A lane in which each leaf is a smaller lane plus a border of plain tables.

More splits save tables, but a leaf whose size is not a multiple of a table's would leave its last tables half empty. So
only the part of a leaf that fills whole tables is split further. `LanePlan` has a picture.
"""

from amaranth.hdl import Cat, Const, Module, Value
from amaranth.lib.wiring import Out

from qrex.hdl.lanes.lane import BUS_CLOCKS, Lane
from qrex.hdl.lanes.splitting import Phases, add_up
from qrex.hdl.lanes.tables import read_leaves, tables_of
from qrex.hdl.parts.pipeline import Term, delay, rewired
from qrex.model.exact import ceil_div
from qrex.plan.lanes import LanePlan
from qrex.plan.splits import Key, xor_rounds


class _InnerLane(Lane):
    """A small lane for the part of a larger lane's leaf that fills whole tables.

    Its addend and its seed bus arrive just in time. The outer lane delays them once for all inner lanes, which takes
    fewer registers. The inner lanes are written one after another, so each starts the next.
    """

    _bus_clocks = 1

    def __init__(self, plan: LanePlan) -> None:
        super().__init__(plan, next_first=Out(1))  # the next inner lane's `seed.first`
        self.module_name = "inner_lane"

    def _enables(self, m: Module, clocks: int) -> Value:
        enables = super()._enables(m, clocks)
        m.d.comb += self.next_first.eq(enables[-1])
        return enables

    def _addend(self, m: Module) -> Value:
        return self.x[self.plan.columns :]


class BorderedLane(Lane):
    """A lane that multiplies the Toeplitz matrix by a block a clock, with an inner lane and a border in each leaf."""

    def _leaf_terms(self, m: Module, inputs: dict[Key, Value], platform: object) -> Phases:
        plan, inner = self.plan, self.plan.inner
        assert inner
        select, copies = self._writes(m)
        buses = [copies[index // plan.leaves_per_copy] for index in range(len(plan.leaves))]
        bottom = [
            tables_of(plan, inputs[leaf.key], range(inner.rows, leaf.rows), select[index], buses[index], leaf=index)
            for index, leaf in enumerate(plan.leaves)
        ]
        bottoms = read_leaves(m, bottom, plan, "bottom", platform=platform)
        rights = self._right_border(m, inner, inputs, copies, platform)

        seed, found = self.seed, dict[Key, list[Term]]()
        loading, address = (delay(m, signal, 1, "inner") for signal in (seed.loading, seed.inner_address))
        first, data = (delay(m, signal, BUS_CLOCKS, "inner") for signal in (seed.inner_first, seed.inner_data))
        for index, (leaf, right, below) in enumerate(zip(plan.leaves, rights, bottoms, strict=True)):
            m.submodules[f"inner{index}"] = lane = _InnerLane(inner)
            m.d.comb += [
                lane.x.eq(Cat(inputs[leaf.key][: inner.columns], rewired(m, right[::-1], "addend"))),
                lane.seed.loading.eq(loading),
                lane.seed.address.eq(address),
                lane.seed.first.eq(first),
                lane.seed.data.eq(data),
            ]
            first = lane.next_first
            rows = delay(m, self._total(m, below), inner.latency - self._clocks_to_sum(len(below)), "bottom")
            found[leaf.key] = [Cat(rewired(m, lane.y[::-1], "top"), rows)]
        return found

    def _right_border(
        self, m: Module, inner: LanePlan, inputs: dict[Key, Value], copies: list[Value], platform: object
    ) -> list[Value]:
        """For each leaf, the product of the columns that do not fill a table of the inner lane.

        It becomes the inner lane's addend, and so is needed only at that lane's last sum. Delaying its few inputs takes
        fewer flip-flops than delaying its many outputs. Its tables are therefore read late, and written as many clocks
        late.
        """
        plan = self.plan
        if not inner.addend:
            return [Const(0, 0)] * len(plan.leaves)
        terms = ceil_div(plan.leaf_columns - inner.columns, plan.group)
        late = inner.clocks_before_last_sum - self._clocks_to_sum(terms)
        select = self._enables(m, BUS_CLOCKS + late)
        unused = plan.bus_places.index(inner.columns)
        copies = [Cat(Const(0, unused), delay(m, bus[unused:], late, "late_bus")) for bus in copies]
        tables = []
        for index, leaf in enumerate(plan.leaves):
            x, bus = delay(m, inputs[leaf.key][inner.columns :], late, "late_x"), copies[index // plan.leaves_per_copy]
            tables.append(tables_of(plan, x, range(inner.rows), select[index], bus, leaf=index, column=inner.columns))
        read = read_leaves(m, tables, plan, "right", platform=platform)
        return [self._total(m, own + [None] * (terms - len(own))) for own in read]

    def _total(self, m: Module, terms: list[Term]) -> Value:
        rounds = xor_rounds(len(terms), 1, self.plan.family.lut_inputs)
        (total,) = add_up(m, self.plan, {(): terms or [None]}, rounds, "border")[()]
        return Const(0, 0) if total is None else total

    def _clocks_to_sum(self, terms: int) -> int:
        """The clocks from the addresses of so many tables to the sum of their entries."""
        return self.plan.table_clocks + len(xor_rounds(terms, 1, self.plan.family.lut_inputs))
