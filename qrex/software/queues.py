"""A queue for bytes that wait for the verdict of a test."""

from collections import deque

import numpy as np

from qrex.software.kernel import Output

# Smaller pieces are joined, since each costs its reader a call.
_LEAST_PIECE = 1 << 12


class ByteQueue:
    """A first-in, first-out queue of bytes. It keeps large chunks as they came, so that they are not copied."""

    def __init__(self) -> None:
        self._pieces: deque[Output] = deque()
        #: The bytes that have been taken in all, and (`_used`) those taken from the first piece.
        self.taken = self._used = 0

    def add(self, data: Output) -> None:
        if self._pieces and len(self._pieces[-1]) + len(data) < _LEAST_PIECE:
            self._pieces[-1] = bytes(self._pieces[-1]) + bytes(data)
        elif len(data):
            self._pieces.append(data)

    def take_until(self, end: int, *, whole: bool = False) -> list[memoryview]:
        """Takes the bytes up to position `end`, which counts from the first byte that was ever added.

        With `whole` it leaves a chunk of which it could take only a part.
        """
        parts = []
        while self._pieces and self.taken + (len(self._pieces[0]) - self._used if whole else 1) <= end:
            parts.append(np.frombuffer(self._pieces[0], np.uint8).data[self._used :][: end - self.taken])
            self.taken += len(parts[-1])
            self._used += len(parts[-1])
            if self._used == len(self._pieces[0]):
                self._pieces.popleft()
                self._used = 0
        if self._used > 2 * len(self._pieces[0] if self._pieces else b"") // 3:
            # A small rest must not keep a large chunk in memory.
            self._pieces[0], self._used = bytes(self._pieces[0][self._used :]), 0
        return parts
