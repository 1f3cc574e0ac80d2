"""The plan of a ring: its geometry, timing and area, and the search for the smallest.

A ring multiplies a block a few columns at a time, with tables that never change. In Hankel form, step t adds Σ s[i + tV
+ j]·x[tV + j] to y[i], over the step's V columns j. Sum i so needs other seed bits in every step. But the sums stand in
a ring of M cells, which rotates by V cells in each step, so sum i is in cell p = i + tV. Cell p then always needs s[p +
j], or s[M + p + j] if its sum has wrapped round the ring's end. With M = 6 and V = 2, where * marks sums that have
wrapped:

    step          0        1        2
    cells 0, 1    y0 y1    y4 y5*   y2 y3*
    cells 2, 3    y2 y3    y0 y1    y4 y5*
    cells 4, 5    y4 y5    y2 y3    y0 y1

Each cell so needs only two sets of seed bits. They are the two banks of its tables, chosen by one address bit. V is
called `shift` below. A block that is longer than the ring is cut into parts, which are read side by side and added into
the same sums.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from math import gcd, lcm, prod

from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.model.exact import ceil_div, round_up
from qrex.model.sizing import Shape
from qrex.plan.lane_search import candidate_splits
from qrex.plan.lanes import LanePlan
from qrex.plan.parts import StoragePlan, lutram_luts, packer_between, shift_latency, slice_widths, window_area, xor_area
from qrex.plan.ring_loader import LoaderPlan
from qrex.plan.splits import growth, leaf_count, split_stages, xor_rounds

# Each part has its own copy of the block.
_MOST_PARTS = 16
_LEAST_SEGMENT_CELLS = 64


@dataclass(frozen=True)
class BlockPart:
    """One part of a block. Step t reads `shift` bits from bit `start` + t·shift, and zeroes any outside `bits`."""

    start: int
    bits: range


@dataclass(frozen=True, kw_only=True)
class RingPlan:
    """The plan of a ring for one shape of matrix."""

    shape: Shape
    family: Family
    splits: tuple[int, ...]
    #: The columns of each part that one step multiplies. The sums rotate by as many cells.
    shift: int
    part_count: int
    #: The width of the slices in which the block arrives and is stored.
    slice_width: int
    #: As in `LanePlan`.
    registered_tables: bool = False

    @property
    def stride(self) -> int:
        return prod(self.splits)

    @property
    def unit(self) -> int:
        """The step, in bits, between the places in a stored word at which a step's columns can begin."""
        return gcd(self.shift, self.slice_width)

    @cached_property
    def steps(self) -> int:
        return max(2, ceil_div(self.shape.toeplitz_columns, self.part_count * self.shift))

    @cached_property
    def cells(self) -> int:
        """The ring's length: enough for all rows, and for no sum to wrap twice.

        It is rounded up so that each leaf has an even number of rows, since a LUT holds two.
        """
        return round_up(max(self.shape.rows, (self.steps - 1) * self.shift, self.shift), 2 * self.stride)

    def _parts_of(self, bits: range) -> list[BlockPart]:
        """Cuts `bits` into parts. Any padding goes in front, so that nothing is read from beyond the block's end."""
        end, length = round_up(bits.stop, self.unit), self.steps * self.shift
        return [BlockPart(start, bits) for start in range(end - length, bits.start - length, -length)][::-1]

    @property
    def parts(self) -> list[BlockPart]:
        return self._parts_of(range(self.shape.toeplitz_columns))

    @property
    def tail_parts(self) -> list[BlockPart]:
        """The parts of the modified gadget's tail, whose bits are added to the sums without being multiplied."""
        return self._parts_of(range(self.shape.toeplitz_columns, self.shape.columns)) if self.shape.modified else []

    def lane(self, rows: int) -> LanePlan:
        """One step's product for `rows` cells, planned as a lane. The ring's earlier sum is that lane's addend."""
        return LanePlan(
            leaf_kind="lutram",
            rows=rows,
            columns=self.part_count * self.shift,
            splits=self.splits,
            group=table_inputs(self.family),
            family=self.family,
            addend=True,
            registered_tables=self.registered_tables,
        )

    @cached_property
    def whole(self) -> LanePlan:
        return self.lane(self.cells)

    @property
    def segment_cells(self) -> int:
        """The cells in a segment. Equal segments are compiled only once, and this length fills whole RAM cells."""
        ports = self.whole.leaf_terms * self.shift // self.stride // 2
        shifts = lcm(ports, self.family.table_ports) // ports if self.family.table_ports else 1
        return round_up(_LEAST_SEGMENT_CELLS, shifts * self.shift)

    @property
    def segments_per_copy(self) -> int:
        """Segments that one copy of the tables' addresses drives."""
        return max(1, round(2 * self.family.table_fanout * self.stride / self.segment_cells))

    @property
    def leaves_per_bank(self) -> int:
        """The leaves whose tables one register can give a bank bit."""
        return max(1, 2 * self.family.table_fanout * self.stride // (self.whole.leaf_terms * self.shift))

    @property
    def leaves_per_window(self) -> int:
        """The leaves whose tables one register can give a bit to write."""
        return max(1, self.family.fanout * self.whole.group * self.stride // self.shift)

    @property
    def bank_lead(self) -> int:
        """1 if a segment needs several copies of its bank bits, which must then come a clock ahead; otherwise 0."""
        return int(leaf_count(self.splits) > self.leaves_per_bank)

    @property
    def window_lead(self) -> int:
        """The same for the bits that a segment takes from the loader's line."""
        return int(leaf_count(self.splits) > self.leaves_per_window)

    @property
    def address_lead(self) -> int:
        """The same for the loader's write address, each bit of which sets one register for every table of a band."""
        return int(leaf_count(self.splits) * self.whole.leaf_terms > self.family.fanout)

    @property
    def buffer(self) -> StoragePlan:
        """The RAM that one part is read from. It holds two blocks: one arrives while the other is multiplied.

        Each word repeats the end of the word before, so the columns of any step can be read from a single word.
        """
        slices = ceil_div(self.shape.columns, self.slice_width)
        return StoragePlan(self.slice_width + self.shift - self.unit, 2 << (slices - 1).bit_length(), self.family)

    @property
    def positions(self) -> int:
        return self.slice_width // self.unit

    @property
    def fetch_clocks(self) -> int:
        """The clocks from a block's last slice to the columns of its first step."""
        return 2 + self.buffer.clocks + shift_latency(self.positions)

    @property
    def address_clocks(self) -> int:
        """The clocks from a step's columns to the tables' addresses."""
        return len(split_stages(self.splits, self.family.lut_inputs)) + 2

    @property
    def last_sum(self) -> tuple[int, int]:
        """The terms that reach the last sum, and how many of them one LUT can add to the ring's earlier sum."""
        terms = self.whole.sums.terms
        return terms, min(terms, self.family.lut_inputs - 1)

    @property
    def summing_clocks(self) -> int:
        """The clocks from the tables' addresses until the step is added to the sums."""
        return self.whole.leaf_clocks + self.whole.sums.clocks + len(xor_rounds(*self.last_sum, self.family.lut_inputs))

    @property
    def latency(self) -> int:
        return self.fetch_clocks + self.address_clocks + self.summing_clocks + self.steps

    @cached_property
    def loader(self) -> LoaderPlan:
        reach = (self.part_count - 1) * self.steps * self.shift + self.cells + self.shift
        return LoaderPlan(
            lane=self.whole,
            seed_bits=self.shape.seed_bits,
            lead=-self.parts[0].start,
            reach=reach,
            address_lead=self.address_lead,
            bank_lead=self.bank_lead,
            line_lead=self.window_lead,
        )

    @cached_property
    def area(self) -> Area:
        return self._tables_area + self._sums_area + self._feed_area + self.loader.area

    @property
    def _tables_area(self) -> Area:
        family, lane, leaves = self.family, self.whole, leaf_count(self.splits)
        tables = leaves * lane.leaf_terms
        if family.table_ports:
            sites = tables * lane.leaf_rows // 2
        else:
            one = lutram_luts(self.shift // self.stride, 2**family.lutram_address_bits, family)
            sites = tables * ceil_div(self.cells, self.shift) * one
        return Area(luts=sites, lutram_luts=sites, ffs=tables * lane.leaf_rows * lane.table_clocks)

    @property
    def _sums_area(self) -> Area:
        each = Area(luts=1, ffs=2) + xor_area(*self.last_sum, self.family) + self.whole.sums.area(self.family)
        return each * self.cells

    @property
    def _feed_area(self) -> Area:
        family, shift, columns = self.family, self.shift, self.part_count * self.shift
        tails = len(self.tail_parts)
        counters = self.buffer.depth.bit_length() + 2 * (self.positions - 1).bit_length() + 6
        reader = self.buffer.area + window_area(
            unit=self.unit, width=shift, positions=self.positions, family=family, within=True
        )
        area = (reader + Area(luts=counters, ffs=counters + shift)) * (self.part_count + tails)
        area += Area(luts=shift, ffs=shift * (self.address_clocks + self.summing_clocks)) * tails
        area += self.whole.input_area(split_stages(self.splits, family.lut_inputs))
        width = columns * growth(self.splits)
        copies = 1 + ceil_div(self.cells, self.segment_cells * self.segments_per_copy)
        return area + Area(luts=30, ffs=width * copies + 2 * self.buffer.width + 4 * self.steps)

    def __str__(self) -> str:
        splits = ",".join(map(str, self.splits)) or "none"
        steps = f"{self.part_count} x {self.shift} columns a clock for {self.steps} clocks"
        return f"{self.cells} sums, {steps}, splits {splits}"


def table_inputs(family: Family) -> int:
    """The input bits that address one table. The LUT RAM's remaining address bit selects the bank."""
    return family.lutram_address_bits - 1


@lru_cache(maxsize=256)
def best_ring(shape: Shape, word: int, clocks: int, splits: tuple[int, ...] | None, family: Family) -> RingPlan | None:
    """The smallest ring that takes `word` bits at a time and multiplies a block within `clocks`, if there is one."""
    columns, plans = shape.toeplitz_columns, []
    most_parts = min(_MOST_PARTS, ceil_div(columns, shape.rows) + 1)
    for ways in candidate_splits(shape.rows, columns) if splits is None else [splits]:
        for parts in range(max(1, most_parts - 3), most_parts + 1):
            shift = round_up(ceil_div(columns, parts * clocks), prod(ways) * table_inputs(family))
            if splits is None and ways and shift * parts * clocks > 3 * columns:
                continue
            least = max(word, shift)
            for width in {
                width for step in (1, shift) for width in islice(slice_widths(shape.columns, word, least, step), 1)
            }:
                plan = RingPlan(
                    shape=shape, family=family, splits=ways, shift=shift, part_count=parts, slice_width=width
                )
                if plan.steps <= clocks and len(plan.parts) == parts and len(plan.tail_parts) <= _MOST_PARTS:
                    plans.append(plan)

    def cost(plan: RingPlan) -> tuple[float, int]:
        packer = packer_between(word, plan.slice_width, shape.columns, family)
        area = plan.area + packer.area if packer else plan.area
        return area.luts + area.ffs / 20 + 40 * area.bram36, plan.slice_width

    return min(plans, key=cost, default=None)
