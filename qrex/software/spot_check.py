"""Checks a fast kernel's product against the golden model, from the plain bits of block, seed and output."""

import numpy as np

from qrex.model.bits import Bits
from qrex.model.golden import toeplitz
from qrex.model.sizing import Shape


def agrees(shape: Shape, block: Bits, seed: Bits, product: Bits, *, cells: int, block_number: int) -> bool:
    """Whether `product` is right, as far as a check of about `cells` matrix cells can tell.

    It recomputes a band of rows, which moves with `block_number`. It also checks the parity of all rows together, which
    takes only linear time and shows any single wrong bit.
    """
    head, rows = block[: shape.toeplitz_columns], shape.rows
    if shape.modified:
        product = product ^ block[len(head) :]
    count = min(rows, max(1, cells // len(head)))
    # A large prime stride visits every row in time.
    first = block_number * 1_000_003 * count % (rows - count + 1)
    window = seed[rows - first - count :][: len(head) + count - 1]
    if not np.array_equal(toeplitz(head, window, count), product[first : first + count]):
        return False
    if count == rows:
        return True
    # Column j of T holds seed[j] to seed[j + rows − 1], so each column's sum follows from the one before.
    sums = np.empty(len(head), np.uint8)
    sums[0], sums[1:] = np.count_nonzero(seed[:rows]) & 1, seed[: len(head) - 1] ^ seed[rows:]
    np.bitwise_xor.accumulate(sums, out=sums)
    return (np.count_nonzero(sums & head) + np.count_nonzero(product)) % 2 == 0
