"""The algebra of splits, as bookkeeping with no hardware in it.

With its rows reversed, a Toeplitz matrix is a Hankel matrix: y[i] = Σ s[i+j]·x[j], where + between bits is XOR. Write
that as y = H(s)·x. Deal x and y into two *phases*, their even bits x0, y0 and their odd bits x1, y1. Deal the seed
likewise into s0 and s1, and let s2 be s0 advanced by one bit. The product then becomes four of a quarter the size:

    y0 = H(s0)·x0 + H(s1)·x1
    y1 = H(s1)·x0 + H(s2)·x1

H(s1) occurs twice, so three products are enough, as in Karatsuba's multiplication:

    C  = H(s1)·(x0 + x1)
    y0 = H(s0 + s1)·x0 + C
    y1 = H(s1 + s2)·x1 + C

That is a two-way split. In general, k phases need one shared product H(s_(i+j))·(x_i + x_j) for each pair i < j, and
one product H(Σ_j s_(i+j))·x_i for each i. So a three-way split needs six products of nine. The smaller products can be
split again, and those that are not are the *leaves*.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from math import prod

from qrex.model.exact import ceil_div

#: One product of a split, named by the phases that it takes and feeds: (i,) or (i, j).
Product = tuple[int, ...]
#: A product for each split. A key of single phases also names one phase of a vector.
Key = tuple[Product, ...]


def products(ways: int) -> list[Product]:
    return [*combinations(range(ways), 1), *combinations(range(ways), 2)]


def seed_phases(choice: Product, ways: int) -> list[int]:
    """The phases of the seed whose XOR is the seed of the product `choice`. Phase `ways` + i is phase i advanced by
    one.
    """
    return [sum(choice)] if len(choice) == 2 else [choice[0] + j for j in range(ways)]


def phase_keys(splits: tuple[int, ...]) -> list[Key]:
    """The key of each phase of a vector under nested splits."""
    return list(product(*([(i,) for i in range(ways)] for ways in splits)))


def first_index(key: Key, splits: tuple[int, ...]) -> int:
    """The lowest index of x, and of y, that `key` touches. The others follow at intervals of the splits' product."""
    return sum(choice[0] * prod(splits[:level]) for level, choice in enumerate(key))


def seed_taps(key: Key, splits: tuple[int, ...]) -> set[int]:
    """Bit q of a leaf's seed is the XOR of s[K·q + tap] over these taps, K being the product of the splits."""
    taps = {0}
    for level, choice in enumerate(key):
        summed: set[int] = set()
        for phase in seed_phases(choice, splits[level]):
            summed ^= {tap + phase * prod(splits[:level]) for tap in taps}
        taps = summed
    return taps


@dataclass(frozen=True)
class Leaf:
    """One of the products that are not split further, with the size of its matrix."""

    key: Key
    rows: int
    columns: int


@cache
def leaves(rows: int, columns: int, splits: tuple[int, ...]) -> tuple[Leaf, ...]:
    """The leaves of a product. Those that would have no row or no column are left out."""
    stride = prod(splits)
    found = []
    for key in product(*map(products, splits)):
        first = first_index(key, splits)
        if first < min(rows, columns):
            found.append(Leaf(key, ceil_div(rows - first, stride), ceil_div(columns - first, stride)))
    return tuple(found)


def leaf_count(splits: tuple[int, ...]) -> int:
    return prod(ways * (ways + 1) // 2 for ways in splits)


def growth(splits: tuple[int, ...]) -> float:
    """The factor by which the splits multiply the input bits, and the output bits: 1.5 for a two-way split."""
    return leaf_count(splits) / prod(splits)


def split_stages(splits: tuple[int, ...], lut_inputs: int) -> list[range]:
    """Groups the levels of splits into pipeline stages, so that each stage's XORs fit one LUT."""
    runs: list[range] = []
    end = len(splits)
    while end:
        start = end - 1
        while start and prod(splits[start - 1 : end]) <= lut_inputs:
            start -= 1
        runs.insert(0, range(start, end))
        end = start
    return runs


@cache
def xor_rounds(terms: int, remaining: int, lut_inputs: int) -> tuple[tuple[int, ...], ...]:
    """The pipelined XOR tree that reduces `terms` to `remaining` in the fewest LUTs.

    For each clock it gives the sizes of the groups that become one term; a group of 1 is only registered. With
    six-input LUTs, 8 terms reduce to one as ((6, 1, 1), (3,)).
    """
    spare = -(terms - remaining) % (lut_inputs - 1)
    rounds = []
    while terms > remaining:
        groups, left = [], terms
        while left:
            size = min(left, lut_inputs)
            if terms <= remaining or size == 1 or lut_inputs - size > spare:
                size = 1
            else:
                spare -= lut_inputs - size
            groups.append(size)
            left -= size
            terms -= size - 1
        rounds.append(tuple(groups))
    return tuple(rounds)
