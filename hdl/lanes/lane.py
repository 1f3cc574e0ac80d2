"""A lane, which multiplies the Toeplitz matrix by one block in every clock.

    x ─► input XORs of the splits ─► leaves (arrays or tables) ─► output XORs that undo the splits ─► y

With no splits and an array leaf, this is the paper's XOR/AND array. `qrex/plan/splits.py` has the algebra.
"""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.lanes.leaves import array_leaf, fixed_leaf
from qrex.hdl.lanes.splitting import Phases, add_up, input_sums, phases_of, registered, rows_of, undo_splits
from qrex.hdl.lanes.tables import read_leaves, tables_of
from qrex.hdl.parts.pairs import Xor, paired_xors
from qrex.hdl.parts.pipeline import copy, delay, named, register, resize, rewired, spread, with_ones
from qrex.hdl.parts.preserved import PRESERVE, Preserved
from qrex.model.exact import ceil_div, round_up
from qrex.plan.lanes import LanePlan
from qrex.plan.splits import Key

#: Clocks from a lane's seed bus to the write: a register at the port, one on the way, and a copy near the tables.
BUS_CLOCKS = 3


def seed_bus(plan: LanePlan) -> wiring.Signature:
    """The signature of a lane's `seed` port: each leaf's seed for an array, or the bus that fills the tables."""
    if plan.leaf_kind == "fixed":
        return wiring.Signature({})
    if plan.leaf_kind == "array":
        leaves = enumerate(plan.leaves)
        return wiring.Signature({f"leaf{index}": Out(leaf.rows + leaf.columns - 1) for index, leaf in leaves})
    members = {"loading": Out(1), **_table_bus(plan)}  # while it loads, the lane must not read its tables
    if plan.inner:
        members |= {f"inner_{name}": member for name, member in _table_bus(plan.all_inner).items()}
    return wiring.Signature(members)


def _table_bus(plan: LanePlan) -> dict[str, wiring.Member]:
    """The bus that writes one entry into all tables of one leaf.

    For a leaf with seed u, `data` at `address` a is w[k] = Σ a[t]·u[k+t]. The matrix is constant along its diagonals,
    so the table for columns j and up needs just w[j], w[j+1] and so on. All tables tap the same bus, at different
    offsets.
    """
    return {
        "first": Out(1),  # write the first leaf; each other leaf follows a clock after the one before
        "address": Out(plan.group),  # the entry to write in each of its tables
        "data": Out(len(plan.bus_places)),  # those bits of w
    }


class Lane(Preserved):
    """A lane, which multiplies the Toeplitz matrix by one block in every clock.

    `y` is the product of `x`, `plan.latency` clocks later. An array lane's `seed` is due `len(plan.input_stages)`
    clocks after `x`, and may change in every clock.
    """

    initial_memory = False
    _bus_clocks = BUS_CLOCKS

    def __init__(self, plan: LanePlan, **more: wiring.Member) -> None:
        self.plan = plan
        self.module_name = f"{plan.leaf_kind}_lane"
        super().__init__(
            {
                "x": In(plan.columns + plan.addend * plan.rows),  # a block, or a slice of one
                "seed": In(seed_bus(plan)),  # from `seed_side.py`
                "y": Out(plan.rows),  # the product
                **more,
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        inputs = self._leaf_inputs(m, platform)
        terms = self._leaf_terms(m, inputs, platform)
        m.d.comb += self.y.eq(self._recombine(m, terms))
        return m

    def _leaf_inputs(self, m: Module, platform: object) -> dict[Key, Value]:
        """Registers the block, and works out each leaf's input from it."""
        plan = self.plan
        x = Signal(plan.columns, name="block", reset_less=True)
        if plan.shares_address:
            # These tables have one address for reading and writing, and a multiplexer for it would cost a LUT a bit. So
            # while the lane loads, a synchronous reset zeroes these first registers, and `_address_registers` puts the
            # write address into the last ones through their synchronous set.
            for part, loading in spread(m, register(m, self.seed.loading, "loading"), len(x), plan.family):
                m.d.sync += x[part].eq(Mux(loading, 0, self.x[part]))
        else:
            m.d.sync += x.eq(self.x[: plan.columns])
        vectors = phases_of(m, plan, x)
        for run in plan.input_stages:
            if plan.shares_address and run.stop == len(plan.splits):
                return self._address_registers(m, input_sums(plan, vectors, run), platform)
            vectors = registered(m, plan, input_sums(plan, vectors, run), "x_sum")
        return vectors

    def _address_registers(self, m: Module, sums: dict[Key, Xor], platform: object) -> dict[Key, Value]:
        """The last input XORs, and behind them the registers that address the tables."""
        plan = self.plan
        address = register(m, self.seed.address, "address", plain=True)
        registers = {}
        leaves_per_copy = max(1, plan.family.fanout // ceil_div(plan.leaf_columns, plan.group))
        for first in range(0, len(plan.leaves), leaves_per_copy):
            ones, leaves = copy(m, address), plan.leaves[first : first + leaves_per_copy]
            totals = paired_xors(m, [sums[leaf.key] for leaf in leaves], plan.family, period=plan.group)
            for index, (leaf, total) in enumerate(zip(leaves, totals, strict=True), first):
                width = round_up(leaf.columns, plan.group)
                bits = named(m, resize(total, width), f"leaf{index}_x")
                registers[leaf.key] = register(m, with_ones(bits, ones, platform), f"leaf{index}_address")
        return registers

    def _leaf_terms(self, m: Module, inputs: dict[Key, Value], platform: object) -> Phases:
        """For each leaf, the vectors whose XOR is its product."""
        plan = self.plan
        if plan.leaf_kind in ("lutram", "bram"):
            select, copies = self._writes(m)
            tables = [
                tables_of(
                    plan, inputs[leaf.key], range(leaf.rows), select[at], copies[at // plan.leaves_per_copy], leaf=at
                )
                for at, leaf in enumerate(plan.leaves)
            ]
            read = read_leaves(m, tables, plan, "table", platform=platform)
            return {leaf.key: terms for leaf, terms in zip(plan.leaves, read, strict=True)}
        found = {}
        for index, leaf in enumerate(plan.leaves):
            x, name = inputs[leaf.key], f"leaf{index}"
            if plan.leaf_kind == "array":
                seed = register(m, getattr(self.seed, name), f"{name}_seed")
                found[leaf.key] = array_leaf(m, x, seed, leaf.rows, plan, name)
            else:
                found[leaf.key] = fixed_leaf(m, x, plan.networks[index], name)
        return found

    def _writes(self, m: Module) -> tuple[Value, list[Value]]:
        """The seed bus, delayed to the clock of the write: each leaf's enable, and copies of the data and any address.

        Each copy serves `plan.leaves_per_copy` leaves, which limits its fan-out.
        """
        plan, seed = self.plan, self.seed
        bus = delay(m, seed.data if plan.shares_address else Cat(seed.data, seed.address), self._bus_clocks - 1, "bus")
        copies = [copy(m, bus) for _ in range(0, len(plan.leaves), plan.leaves_per_copy)]
        return self._enables(m, self._bus_clocks), copies

    def _enables(self, m: Module, clocks: int) -> Value:
        """Each leaf's write enable, of which the first follows the bus's `first` by `clocks`.

        They are a shift register, so that one wire serves all leaves. It needs no reset: a one that is left in it stays
        ahead of the next filling, which overwrites whatever it wrote.
        """
        enables = Signal(len(self.plan.leaves), name="select", reset_less=True, attrs=PRESERVE)
        m.d.sync += enables.eq(Cat(delay(m, self.seed.first, clocks - 1, "first"), enables))
        return enables

    def _addend(self, m: Module) -> Value:
        """The input bits that are XORed into the product, delayed to meet the last sum."""
        return delay(m, self.x[self.plan.columns :], self.plan.clocks_before_last_sum, "addend")

    def _recombine(self, m: Module, leaves: Phases) -> Value:
        """Adds up the leaves' terms and any addend, and puts the rows into the Toeplitz matrix's order."""
        plan = self.plan
        phases = undo_splits(m, plan, leaves)
        if plan.addend:
            addend = self._addend(m)
            for key, terms in phases.items():
                terms.append(rewired(m, Cat(addend[-1 - row] for row in rows_of(plan, key)), "addend"))
        bits: dict[int, Value] = {}
        for key, (total,) in add_up(m, plan, phases, plan.last_rounds or ((1,),), "product").items():
            rows = rows_of(plan, key)
            bits.update(zip(rows, resize(Const(0, 1) if total is None else total, len(rows)), strict=True))
        return rewired(m, Cat(bits[row] for row in reversed(range(plan.rows))), "rows")
