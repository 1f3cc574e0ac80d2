"""The golden model on arrays of bits, for checking a core or other code against the paper's definitions.

These functions only convert their arguments; `model/golden.py` does the arithmetic. They run no guard and no health
test, so use `qrex.extract` for bits that must be secret.
"""

import numpy as np
from numpy.typing import ArrayLike

from qrex.api.captures import CodesLike, bits_of
from qrex.api.designs import settled
from qrex.api.seeds import unchecked_seed
from qrex.design.design import Design
from qrex.design.readers import integer
from qrex.errors import QrexError
from qrex.model import golden
from qrex.model.bits import Bits

__all__ = ["blocks", "matrix", "toeplitz"]


def _bits(values: ArrayLike, name: str) -> Bits:
    array = np.asarray(values)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "biu" or not np.isin(array, (0, 1)).all():
        raise QrexError(f"the {name} must be a flat array of bits, each 0 or 1; numpy.unpackbits makes one from bytes")
    return array.astype(np.uint8)


def toeplitz(block: ArrayLike, seed: ArrayLike, rows: int) -> Bits:
    """T·`block` over GF(2), where T[i][j] = `seed`[j − i + `rows` − 1]. The block and the seed are arrays of bits."""
    block, seed, rows = _bits(block, "block"), _bits(seed, "seed"), integer(1, 2**62)(rows, "rows")
    if len(seed) != (needed := len(block) + rows - 1):
        raise QrexError(f"a {rows}x{len(block)} matrix takes a seed of {needed} bits, and this one has {len(seed)}")
    return golden.toeplitz(block, seed, rows)


def matrix(design: Design, seed: bytes) -> Bits:
    """The first block's matrix, `design.rows` by `design.columns`. For the modified gadget that is [T | I]."""
    design = settled(design)
    found = golden.toeplitz_matrix(unchecked_seed(design, seed), design.rows)
    return np.hstack([found, np.eye(design.rows, design.columns - found.shape[1], dtype=np.uint8)])


def blocks(codes: CodesLike, design: Design, seed: bytes) -> list[Bits]:
    """The output bits of each whole block in `codes`, after any decimation and within the seed's budget."""
    design = settled(design)
    model = golden.BlockExtractor(design.sizes, unchecked_seed(design, seed))
    return model.feed_blocks(design.layout.kept(bits_of(codes, design)))
