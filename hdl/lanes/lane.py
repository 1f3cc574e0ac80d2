"""A lane: one block a clock, through a tree of splits over leaves. See `qrex/plan/splits.py` for the algebra."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.lanes.leaves import TableWrite, array_leaf, fixed_leaf, table_leaf, vendor_leaf
from qrex.hdl.lanes.splitting import input_sums, phases_of, registered_sums, undo_splits
from qrex.hdl.parts.pipeline import Term, copy, delay, named, register, resize, spread, sum_terms, xor_all
from qrex.hdl.parts.preserved import Preserved
from qrex.model.exact import ceil_div, round_up
from qrex.plan.lanes import LanePlan
from qrex.plan.splits import Key, first_index, phase_keys


def table_bus_width(plan: LanePlan) -> int:
    return plan.leaf_rows + (plan.leaf_columns - 1) // plan.group * plan.group


def seed_bus(plan: LanePlan) -> wiring.Signature:
    """What a lane needs from the seed's side: each leaf's seed, or the bus that fills its tables."""
    if plan.leaf_kind == "fixed":
        return wiring.Signature({})
    if plan.leaf_kind == "array":
        leaves = enumerate(plan.leaves)
        return wiring.Signature({f"leaf{index}": Out(leaf.rows + leaf.columns - 1) for index, leaf in leaves})
    return wiring.Signature(
        {
            "loading": Out(1),  # tables are being written, so the lane must not read them
            "select": Out(len(plan.leaves)),  # one bit for the leaf to write
            "address": Out(plan.group),  # the entry to write in each of its tables
            "data": Out(table_bus_width(plan)),  # each table takes its own window on this
        }
    )


class Lane(Preserved):
    """`y` is the product of `x`, `plan.latency` clocks later. Throughput: one product a clock, always.

    An array lane's `seed` is due `len(plan.input_stages)` clocks after `x`, and may change every clock.
    """

    initial_memory = False

    def __init__(self, plan: LanePlan) -> None:
        self.plan = plan
        self.module_name = f"{plan.leaf_kind}_lane"
        super().__init__(
            {
                "x": In(plan.columns + plan.tail * plan.rows),  # a block, or a slice of one
                "seed": In(seed_bus(plan)),  # from `seed_side.py`
                "y": Out(plan.rows),  # the product
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        inputs = self._leaf_inputs(m)
        terms = self._leaf_terms(m, inputs, vendor_cells=platform is not None)
        m.d.comb += self.y.eq(self._recombine(m, terms))
        return m

    def _leaf_inputs(self, m: Module) -> dict[Key, Value]:
        plan = self.plan
        x = Signal(plan.columns, name="block", reset_less=True)
        if plan.shares_address:
            # The write address reaches the read address lines through no LUT at all: while the lane loads,
            # a synchronous reset zeroes the first registers, and a synchronous set writes it into the last.
            for part, loading in spread(m, register(m, self.seed.loading, "loading"), len(x), plan.family):
                m.d.sync += x[part].eq(Mux(loading, 0, self.x[part]))
        else:
            m.d.sync += x.eq(self.x[: plan.columns])
        vectors = phases_of(plan, x)
        for run in plan.input_stages:
            if plan.shares_address and run.stop == len(plan.splits):
                return self._address_registers(m, input_sums(plan, vectors, run))
            vectors = registered_sums(m, input_sums(plan, vectors, run))
        return vectors

    def _address_registers(self, m: Module, sums: dict[Key, list[Value]]) -> dict[Key, Value]:
        plan = self.plan
        address = register(m, self.seed.address, "address", plain=True)
        registers = {}
        tables = ceil_div(plan.leaf_columns, plan.group)
        for index, leaf in enumerate(plan.leaves):
            if index % max(1, plan.family.fanout // tables) == 0:
                ones = copy(m, address)
            width = round_up(leaf.columns, plan.group)
            total = named(m, resize(xor_all(sums[leaf.key]), width), f"leaf{index}_x")
            registers[leaf.key] = held = Signal(width, name=f"leaf{index}_address", reset_less=True)
            m.d.sync += held.eq(Cat(Mux(ones[at % plan.group], Const(1), bit) for at, bit in enumerate(total)))
        return registers

    def _leaf_terms(self, m: Module, inputs: dict[Key, Value], *, vendor_cells: bool) -> dict[Key, list[Term]]:
        plan = self.plan
        if plan.leaf_kind in ("lutram", "bram"):
            select = delay(m, self.seed.select, 3, "select")
            bus = delay(m, Cat(self.seed.data, self.seed.address), 2, "bus")
            tables = vendor_leaf if plan.shares_address and vendor_cells else table_leaf
        found = {}
        for index, leaf in enumerate(plan.leaves):
            x, name = inputs[leaf.key], f"leaf{index}"
            if plan.leaf_kind == "array":
                seed = register(m, getattr(self.seed, name), f"{name}_seed")
                terms = array_leaf(m, x, seed, leaf.rows, plan, name)
            elif plan.leaf_kind == "fixed":
                terms = fixed_leaf(m, x, plan.networks[index], name)
            else:
                if index % plan.leaves_per_copy == 0:
                    near = copy(m, bus[: len(self.seed.data)] if plan.shares_address else bus)
                write = TableWrite(select[index], near[len(self.seed.data) :], near[: len(self.seed.data)])
                terms = tables(m, x, write, leaf.rows, plan, name)
            found[leaf.key] = terms + [None] * (plan.leaf_terms - len(terms))
        return found

    def _recombine(self, m: Module, terms: dict[Key, list[Term]]) -> Value:
        plan = self.plan
        terms, count = undo_splits(m, plan, terms), plan.sums[-1][0]
        if plan.tail:
            tail = delay(m, self.x[plan.columns :], plan.clocks_before_last_sum, "tail")[::-1]
        bits: dict[int, Value] = {}
        for key in phase_keys(plan.splits):
            if not (rows_of := range(first_index(key, plan.splits), plan.rows, plan.stride)):
                continue
            group = terms.get(key, [None] * (count - plan.tail))
            if plan.tail:
                group = [*group, tail[rows_of.start :: plan.stride]]
            (total,) = sum_terms(m, group, 1, plan.family, "product")
            if total is not None and count == 1:
                total = register(m, total, "product")
            bits.update(zip(rows_of, resize(Const(0, 1) if total is None else total, len(rows_of)), strict=True))
        return Cat(bits[row] for row in reversed(range(plan.rows)))
