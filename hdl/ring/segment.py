"""One segment of the ring: its tables, the XORs that undo the splits, and the cells that hold its sums."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.hdl.lanes.splitting import Phases, add_up, rows_of, undo_splits
from qrex.hdl.lanes.tables import Table, read_tables
from qrex.hdl.parts.pairs import xor_in_one_lut
from qrex.hdl.parts.pipeline import copy, named, spread
from qrex.hdl.parts.platforms import is_simulator
from qrex.hdl.parts.preserved import Preserved
from qrex.model.exact import ceil_div
from qrex.plan.ring import RingPlan
from qrex.plan.splits import xor_rounds


class Segment(Preserved):
    """A segment of the ring: the sums of some rows, and the tables that add to them.

    A step's product is added to the sums `plan.summing_clocks` after that step's `addresses`. While a seed loads, the
    tables are written at those same addresses. With `wipes`, a `Store` can zero the totals as it reads them.
    """

    initial_memory = False

    def __init__(self, plan: RingPlan, cells: int, *, wipes: bool) -> None:
        self.plan, self._lane = plan, plan.lane(cells)
        self.module_name = f"segment{cells}"
        lane = self._lane
        #: The bits of the loader's line that it needs for each part.
        self.window_bits = lane.leaf_rows + plan.shift // plan.stride - lane.group
        super().__init__(
            {
                "addresses": In(len(lane.leaves) * lane.leaf_columns),  # each leaf's input
                "banks": In(ceil_div(cells, plan.shift)),  # each `shift` cells' bank, `plan.bank_lead` early
                "select": In(len(lane.leaves)),  # write this leaf's tables
                "windows": In(plan.part_count * self.window_bits),  # what to write, `plan.window_lead` early
                "passed_on": In(cells),  # the sums so far, rotated
                "idle": In(1),  # a clock ahead: no step of this block follows
                "last": In(1),  # a clock ahead: this step ends a block
                "wipe": In(cells if wipes else 0),  # zero these totals
                "sums": Out(cells),  # the sums so far
                "totals": Out(cells),  # those of the last whole block
            }
        )

    def build(self, platform: object) -> Module:
        m, plan, lane = Module(), self.plan, self._lane
        phases = undo_splits(m, lane, self._leaf_terms(m, platform))
        bits: dict[int, Value] = {}
        for key, terms in add_up(m, lane, phases, xor_rounds(*plan.last_sum, plan.family.lut_inputs), "step").items():
            rows = rows_of(lane, key)
            terms = [*(term for term in terms if term is not None), self.passed_on[rows.start :: rows.step]]
            bits.update(zip(rows, xor_in_one_lut(m, terms, plan.family), strict=True))
        added = named(m, Cat(bits[row] for row in range(lane.rows)), "added")

        # `idle`, `wipe` and `last` become the flip-flops' synchronous resets and enable, so they take no LUT.
        sums, totals = (Signal(lane.rows, name=name, reset_less=True) for name in ("ring", "held"))
        for part, idle in spread(m, self.idle, lane.rows, plan.family):
            m.d.sync += sums[part].eq(Mux(idle, 0, added[part]))
        for part, last in spread(m, self.last, lane.rows, plan.family):
            with m.If(last):
                m.d.sync += totals[part].eq(added[part])
        if is_simulator(platform) and len(self.wipe):
            # The simulator takes as long for one bit as for a whole vector. No total is wiped as it is written.
            with m.If(self.wipe.any()):
                m.d.sync += totals.eq(totals & ~self.wipe)
        else:
            for total, wipe in zip(totals, self.wipe, strict=False):
                with m.If(wipe):
                    m.d.sync += total.eq(0)
        m.d.comb += [self.sums.eq(sums), self.totals.eq(totals)]
        return m

    def _leaf_terms(self, m: Module, platform: object) -> Phases:
        """Reads the tables of every leaf. Each band of rows has tables of its own, since it has its own bank bit."""
        plan, lane = self.plan, self._lane
        shift = plan.shift // plan.stride
        bands = [range(at, min(at + shift, lane.leaf_rows)) for at in range(0, lane.leaf_rows, shift)]
        banks, windows = self.banks, self.windows
        found: Phases = {}
        for index, leaf in enumerate(lane.leaves):
            if plan.bank_lead and index % plan.leaves_per_bank == 0:
                banks = copy(m, self.banks)
            if plan.window_lead and index % plan.leaves_per_window == 0:
                windows = copy(m, self.windows)
            x, tables = self.addresses.word_select(index, lane.leaf_columns), []
            for column in range(0, len(x), lane.group):
                part, at = divmod(column, shift)
                data = windows.word_select(part, self.window_bits)[at:]
                for bank, band in zip(banks, bands, strict=True):
                    address = Cat(x[column : column + lane.group], bank)
                    first = part * plan.steps * shift + at + band.start
                    tables.append(Table(index, first, address, self.select[index], data[band.start : band.stop]))
            # The ring's loader takes a whole pass for each write, so leaves cannot share a cell.
            read = read_tables(m, tables, lane, f"leaf{index}", platform=platform)
            found[leaf.key] = [Cat(read[at : at + len(bands)]) for at in range(0, len(read), len(bands))]
        return found
