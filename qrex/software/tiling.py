"""The plan of the native kernel for long blocks: how a product is cut into tiles of 64-bit words.

Read bit strings as polynomials over GF(2). Let R be the seed, reversed and shifted up by one bit. Let X be the block,
shifted up so that it ends at the end of its last word, word N − 1. The Toeplitz product is then the part of R·X that
begins at word N.

A carry-less multiplication of two words gives 128 bits. So define the sums P[k] = Σ R[N − 1 + k − j]·X[j]. Word k of
the product is the high half of P[k] XOR the low half of P[k + 1]. For a block of two words:

    P[0] = R[1]·X[0] + R[0]·X[1]
    P[1] = R[2]·X[0] + R[1]·X[1]      word 0 of the product = high(P[0]) + low(P[1])

The sums are a Toeplitz product again, of words and not bits. Square tiles of it are halved by two-way splits, each of
which needs three products of four.
"""

from functools import lru_cache
from typing import NamedTuple

from qrex.model.exact import ceil_div, round_up
from qrex.model.sizing import Shape

#: Every length in words is a multiple of this, which suits the widest vectors.
GRAIN = 4
#: The kernel may read so many bytes before and after its blocks.
READ_MARGIN = 2048
_LEAVES = range(16, 65)
# What a split's additions cost for each word of its half, in products of two words.
_SPLIT_COST = 5


class Tiling(NamedTuple):
    """The division of a product into tiles. `rows` and `columns` are its size in words, with padding.

    The first `plain_rows` sums are multiplied out directly. The rest are made of square tiles of `tile` words, each
    split down to products of `leaf` words.
    """

    plain_rows: int
    rows: int
    columns: int
    tile: int = 0
    leaf: int = 0


@lru_cache(maxsize=64)
def _tiling(sums: int, input_words: int) -> Tiling:
    """The cheapest tiling. The caller rounds both sizes up, so that growing blocks can share a cached result."""
    plain = Tiling(sums, sums, input_words)
    choices = [(plain.rows * plain.columns, plain)]
    shorter = min(sums - GRAIN, input_words)
    for splits in range(max(1, (shorter // (3 * _LEAVES[-1])).bit_length()), (shorter // 12).bit_length()):
        for across in (1, 2, 3):
            if (leaf := round_up(ceil_div(shorter, across << splits), GRAIN)) not in _LEAVES:
                continue
            tile = leaf << splits
            rows, columns = round_up(sums - GRAIN, tile), round_up(input_words, tile)
            one = 3**splits * leaf * leaf + (3**splits - 2**splits) * leaf * _SPLIT_COST + 2 * tile
            cost = rows * columns // tile**2 * one + GRAIN * columns
            choices.append((cost, Tiling(GRAIN, GRAIN + rows, columns, tile, leaf)))
    return min(choices)[1]


class Job(NamedTuple):
    """The sizes of one shape of block, as the integers that the native code takes."""

    block_bits: int
    #: The number of columns that are multiplied, and the place in the block where the modified gadget's tail begins, or
    #: 0.
    head_bits: int
    tail_at: int
    output_bits: int
    plain_rows: int
    rows: int
    columns: int
    tile: int
    leaf: int

    @classmethod
    def of(cls, shape: Shape, rows: range) -> "Job":
        """The job for some `rows` of the product. The first of them must be a multiple of 64."""
        head = shape.toeplitz_columns
        tiling = _tiling(GRAIN * ceil_div(len(rows) + 64, 64 * GRAIN), 2 * ceil_div(head, 128))
        return cls(shape.columns, head, (head + rows.start) * shape.modified, len(rows), *tiling)

    @property
    def work_words(self) -> int:
        """The working memory: the block, its sums, one tile's sums, and four words for each word of a tile for the
        splits.
        """
        return self.columns + 2 * self.rows + 6 * self.tile + 16 * GRAIN
