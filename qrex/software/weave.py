"""How short, equal blocks are multiplied: with the seed's share of every split worked out beforehand.

With the block's words z in reverse order, the 128-bit sums are S[k] = Σ h[k + j]·z[j], where h is the seed
reversed. Word k of the product is S[k]'s high half and S[k + 1]'s low half.

A split by f deals the words of z and S into f strands each, as cards are dealt. Strand i of S is then
Σ h[i + j]·z[j] over strands j. Since (i, j) and (j, i) meet the same h, one product h[i + j]·(z[i] + z[j]) serves
both, and one more for each i takes back what that adds: f(f + 1)/2 products in place of f².

Blocks begin and end at any bit of a byte. So there is a table for each *alignment*, with the seed moved to suit, and
the data is never shifted.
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

#: Splits that pass through memory, and those that stay in registers.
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
    """From one word of each strand, the word of each leaf."""
    if not splits:
        yield words[0]
        return
    strands = [words[first :: splits[0]] for first in range(splits[0])]
    for i, j in _pairs(splits[0]):
        yield from spread(strands[i] if i == j else list(map(xor, strands[i], strands[j])), splits[1:])


def gathered(next_leaf: Callable[[], Any], splits: Sequence[int]) -> list[Any]:
    """From one sum of each leaf, the sum of each strand."""
    if not splits:
        return [next_leaf()]
    sums: list[Any] = [None] * prod(splits)
    for pair in _pairs(splits[0]):
        for place, part in enumerate(gathered(next_leaf, splits[1:])):
            for at in sorted({strand + place * splits[0] for strand in pair}):
                sums[at] = part if sums[at] is None else sums[at] ^ part
    return sums


def _seed_leaves(seed: np.ndarray, splits: Sequence[int]) -> list[np.ndarray]:
    if not splits:
        return [seed]
    ways = splits[0]
    strands = [seed[first::ways][: len(seed) // ways - 1] for first in range(2 * ways - 1)]
    parts = (strands[i + j] if i != j else reduce(xor, strands[i : i + ways]) for i, j in _pairs(ways))
    return [leaf for part in parts for leaf in _seed_leaves(part, splits[1:])]


def _words(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, bitorder="little").view("<u8")


class Weave(NamedTuple):
    shape: Shape
    outer: tuple[int, ...]
    inner: tuple[int, ...]

    @classmethod
    def of(cls, shape: Shape) -> "Weave | None":
        """The cheapest, unless the block is too long for any."""
        choices = (cls(shape, outer, inner) for outer, inner in product(_OUTER, _INNER))
        best = min(choices, key=lambda choice: choice._cost)
        return best if 8 * best.alignments * best.table_words <= _MOST_TABLE_BYTES else None

    @property
    def alignments(self) -> int:
        """Blocks after which the input and the output both begin a byte again."""
        return 8 // gcd(8, self.shape.columns, self.shape.rows)

    @property
    def strands(self) -> int:
        return prod(self.outer) * prod(self.inner)

    @property
    def output_words(self) -> int:
        return ceil_div(self.shape.rows + 8 - gcd(8, self.shape.rows), 64)

    @property
    def rows(self) -> int:
        """Of a leaf."""
        return ceil_div(self.output_words + 1, self.strands)

    @property
    def columns(self) -> int:
        """Of a leaf, in pairs of words."""
        return ceil_div(self.shape.toeplitz_columns + 8 - gcd(8, self.shape.columns), 128 * self.strands)

    @property
    def input_words(self) -> int:
        return 2 * self.columns * self.strands

    @property
    def diagonals(self) -> int:
        """The pairs of seed words that a leaf meets."""
        return self.rows + 2 * self.columns - 2

    @property
    def mask_words(self) -> int:
        """An alignment's table begins with masks of the block's bits and of the product's, and the seed follows."""
        return self.input_words + 2 * ceil_div(self.output_words, 2)

    @property
    def table_words(self) -> int:
        return self.mask_words + 2 * leaves(self.outer + self.inner) * self.diagonals

    @property
    def products(self) -> int:
        """For a block."""
        return 2 * leaves(self.outer + self.inner) * self.rows * self.columns

    @property
    def work_vectors(self) -> int:
        return (self.strands + leaves(self.outer) * prod(self.inner)) * (self.rows + self.columns) + 2

    @property
    def _cost(self) -> float:
        passed = leaves(self.outer) * prod(self.inner) * (self.rows + self.columns)
        gathering = 2 * self.rows * leaves(self.outer + self.inner)
        return self.products + _STEP_COST * (2 * self.products + gathering + 3 * passed + 4 * self.input_words)

    def tables(self, seed: Bits) -> np.ndarray:
        found = aligned_words(self.alignments * self.table_words).reshape(self.alignments, -1)
        shape, end = self.shape, 64 * self.input_words
        for alignment, table in enumerate(found):
            first_in, first_out = alignment * shape.columns % 8, alignment * shape.rows % 8
            masks = np.zeros(64 * self.mask_words, np.uint8)
            masks[first_in:][: shape.toeplitz_columns] = masks[end + first_out :][: shape.rows] = 1
            reverse = np.zeros(64 * self.strands * (self.diagonals + 4), np.uint8)
            last = end - first_in + first_out + shape.rows - 1
            reverse[last + 1 - len(seed) : last + 1] = seed[::-1]
            own = np.array(_seed_leaves(_words(reverse), self.outer + self.inner))
            pairs = np.stack((own[:, : self.diagonals], own[:, 1 : self.diagonals + 1]), axis=-1)
            in_order = pairs.reshape(leaves(self.outer), leaves(self.inner), -1, 2).swapaxes(1, 2)
            table[:] = np.append(_words(masks), in_order)
        return found
