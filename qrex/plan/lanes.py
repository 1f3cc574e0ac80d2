"""The plan of a lane: its splits, its leaves, its latency and its estimated area."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.model.exact import ceil_div
from qrex.plan.parts import lutram_luts, xor_area
from qrex.plan.shared_sums import SharedSums, shared_sums
from qrex.plan.splits import Leaf, growth, leaf_count, leaves, seed_taps, split_stages, xor_rounds
from qrex.plan.sums import Prices, Rounds, Sums, cheapest_sums

#: Address bits of an 18-kbit block RAM, and its width at that depth.
BRAM_WIDTHS = {9: 36, 10: 18}


@dataclass(frozen=True, kw_only=True)
class LanePlan:
    """The plan of a lane that multiplies a `rows` × `columns` Toeplitz matrix by a vector.

    With `addend`, the lane has `rows` more input bits, which are XORed into the product. They are the tail of the
    modified gadget's block, a ring's earlier sum, or the right border below.

    With `inner_splits`, each leaf is split further, but only the part of it that fills whole tables. That part is a
    small lane of its own, `inner`. The rest is the leaf's border, which has plain tables:

        ┌───────────────┬───────┐
        │ inner         │ right │
        ├───────────────┴───────┤
        │ bottom                │
        └───────────────────────┘
    """

    #: "array", "lutram", "bram" or "fixed".
    leaf_kind: str
    rows: int
    columns: int
    splits: tuple[int, ...]
    #: Columns that make one term: a LUT's AND gates, or a table's address bits.
    group: int
    family: Family
    addend: bool = False
    inner_splits: tuple[int, ...] = ()
    #: Whether a register follows AMD's LUT RAM too, as one does every other table. It takes the flip-flops in the RAM's
    #: own slice, and leaves the whole clock for the long wires of the address.
    registered_tables: bool = False
    #: The built-in seed of fixed leaves. Finding their shared sums is slow, so a plan that is only estimated has none.
    seed: bytes | None = None

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return leaves(self.rows, self.columns, self.splits)

    @property
    def stride(self) -> int:
        """The number of phases into which the splits deal each vector."""
        return prod(self.splits)

    @property
    def leaf_rows(self) -> int:
        return ceil_div(self.rows, self.stride)

    @property
    def leaf_columns(self) -> int:
        return ceil_div(self.columns, self.stride)

    @cached_property
    def inner(self) -> "LanePlan | None":
        """The plan of each leaf's inner lane, whose addend is the right border's product.

        It is `None` without `inner_splits`, or if the inner lane or the border would be empty.
        """
        stride = prod(self.inner_splits)
        # A LUT holds two rows of a table.
        rows = self.rows // self.stride // (2 * stride) * 2 * stride
        columns = self.columns // self.stride // (self.group * stride) * self.group * stride
        if not (self.inner_splits and rows and columns) or (rows, columns) == (self.leaf_rows, self.leaf_columns):
            return None
        addend = columns < self.leaf_columns
        return replace(self, rows=rows, columns=columns, splits=self.inner_splits, addend=addend, inner_splits=())

    @property
    def all_inner(self) -> "LanePlan":
        """The inner lanes of all leaves, seen as one lane. Its leaves are theirs, in the same order."""
        assert self.inner
        rows, columns = self.inner.rows * self.stride, self.inner.columns * self.stride
        return replace(self, rows=rows, columns=columns, splits=self.splits + self.inner_splits, inner_splits=())

    @cached_property
    def bus_places(self) -> tuple[int, ...]:
        """The bits of a leaf's entry w that the seed bus must carry. Row i of the table at column j takes bit i + j."""
        rows, columns = (self.inner.rows, self.inner.columns) if self.inner else (0, 0)
        tables = range(0, self.leaf_columns, self.group)
        if not self.inner:
            return tuple(range(self.leaf_rows + tables[-1]))
        return tuple(sorted({at + row for at in tables for row in range(rows * (at < columns), self.leaf_rows)}))

    @property
    def input_stages(self) -> list[range]:
        """The levels of splits whose input XORs are done in each clock."""
        runs = split_stages(self.splits, self.family.lut_inputs)
        return [range(0)] if self.shares_address and not runs else runs

    @property
    def shares_address(self) -> bool:
        """Whether the tables are written at their read address. AMD's LUT RAM holds two bits in a LUT only then."""
        return self.leaf_kind == "lutram" and self.family.table_ports > 0

    @property
    def tall(self) -> bool:
        """Whether an array leaf has more rows than one register can drive, so that its input needs copies."""
        return self.leaf_kind == "array" and self.leaf_rows > 2 * self.family.fanout

    @property
    def table_clocks(self) -> int:
        """The clocks from a table's address to its entry."""
        return int(self.registered_tables) if self.shares_address else 1 + (self.leaf_kind == "bram")

    @property
    def leaf_clocks(self) -> int:
        if self.inner:
            return self.inner.latency
        return self.table_clocks if self.leaf_kind in ("lutram", "bram") else 1 + self.tall

    @property
    def networks(self) -> list[SharedSums]:
        """The logic of each fixed leaf."""
        return _fixed_networks(self)

    @cached_property
    def leaf_terms(self) -> int:
        """The number of vectors whose XOR is a leaf's product. It is an estimate for fixed leaves with no seed."""
        if self.seed:
            return max(1, *(len(row) for network in self.networks for row in network.rows))
        if self.leaf_kind == "fixed":
            return max(1, round(self.leaf_columns * _fixed_density(self.leaf_rows, self.family)[1]))
        return 1 if self.inner else ceil_div(self.leaf_columns, self.group)

    @property
    def sums(self) -> Sums:
        """The XOR tree from the leaves' terms to the terms of the last sum."""
        # A device runs out of LUT RAM long before flip-flops, so these are cheap in a lane of LUT RAM tables. Other
        # leaves use many flip-flops themselves.
        prices = Prices(self.family, flip_flop=0.03 if self.leaf_kind == "lutram" else 0.15)
        return cheapest_sums(self.leaf_terms, self.splits, self.addend, prices)

    @property
    def last_rounds(self) -> Rounds:
        return xor_rounds(self.sums.terms + self.addend, 1, self.family.lut_inputs)

    @property
    def clocks_before_last_sum(self) -> int:
        return 1 + len(self.input_stages) + self.leaf_clocks + self.sums.clocks

    @property
    def latency(self) -> int:
        return self.clocks_before_last_sum + max(1, len(self.last_rounds))

    def input_area(self, stages: list[range]) -> Area:
        """The area of the XORs in front of the leaves. In a family with pairs, all of them are paired."""
        area = Area()
        for run in stages:
            before, after = (self.columns * growth(self.splits[:levels]) for levels in (run.start, run.stop))
            area += Area(luts=(after - before) / (2 if self.family.pairs else 1), ffs=after)
        return area

    @cached_property
    def area(self) -> Area:
        """The area of one lane, estimated by counting its cells."""
        if self.seed:
            # The estimate is fitted to a row's mean number of terms, not to the most.
            return replace(self, seed=None).area
        area = Area(ffs=self.columns + self.addend * self.rows * self.latency) + self.input_area(self.input_stages)
        leaf_share = sum(leaf.rows for leaf in self.leaves) / (self.rows * growth(self.splits))
        if self.addend:
            area += xor_area(self.sums.terms + 1, 1, self.family) * self.rows
        sums = self.sums if self.addend else self.sums.then(self.last_rounds, 1)
        return area + sums.area(self.family, leaf_share) * self.rows + self._leaves_area

    @property
    def _leaves_area(self) -> Area:
        shapes = Counter((leaf.rows, leaf.columns) for leaf in self.leaves)
        area = sum((self._leaf_area(*shape) * count for shape, count in shapes.items()), Area())
        # Only the last cell of all leaves' tables may have LUTs to spare.
        spare = -area.lutram_luts % self.family.table_ports if self.shares_address else 0
        return area + Area(luts=spare, lutram_luts=spare)

    def _border_area(self, inner: "LanePlan", rows: int, columns: int) -> Area:
        """The area of one leaf with an inner lane and a border.

        The inner lane's own estimate has registers that delay its addend. They are subtracted, since the border's
        inputs are delayed in their place.
        """
        area = inner.area + Area(ffs=-inner.addend * inner.rows * inner.latency)
        for height, width in ((rows - inner.rows, columns), (inner.rows, columns - inner.columns)):
            if terms := ceil_div(width, self.group):
                sites = terms * ceil_div(height, 2)
                area += Area(luts=sites, lutram_luts=sites, ffs=terms * height * self.table_clocks)
                area += xor_area(terms, 1, self.family) * height
        return area + Area(ffs=4 * len(self.bus_places) / len(self.leaves) + inner.rows + 10 * inner.latency)

    def _leaf_area(self, rows: int, columns: int) -> Area:
        if self.inner:
            return self._border_area(self.inner, rows, columns)
        terms = ceil_div(columns, self.group)
        if self.leaf_kind == "array":
            return Area(luts=rows * terms, ffs=rows * terms + (1 + self.tall) * (rows + columns - 1))
        if self.leaf_kind == "fixed":
            shared = columns * _fixed_density(rows, self.family)[0]
            # Rows differ in their number of terms, which leaves about half a LUT of each unused; less with pairs.
            return Area(luts=shared + (0.3 if self.family.pairs else 0.6) * rows, ffs=shared + columns)
        bus_copies = (rows + columns) / self.leaves_per_copy
        if self.leaf_kind == "bram":
            return Area(bram36=terms * ceil_div(rows, BRAM_WIDTHS[self.group]) / 2, ffs=rows * terms + bus_copies)
        if self.shares_address:
            sites = terms * ceil_div(rows, 2)
            return Area(
                luts=sites,
                lutram_luts=sites,
                ffs=bus_copies + terms * (self.group + rows * self.table_clocks) - columns,
            )
        sites = terms * lutram_luts(rows, 2**self.group, self.family)
        return Area(luts=sites, lutram_luts=sites, ffs=rows * terms + bus_copies)

    @property
    def leaves_per_copy(self) -> int:
        """The leaves that one copy of the table bus can drive within the family's fan-out."""
        tables = ceil_div(self.leaf_columns, self.group)
        if self.shares_address:
            return max(1, self.family.fanout // min(tables, ceil_div(self.leaf_rows, self.group)))
        return max(
            1, self.family.fanout // (tables * ceil_div(self.leaf_rows, 4 if self.leaf_kind == "lutram" else 18))
        )

    @cached_property
    def seed_area(self) -> Area:
        """The area of the logic between the seed and the leaves, which all lanes of this plan share."""
        length = self.rows + self.columns
        if self.leaf_kind == "fixed":
            return Area()
        if self.leaf_kind == "array":
            area = Area()
            for run in self.input_stages:
                before = leaf_count(self.splits[: run.start])
                after = leaf_count(self.splits[: run.stop])
                bits = length / prod(self.splits[: run.stop]) - 1
                plain = before * prod(ways * (ways - 1) // 2 for ways in self.splits[run.start : run.stop])
                area += Area(luts=(after - plain) * bits, ffs=after * bits)
            return area
        pairs = self.family.lut_inputs // 2
        area = Area(luts=len(self.leaves) * self.stride / 8 + 30, ffs=len(self.leaves))
        seed_bits = entry_bits = length / self.stride
        if self.inner:
            area += self.all_inner.seed_area
            entry_bits = len(self.bus_places)
            seed_bits = min(self.group * entry_bits, seed_bits - self.inner.rows)
        for inputs, bits in ((2 * self.stride - 1, seed_bits), (self.group, entry_bits)):
            terms = ceil_div(inputs, pairs)
            area += (Area(luts=terms, ffs=terms + 2) + xor_area(terms, 1, self.family)) * bits
        return area

    def __str__(self) -> str:
        if self.inner:
            return f"{self.all_inner}, and a border"
        splits = ",".join(map(str, self.splits)) or "none"
        return f"{self.leaf_kind}, splits {splits}, {len(self.leaves)} leaves of {self.leaf_rows}x{self.leaf_columns}"


@lru_cache(maxsize=4)
def _fixed_networks(plan: LanePlan) -> list[SharedSums]:
    assert plan.seed
    bits = np.zeros(plan.stride * (plan.leaf_rows + plan.leaf_columns + 2), np.uint8)
    length = plan.rows + plan.columns - 1
    bits[:length] = np.unpackbits(np.frombuffer(plan.seed, np.uint8), count=length, bitorder="little")
    networks = []
    for leaf in plan.leaves:
        phases = [bits[tap :: plan.stride][: leaf.rows + leaf.columns - 1] for tap in seed_taps(leaf.key, plan.splits)]
        hankel = sliding_window_view(np.bitwise_xor.reduce(phases), leaf.columns)
        networks.append(shared_sums(hankel, plan.family.lut_inputs))
    return networks


def _fixed_density(rows: int, family: Family) -> tuple[float, float]:
    """Two estimates for each column of a fixed leaf: its shared sums, and the terms that it leaves in each row.

    They are fitted to what `shared_sums` finds for random seeds.
    """
    return rows**0.8 / family.fixed_sum_rows, family.fixed_row_terms + 0.8 / max(rows, 3)
