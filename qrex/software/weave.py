"""The plan of the native kernel for short, equal blocks. The seed's side of every split is worked out in advance.

Let z be the block's 64-bit words in reverse order, and h the words of the reversed seed. Carry-less multiplication
gives the 128-bit sums S[k] = Σ h[k + j]·z[j]. Word k of the product is the high half of S[k] XOR the low half of S[k +
1].

That is a Hankel product of words, so the splits of `qrex/plan/splits.py` apply. A two-way split deals the words into
two phases, even and odd, and needs three products of four:

    C  = h1·(z0 + z1)
    S0 = (h0 + h1)·z0 + C
    S1 = (h1 + h2)·z1 + C

A block can begin at any bit of a byte, and so can its product. Shifting the data would be slow. So there is a table for
each *alignment*, in which the seed is shifted to suit. Blocks of 496 bits with 167 rows have eight alignments, since
each product begins one bit earlier in its byte than the last.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import combinations_with_replacement, product
from math import gcd, prod
from operator import xor
from typing import Any, NamedTuple

import numpy as np

from qrex.model.bits import Bits
from qrex.model.exact import ceil_div
from qrex.model.sizing import Shape
from qrex.software.memory import aligned_words

#: The choices for the outer splits and for the inner ones.
_OUTER = ((), (2,), (3,), (2, 2), (2, 3), (2, 2, 2), (2, 2, 3), (2, 2, 2, 2))
_INNER = ((2,), (2, 2), (2, 3))
# Beyond this, the tables no longer stay in the processor's cache.
_MOST_TABLE_BYTES = 1 << 19
# What an addition, a load or a store costs, in products.
_STEP_COST = 0.25


def _pairs(ways: int) -> Iterator[tuple[int, ...]]:
    return combinations_with_replacement(range(ways), 2)


def leaves(splits: Sequence[int]) -> int:
    return prod(ways * (ways + 1) // 2 for ways in splits)


def spread(words: Sequence[Any], splits: Sequence[int]) -> Iterator[Any]:
    """The input side of the splits. It takes one word of each phase, and yields one word for each leaf."""
    if not splits:
        yield words[0]
        return
    phases = [words[first :: splits[0]] for first in range(splits[0])]
    for i, j in _pairs(splits[0]):
        yield from spread(phases[i] if i == j else list(map(xor, phases[i], phases[j])), splits[1:])


def gathered(next_leaf: Callable[[], Any], splits: Sequence[int]) -> list[Any]:
    """The output side of the splits. It takes one sum from each leaf, and returns one sum for each phase."""
    if not splits:
        return [next_leaf()]
    sums: list[Any] = [None] * prod(splits)
    for pair in _pairs(splits[0]):
        for place, part in enumerate(gathered(next_leaf, splits[1:])):
            for at in sorted({phase + place * splits[0] for phase in pair}):
                sums[at] = part if sums[at] is None else sums[at] ^ part
    return sums


def _seed_leaves(seed: np.ndarray, splits: Sequence[int]) -> list[np.ndarray]:
    if not splits:
        return [seed]
    ways = splits[0]
    phases = [seed[first::ways][: len(seed) // ways - 1] for first in range(2 * ways - 1)]
    parts = (phases[i + j] if i != j else reduce(xor, phases[i : i + ways]) for i, j in _pairs(ways))
    return [leaf for part in parts for leaf in _seed_leaves(part, splits[1:])]


def _words(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, bitorder="little").view("<u8")


class Weave(NamedTuple):
    """The splits for one shape of block, and the layout of its tables.

    The `outer` splits keep their results in memory, and the `inner` ones in registers.
    """

    shape: Shape
    outer: tuple[int, ...]
    inner: tuple[int, ...]

    @classmethod
    def of(cls, shape: Shape) -> "Weave | None":
        """The cheapest weave, or `None` if the block is so long that its tables would not stay in the cache."""
        choices = (cls(shape, outer, inner) for outer, inner in product(_OUTER, _INNER))
        best = min(choices, key=lambda choice: choice._cost)
        return best if 8 * best.alignments * best.table_words <= _MOST_TABLE_BYTES else None

    @property
    def alignments(self) -> int:
        """The number of blocks after which the input and the output both begin on a byte again."""
        return 8 // gcd(8, self.shape.columns, self.shape.rows)

    @property
    def phases(self) -> int:
        return prod(self.outer) * prod(self.inner)

    @property
    def output_words(self) -> int:
        return ceil_div(self.shape.rows + 8 - gcd(8, self.shape.rows), 64)

    @property
    def rows(self) -> int:
        """The sums that one leaf makes."""
        return ceil_div(self.output_words + 1, self.phases)

    @property
    def columns(self) -> int:
        """The input of one leaf, in pairs of words."""
        return ceil_div(self.shape.toeplitz_columns + 8 - gcd(8, self.shape.columns), 128 * self.phases)

    @property
    def input_words(self) -> int:
        return 2 * self.columns * self.phases

    @property
    def diagonals(self) -> int:
        """The pairs of seed words that a leaf meets."""
        return self.rows + 2 * self.columns - 2

    @property
    def mask_words(self) -> int:
        """The words at the start of each alignment's table: a mask of the block's bits, and one of the product's."""
        return self.input_words + 2 * ceil_div(self.output_words, 2)

    @property
    def table_words(self) -> int:
        return self.mask_words + 2 * leaves(self.outer + self.inner) * self.diagonals

    @property
    def products(self) -> int:
        """The carry-less multiplications for one block."""
        return 2 * leaves(self.outer + self.inner) * self.rows * self.columns

    @property
    def work_vectors(self) -> int:
        return (self.phases + leaves(self.outer) * prod(self.inner)) * (self.rows + self.columns) + 2

    @property
    def _cost(self) -> float:
        passed = leaves(self.outer) * prod(self.inner) * (self.rows + self.columns)
        gathering = 2 * self.rows * leaves(self.outer + self.inner)
        return self.products + _STEP_COST * (2 * self.products + gathering + 3 * passed + 4 * self.input_words)

    def tables(self, seed: Bits) -> np.ndarray:
        """The table of each alignment: its masks, and then the seed words of every leaf in the order that they are
        used.
        """
        found = aligned_words(self.alignments * self.table_words).reshape(self.alignments, -1)
        shape, end = self.shape, 64 * self.input_words
        for alignment, table in enumerate(found):
            first_in, first_out = alignment * shape.columns % 8, alignment * shape.rows % 8
            masks = np.zeros(64 * self.mask_words, np.uint8)
            masks[first_in:][: shape.toeplitz_columns] = masks[end + first_out :][: shape.rows] = 1
            reverse = np.zeros(64 * self.phases * (self.diagonals + 4), np.uint8)
            last = end - first_in + first_out + shape.rows - 1
            reverse[last + 1 - len(seed) : last + 1] = seed[::-1]
            own = np.array(_seed_leaves(_words(reverse), self.outer + self.inner))
            pairs = np.stack((own[:, : self.diagonals], own[:, 1 : self.diagonals + 1]), axis=-1)
            in_order = pairs.reshape(leaves(self.outer), leaves(self.inner), -1, 2).swapaxes(1, 2)
            table[:] = np.append(_words(masks), in_order)
        return found
