"""The golden model: the paper's gadgets and two algorithms, written to be read beside it.

Everything here works on arrays of single bits. Faster paths live in other files and are tested against it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrex.model.bits import Bits, join, no_bits
from qrex.model.sizing import Shape, Sizes

#: (block y, seed s, rows m) to output bits.
Gadget = Callable[[Bits, Bits, int], Bits]


def toeplitz_matrix(seed: Bits, rows: int) -> Bits:
    """T[i][j] = s[j − i + m − 1]."""
    return sliding_window_view(seed, len(seed) - rows + 1)[::-1]


def toeplitz(block: Bits, seed: Bits, rows: int) -> Bits:
    """Ext_T(y, s) = T·y over GF(2). A stack of blocks gives a stack."""
    assert len(seed) == block.shape[-1] + rows - 1
    return np.bitwise_xor.reduce(toeplitz_matrix(seed, rows) & block[..., None, :], axis=-1)


def modified_toeplitz(block: Bits, seed: Bits, rows: int) -> Bits:
    """[T | I]·y, after Hayashi and Tsurumaru."""
    return toeplitz(block[..., :-rows], seed, rows) ^ block[..., -rows:]


def gadget_of(shape: Shape) -> Gadget:
    return modified_toeplitz if shape.modified else toeplitz


def expanded(strong: Gadget) -> Gadget:
    """Ext_T'(y, s) = (Ext_T(y, s), s)."""
    return partial(_with_its_seed, strong)


def _with_its_seed(strong: Gadget, block: Bits, seed: Bits, rows: int) -> Bits:
    return join((strong(block, seed, rows), seed))


class BlockExtractor:
    """Algorithm 2; with equal blocks (Δ = 0) it is Algorithm 1, as the paper remarks.

    It is online: chunks of any size give the same bits. It takes no block beyond the seed's budget.
    """

    def __init__(self, sizes: Sizes, seed: Bits, gadget: Gadget | None = None) -> None:
        self.sizes = sizes
        self.seed = seed
        self.gadget = gadget or expanded(gadget_of(sizes.first))
        self.blocks = 0
        self.pending = no_bits()

    def feed_blocks(self, bits: Bits) -> list[Bits]:
        """r^(ℓ) for each block that `bits` completes."""
        self.pending = join((self.pending, bits))
        outputs = []
        while self.blocks != self.sizes.budget:
            shape = self.sizes.shape(self.blocks)
            if len(self.pending) < shape.columns:
                break
            x, self.pending = self.pending[: shape.columns], self.pending[shape.columns :]
            z = self.gadget(x, self.seed, shape.rows)
            self.blocks += 1
            d = self.sizes.shape(self.blocks).seed_bits
            r, self.seed = z[:-d], z[-d:]
            outputs.append(r)
        return outputs

    def feed(self, bits: Bits) -> Bits:
        return join(self.feed_blocks(bits))
