"""The seed as the carry-less kernel reads it, which grows as Algorithm 2 feeds bits back."""

from typing import NamedTuple

import numpy as np

from qrex.model.bits import Bits
from qrex.model.exact import ceil_div
from qrex.software.memory import aligned_words


class Pairs(NamedTuple):
    memory: np.ndarray
    #: Of the pair for R[0].
    address: int


class SeedTable:
    def __init__(self, seed: Bits) -> None:
        self._length, self._margin, self._lent = 1, 0, False
        self._words = np.zeros(0, np.uint64)
        self.prepend(seed)

    def lend(self) -> Pairs:
        """Pairs that never change. A split reads a word twice, so even bits beyond the seed must stay as they are."""
        self._lent = True
        return self.pairs

    def prepend(self, bits: Bits) -> None:
        """To the seed, and so to the end of its reverse. `pairs` may change."""
        first, offset = divmod(self._length, 64)
        self._length += len(bits)
        end = ceil_div(self._length, 64)
        if end + 1 >= len(self._words):
            self._move(end + end // 4 + 8)
        elif self._lent:
            self._move(len(self._words))
        fresh = np.zeros(64 * (end - first), np.uint8)
        fresh[offset : offset + len(bits)] = bits[::-1]
        self._words[first:end] |= np.packbits(fresh, bitorder="little").view("<u8")
        self._pair_up(first, end)

    def _pair_up(self, first: int, end: int) -> None:
        pairs, words = self.pairs.memory[self._margin + first :], self._words[first:end]
        pairs[: len(words), 0] = pairs[1 : len(words) + 1, 1] = words

    def _move(self, capacity: int) -> None:
        # Tiles overhang the matrix by less than its shorter side, on either end of the table.
        old, self._margin, self._lent = self._words, capacity + 128, False
        self._words = np.concatenate((old, np.zeros(capacity - len(old), np.uint64)))
        memory = aligned_words(2 * (capacity + 2 * self._margin)).reshape(-1, 2)
        self.pairs = Pairs(memory, memory[self._margin :].ctypes.data)
        self._pair_up(0, len(old))
