"""What a lane is made of, what that costs, and the search for the cheapest one."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import product
from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrex.devices.area import Area
from qrex.devices.family import Device, Family
from qrex.model.exact import ceil_div
from qrex.plan.parts import lutram_luts, xor_area
from qrex.plan.shared_sums import SharedSums, shared_sums
from qrex.plan.splits import Leaf, leaves, seed_taps, split_stages, xor_rounds

#: Address bits of an 18-kbit block RAM, and its width at that depth.
BRAM_WIDTHS = {9: 36, 10: 18}
# More leaves than this save little, and slow every tool down.
_MOST_LEAVES = 243


@dataclass(frozen=True, kw_only=True)
class LanePlan:
    """A Toeplitz product of `rows` × `columns`. With `tail`, `rows` more input bits are XORed in."""

    #: "array", "lutram", "bram" or "fixed".
    leaf_kind: str
    rows: int
    columns: int
    splits: tuple[int, ...]
    #: Columns that make one term: a LUT's AND gates, or a table's address bits.
    group: int
    family: Family
    tail: bool = False
    #: What fixed leaves multiply by. Working it in is slow, so a plan that is only estimated goes without.
    seed: bytes | None = None

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return leaves(self.rows, self.columns, self.splits)

    @property
    def stride(self) -> int:
        return prod(self.splits)

    @property
    def leaf_rows(self) -> int:
        return ceil_div(self.rows, self.stride)

    @property
    def leaf_columns(self) -> int:
        return ceil_div(self.columns, self.stride)

    @property
    def input_stages(self) -> list[range]:
        runs = split_stages(self.splits, self.family.lut_inputs)
        return [range(0)] if self.shares_address and not runs else runs

    @property
    def shares_address(self) -> bool:
        """A RAM32M holds two bits a LUT only if writes use a read address."""
        return self.leaf_kind == "lutram" and self.family.table_ports > 0

    @property
    def tall(self) -> bool:
        """An array leaf with too many rows for one register to drive."""
        return self.leaf_kind == "array" and self.leaf_rows > 2 * self.family.fanout

    @property
    def leaf_clocks(self) -> int:
        return 0 if self.shares_address else 2 if self.leaf_kind == "bram" or self.tall else 1

    @property
    def networks(self) -> list[SharedSums]:
        """The logic of each fixed leaf."""
        return _fixed_networks(self)

    @cached_property
    def leaf_terms(self) -> int:
        """The vectors that a leaf's output is the XOR of. For fixed leaves without their seed, an estimate."""
        if self.seed:
            return max(1, *(len(row) for network in self.networks for row in network.rows))
        if self.leaf_kind == "fixed":
            return max(1, round(self.leaf_columns * _fixed_density(self.leaf_rows, self.family)[1]))
        return ceil_div(self.leaf_columns, self.group)

    @property
    def sums(self) -> tuple[tuple[int, int], ...]:
        """Terms before and after summing: at the leaves, then as each split is undone, innermost first."""
        return _cheapest_sums(self.leaf_terms, self.splits, self.tail, self.family)[1]

    @property
    def clocks_before_last_sum(self) -> int:
        rounds = sum(len(xor_rounds(*step, self.family.lut_inputs)) for step in self.sums[:-1])
        return 1 + len(self.input_stages) + self.leaf_clocks + rounds

    @property
    def latency(self) -> int:
        last = xor_rounds(*self.sums[-1], self.family.lut_inputs)
        return self.clocks_before_last_sum + max(1, len(last))

    @cached_property
    def area(self) -> Area:
        """One lane, estimated by counting."""
        if self.seed:
            # The estimate is fitted to a row's mean number of terms, not to the most.
            return replace(self, seed=None).area
        shapes = Counter((leaf.rows, leaf.columns) for leaf in self.leaves)
        area = Area(ffs=self.columns + self.tail * self.rows * self.latency)
        for (rows, columns), count in shapes.items():
            area += self._leaf_area(rows, columns) * count
        for run in self.input_stages:
            width = self.columns * _growth(self.splits[: run.stop])
            area += Area(luts=width - self.columns * _growth(self.splits[: run.start]), ffs=width)
        leaf_rows = sum(leaf.rows for leaf in self.leaves)
        for undone, (terms, remaining) in enumerate(self.sums):
            bits = leaf_rows if undone == 0 else self.rows * _growth(self.splits[:-undone])
            area += xor_area(terms, remaining, self.family) * bits
        return area

    def _leaf_area(self, rows: int, columns: int) -> Area:
        terms = ceil_div(columns, self.group)
        if self.leaf_kind == "array":
            return Area(luts=rows * terms, ffs=rows * terms + (1 + self.tall) * (rows + columns - 1))
        if self.leaf_kind == "fixed":
            shared = columns * _fixed_density(rows, self.family)[0]
            # Rows differ in their number of terms, which leaves about half a LUT of each unused.
            return Area(luts=shared + 0.6 * rows, ffs=shared + columns)
        bus_copies = (rows + columns) / self.leaves_per_copy
        if self.leaf_kind == "bram":
            return Area(bram36=terms * ceil_div(rows, BRAM_WIDTHS[self.group]) / 2, ffs=rows * terms + bus_copies)
        if self.shares_address:
            ports = self.family.table_ports
            sites = ports * ceil_div(terms * ceil_div(rows, 2), ports)
            return Area(luts=sites, lutram_luts=sites, ffs=bus_copies + terms * self.group - columns)
        sites = terms * lutram_luts(rows, 2**self.group, self.family)
        return Area(luts=sites, lutram_luts=sites, ffs=rows * terms + bus_copies)

    @property
    def leaves_per_copy(self) -> int:
        """Leaves that one copy of the table bus drives."""
        tables = ceil_div(self.leaf_columns, self.group)
        if self.shares_address:
            return max(1, self.family.fanout // min(tables, ceil_div(self.leaf_rows, self.group)))
        return max(
            1, self.family.fanout // (tables * ceil_div(self.leaf_rows, 4 if self.leaf_kind == "lutram" else 18))
        )

    @cached_property
    def seed_area(self) -> Area:
        """The seed's side of the splits, which all lanes of this plan share."""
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
        area = Area(luts=len(self.leaves) * self.stride / 8 + 30, ffs=8 * len(self.leaves))
        for terms in (ceil_div(2 * self.stride - 1, pairs), ceil_div(self.group, pairs)):
            area += (Area(luts=terms, ffs=terms + 2) + xor_area(terms, 1, self.family)) * (length / self.stride)
        return area

    def __str__(self) -> str:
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


def leaf_count(splits: tuple[int, ...]) -> int:
    return prod(ways * (ways + 1) // 2 for ways in splits)


def _growth(splits: tuple[int, ...]) -> float:
    """The bits of all products' inputs, or outputs, for each bit of the whole."""
    return leaf_count(splits) / prod(splits)


def _fixed_density(rows: int, family: Family) -> tuple[float, float]:
    """Shared sums, and terms left in a row, for each column: fitted to `shared_sums` on random seeds."""
    return rows**0.8 / family.fixed_sum_rows, family.fixed_row_terms + 0.8 / max(rows, 3)


@cache
def _cheapest_sums(
    terms: int, splits: tuple[int, ...], tail: bool, family: Family
) -> tuple[float, tuple[tuple[int, int], ...]]:
    """A LUT left half full is waste, so it can pay to hand a few terms up unsummed."""
    if not splits:
        return _sum_cost(terms + tail, 1, family), ((terms + tail, 1),)
    choices = []
    for remaining in range(1, min(terms, family.lut_inputs) + 1):
        above, steps = _cheapest_sums(remaining * splits[-1], splits[:-1], tail, family)
        choices.append((_sum_cost(terms, remaining, family) * _growth(splits) + above, ((terms, remaining), *steps)))
    return min(choices)


def _sum_cost(terms: int, remaining: int, family: Family) -> float:
    area = xor_area(terms, remaining, family)
    return area.luts + area.ffs / 20


def candidate_splits(rows: int, columns: int) -> Iterator[tuple[int, ...]]:
    for threes, twos in product(range(3), range(7)):
        if 6**threes * 3**twos <= _MOST_LEAVES and 3**threes * 2**twos <= max(1, min(rows, columns) // 2):
            yield (3,) * threes + (2,) * twos
            if threes and twos:
                yield (2,) * twos + (3,) * threes


@cache
def best_lane(
    *, leaf_kind: str, rows: int, columns: int, tail: bool, splits: tuple[int, ...] | None, device: Device, lanes: int
) -> LanePlan:
    """The plan that takes the least of `device`, with the seed's side shared among `lanes`."""
    family = device.family
    groups = {
        "array": [family.lut_inputs // 2],
        "lutram": [family.lutram_address_bits],
        "bram": list(BRAM_WIDTHS),
        "fixed": [1],
    }[leaf_kind]
    plans = [
        LanePlan(leaf_kind=leaf_kind, rows=rows, columns=columns, splits=ways, group=group, family=family, tail=tail)
        for ways in (candidate_splits(rows, columns) if splits is None else [splits])
        for group in groups
    ]

    def cost(plan: LanePlan) -> float:
        shares = device.shares(plan.area * lanes + plan.seed_area)
        return shares["luts"] + shares["bram36"] + shares["ffs"] / 10

    return min(plans, key=cost)
