"""The seed as the carry-less kernel reads it, which grows as Algorithm 2 feeds bits back."""

from typing import NamedTuple

import numpy as np

from qrex.model.bits import Bits
from qrex.model.exact import ceil_div
from qrex.software.memory import aligned_words


class Pairs(NamedTuple):
    """An array of the seed's words that the native code reads, with a margin of zeros in front."""

    memory: np.ndarray
    #: The number of pairs in front of the one for R[0].
    margin: int

    @property
    def address(self) -> int:
        return self.memory[self.margin :].ctypes.data


class SeedTable:
    """The reversed seed R of `tiling.py`, stored as pairs of words (R[q], R[q − 1]).

    One vector load then gives the seed words for two neighbouring words of the block.
    """

    def __init__(self, seed: Bits) -> None:
        self._length, self._lent = 1 + len(seed), False
        reverse = np.zeros(64 * ceil_div(self._length, 64), np.uint8)
        reverse[1 : self._length] = seed[::-1]
        words = np.packbits(reverse, bitorder="little").view("<u8")
        self._move(words, len(words))

    def lend(self) -> Pairs:
        """Returns the table for another thread to read. After this, `lengthen` works on a copy.

        A split reads some words twice, so even the bits beyond the seed's end must not change between the two reads.
        """
        self._lent = True
        return self.pairs

    def lengthen(self, bits: int) -> int:
        """Appends `bits` zeros to R, for the kernel to fill, and returns the index of the first. `pairs` may move."""
        start, self._length = self._length, self._length + bits
        end = ceil_div(self._length, 64)
        if self._lent or end + 1 >= self._capacity:
            self._move(self.pairs.memory[self.pairs.margin :][: ceil_div(start, 64), 0], end)
        return start

    def _move(self, words: np.ndarray, needed: int) -> None:
        self._capacity, self._lent = needed + needed // 4 + 8, False
        # Tiles overhang the matrix by less than its shorter side, on either end of the table.
        margin = self._capacity + 128
        memory = aligned_words(2 * (self._capacity + 2 * margin)).reshape(-1, 2)
        pairs = memory[margin:]
        pairs[: len(words), 0] = pairs[1 : len(words) + 1, 1] = words
        self.pairs = Pairs(memory, margin)
