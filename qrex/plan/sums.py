"""The XOR trees that add up the leaves' terms and undo the splits, and the search for the cheapest.

A two-way split gives y0 = A + C and y1 = B + C. A and B are each one phase's *own* product, and C is *shared*. Each
product arrives as several terms, which need not be summed to one before the split is undone.

A family with `pairs` computes two sums in one LUT if they have five inputs between them, such as A1 + A2 + C and B1 +
B2 + C. There it pays to sum the shared product down to fewer terms than the others.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

from qrex.devices.area import Area
from qrex.devices.family import PAIR_INPUTS, Family
from qrex.model.exact import ceil_div
from qrex.plan.parts import xor_area
from qrex.plan.splits import growth, xor_rounds

#: For each clock, the size of each group of terms that becomes one.
Rounds = tuple[tuple[int, ...], ...]

# The search ends this many clocks after the first that could give a single term.
_SPARE_CLOCKS = 2


@dataclass(frozen=True)
class Sums:
    """The XOR tree of one product.

    It starts from `gathered` terms: those of a leaf, or those of its own products followed by its shared ones. Its
    `rounds` reduce them to `terms`.
    """

    gathered: int
    rounds: Rounds
    terms: int
    #: The ways of the split that this tree undoes. A leaf has one way, and no products below it.
    ways: int = 1
    own: "Sums | None" = None
    shared: "Sums | None" = None

    @property
    def shared_terms(self) -> int:
        return self.shared.terms if self.shared else 0

    @property
    def clocks(self) -> int:
        return len(self.rounds) + (self.own.clocks if self.own else 0)

    def then(self, rounds: Rounds, terms: int) -> "Sums":
        return Sums(self.gathered, self.rounds + rounds, terms, self.ways, self.own, self.shared)

    def area(self, family: Family, leaf_share: float = 1) -> Area:
        """The area for each bit of the product.

        Leaves round their rows up, so they have `leaf_share` times as many rows as an exact division would give.
        """
        area = Area()
        for clock, groups in enumerate(self.rounds):
            area += Area(luts=self.luts(groups, family, first=clock == 0), ffs=len(groups))
        if not self.own or not self.shared:
            return area * leaf_share
        own = self.own.area(family, leaf_share)
        shared = own if self.shared is self.own else self.shared.area(family, leaf_share)
        return area + own + shared * ((self.ways - 1) / 2)

    def luts(self, groups: tuple[int, ...], family: Family, *, first: bool) -> float:
        """The LUTs of one round, for each bit. Only in the `first` round can two phases have terms in common."""
        if not family.pairs:
            return sum(size > 1 for size in groups)
        return _paired_luts(groups, self.shared_terms * first, self.ways)


def _paired_luts(groups: tuple[int, ...], shared: int, ways: int) -> float:
    luts = [0 if size == 1 else 0.5 if size == 2 else 1 for size in groups]
    # The last group holds the shared terms, which the same group of another phase has too.
    if luts[-1] == 1 and 2 * groups[-1] - min(groups[-1], shared) <= PAIR_INPUTS:
        luts[-1] = ceil_div(ways, 2) / ways
    return sum(luts)


class Prices(NamedTuple):
    """The weights with which the search compares LUTs and flip-flops."""

    family: Family
    #: The price of a flip-flop, in LUTs. A pair saves half a LUT, but its terms may have to wait a clock in registers.
    flip_flop: float

    def of_round(self, groups: tuple[int, ...], shared: int, ways: int) -> float:
        return _paired_luts(groups, shared, ways) + self.flip_flop * len(groups)


@cache
def cheapest_sums(leaf_terms: int, splits: tuple[int, ...], addend: bool, prices: Prices) -> Sums:
    """The cheapest tree from the leaves up to the last sum. That sum also takes any addend, and leaves one term."""
    family = prices.family
    if not family.pairs:
        return _even_sums(leaf_terms, splits, addend, family)

    def cost(found: tuple[float, Sums]) -> float:
        below, sums = found
        last = _last_price(sums.terms + addend, 0 if addend or sums.rounds else sums.shared_terms, sums.ways, prices)
        # A product that is one term already would still need its register, and an addend waits in registers.
        return below + (last or 1) + prices.flip_flop * sums.clocks * (addend + 0.01)

    return min(_all_sums(leaf_terms, splits, prices), key=cost)[1]


@cache
def _last_price(terms: int, shared: int, ways: int, prices: Prices) -> float:
    rounds = xor_rounds(terms, 1, prices.family.lut_inputs)
    return sum(prices.of_round(groups, 0 if clock else shared, ways) for clock, groups in enumerate(rounds))


@cache
def _all_sums(leaf_terms: int, splits: tuple[int, ...], prices: Prices) -> list[tuple[float, Sums]]:
    """The candidates for one product's tree, with their costs.

    For each clock and each number of terms left, only the cheapest is kept. Trees that gather their terms and sum
    nothing are kept too.
    """
    gathered = _gathered(leaf_terms, splits, prices)
    found: list[tuple[float, Sums]] = []
    summed: list[tuple[float, Sums]] = []
    clock, spare = min(gathered), _SPARE_CLOCKS
    while spare >= 0:
        now = [*gathered.get(clock, ()), *summed]
        found += now
        spare -= any(sums.terms == 1 for _, sums in now)
        best: dict[int, tuple[float, Sums, tuple[int, ...]]] = {}
        for before, sums in now:
            shared = 0 if sums.rounds else sums.shared_terms
            for left, groups, price in _groupings(sums.terms, shared, sums.ways, prices):
                if left not in best or before + price < best[left][0]:
                    best[left] = before + price, sums, groups
        summed = [(cost, sums.then((groups,), left)) for left, (cost, sums, groups) in best.items()]
        clock += 1
    return found


def _gathered(leaf_terms: int, splits: tuple[int, ...], prices: Prices) -> dict[int, list[tuple[float, Sums]]]:
    """Every way to collect the terms of the outermost split's products, listed by the clock in which they are ready."""
    if not splits:
        return {0: [(0, Sums(leaf_terms, (), leaf_terms))]}
    below: dict[int, dict[int, tuple[float, Sums]]] = {}
    for cost, sums in sorted(_all_sums(leaf_terms, splits[1:], prices), key=lambda found: found[0]):
        if sums.terms <= prices.family.lut_inputs:
            below.setdefault(sums.clocks, {}).setdefault(sums.terms, (cost, sums))
    ways, found = splits[0], dict[int, list[tuple[float, Sums]]]()
    for clock, choices in below.items():
        for (own_cost, own), (shared_cost, shared) in product(choices.values(), repeat=2):
            terms = own.terms + (ways - 1) * shared.terms
            cost = own_cost + shared_cost * (ways - 1) / 2
            found.setdefault(clock, []).append((cost, Sums(terms, (), terms, ways, own, shared)))
    return found


@cache
def _groupings(terms: int, shared: int, ways: int, prices: Prices) -> list[tuple[int, tuple[int, ...], float]]:
    """The ways to group terms in one clock: some that only wait, then full LUTs, then one LUT that may not be full.

    For each way it returns the number of terms left, the groups and the price.
    """
    found, lut_inputs = [], prices.family.lut_inputs
    fewest = ceil_div(terms, lut_inputs)
    for left in range(fewest, min(terms, fewest + lut_inputs - 1) + 1):
        full, rest = divmod(terms - left, lut_inputs - 1)
        summed = (lut_inputs,) * full + (rest + 1,) * bool(rest)
        groups = (1,) * (left - len(summed)) + summed
        found.append((len(groups), groups, prices.of_round(groups, shared, ways)))
    return found


def _even_sums(leaf_terms: int, splits: tuple[int, ...], addend: bool, family: Family) -> Sums:
    """The tree for a family without pairs, in which all products of a split are summed alike."""
    sums = Sums(leaf_terms, (), leaf_terms)
    for ways, remaining in zip(reversed(splits), _even_terms(leaf_terms, splits, addend, family)[1], strict=True):
        below = sums.then(xor_rounds(sums.terms, remaining, family.lut_inputs), remaining)
        sums = Sums(remaining * ways, (), remaining * ways, ways, below, below)
    return sums


@cache
def _even_terms(terms: int, splits: tuple[int, ...], addend: bool, family: Family) -> tuple[float, tuple[int, ...]]:
    """The cost of the best such tree, and the terms that each level hands up, from the innermost split outward.

    A half-empty LUT is wasted, so it can pay to hand up a few terms without summing them.
    """

    def cost(before: int, after: int) -> float:
        area = xor_area(before, after, family)
        return area.luts + area.ffs / 20

    if not splits:
        return cost(terms + addend, 1), ()
    choices = []
    for remaining in range(1, min(terms, family.lut_inputs) + 1):
        above, steps = _even_terms(remaining * splits[-1], splits[:-1], addend, family)
        choices.append((cost(terms, remaining) * growth(splits) + above, (remaining, *steps)))
    return min(choices)
