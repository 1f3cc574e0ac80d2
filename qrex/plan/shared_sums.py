"""The search for XORs that many rows of a constant matrix can share. It serves --engine fixed.

A shared sum of k columns costs one LUT. A row that needs j of those columns can use the sum, and XOR in the k − j
others again to cancel them. That saves the row 2j − k − 1 terms. With the sum S = a + b + c + d + e + f, the row a + b
+ c + d + e becomes S + f, which saves three.

The search keeps adding the sum that saves the most terms, until none pays for its LUT. It uses only whole numbers, so
every machine finds the same sums.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Columns that the search takes at a time.
_TILE = 512
_STARTS = 48


@dataclass(frozen=True)
class SharedSums:
    """A constant matrix as a two-level network: shared sums of columns, and the terms of each row."""

    #: The columns of each shared sum.
    sums: list[list[int]]
    #: Each row's terms: a column's index, or the number of columns plus a sum's index.
    rows: list[list[int]]


def shared_sums(matrix: NDArray[np.uint8], lut_inputs: int) -> SharedSums:
    height, width = matrix.shape
    sums: list[list[int]] = []
    rows: list[list[int]] = [[] for _ in range(height)]
    for offset in range(0, width, _TILE):
        # Floats, because NumPy multiplies float matrices far faster; small whole numbers stay exact.
        left = matrix[:, offset : offset + _TILE].T.astype(np.float32, order="C")
        while found := _best_sum(left, lut_inputs, len(sums)):
            takers = np.flatnonzero(2 * left[found].sum(axis=0) > len(found) + 1)
            cells = np.ix_(np.array(found), takers)
            left[cells] = 1 - left[cells]
            for row in takers.tolist():
                rows[row].append(width + len(sums))
            sums.append([offset + column for column in found])
        for row, terms in enumerate(rows):
            terms += (offset + np.flatnonzero(left[:, row])).tolist()
    return SharedSums(sums, rows)


def _best_sum(columns: NDArray[np.float32], lut_inputs: int, attempt: int) -> list[int]:
    """Grow a sum from each of several columns, a column at a time, and return the best that pays."""
    starts = np.argsort(-columns.sum(axis=1), kind="stable")[: 2 * _STARTS][attempt % 2 :: 2]
    each = np.arange(len(starts))
    chosen, held = starts[:, None], columns[starts]
    best: list[int] = []
    most = lut_inputs - 1
    for size in range(2, min(lut_inputs, len(columns)) + 1):
        # Rows that hold all of the sum so far count most, and those that lack one count a little.
        scores = (np.maximum(0, 2 * held - size + 2) ** 2) @ columns.T
        scores[each[:, None], chosen] = -1
        added = scores.argmax(axis=1)
        chosen, held = np.column_stack((chosen, added)), held + columns[added]
        savings = np.maximum(0, 2 * held - size - 1).sum(axis=1)
        if len(starts) and savings.max() > most:
            best, most = sorted(chosen[savings.argmax()].tolist()), savings.max()
    return best
