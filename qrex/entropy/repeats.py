"""Searches a stream of any length for input that is stuck, and for a stretch that occurs twice.

What they find first does not depend on how the stream is cut into chunks.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qrex.model.bits import Octets
from qrex.model.exact import ceil_div
from qrex.model.repeats import MIXER
from qrex.model.sample_loops import SampleLoops

#: The most that is searched at a time, which bounds the memory.
PIECE_BYTES = 1 << 22
_LARGEST = 2**64 - 1
_LANDMARK_SHARE = 1 / 256
_LANDMARK_SPACING = 2048
_REMEMBERED_WORDS = 1 << 21
_SURVEYED_BYTES = 1 << 16
# So many landmarks lie in the bytes by which a repeat may have begun earlier than it is found.
_LANDMARKS_OF_DOUBT, _MOST_DOUBT = 32, 1 << 20


class Repeat(NamedTuple):
    """Places in bytes. `known` is the length of the shortest stream that shows it."""

    known: int
    first: int
    second: int


class Finder(ABC):
    """A search through a stream of chunks. `_search` is shown every window of `span` bytes once, in order."""

    def __init__(self, span: int) -> None:
        self.span, self._tail, self._seen = span, b"", 0

    def feed(self, data: Octets) -> Repeat | None:
        pieces = (memoryview(data)[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES))
        return next(filter(None, map(self._take, pieces)), None)

    def _take(self, data: Octets) -> Repeat | None:
        overlap, start = self.span - 1, self._seen
        seam, seam_start = self._tail + data[:overlap], start - len(self._tail)
        self._tail, self._seen = (self._tail + data[-overlap:])[-overlap:], start + len(data)
        for part, place in ((seam, seam_start), (data, start)):
            if len(part) >= self.span and (found := self._search(part, place)):
                return found
        return None

    @abstractmethod
    def _search(self, data: Octets, start: int) -> Repeat | None: ...


class StuckFinder(Finder):
    """Finds a run of `length` 64-bit words, each of which equals the one `period` words before it."""

    def __init__(self, length: int, period: int, loops: SampleLoops) -> None:
        super().__init__(8 * (length + period))
        self._length, self._period, self._loops = length, period, loops

    def _search(self, data: Octets, start: int) -> Repeat | None:
        skipped, last = -start % 8, self._length - 1
        words = np.frombuffer(data, np.uint64, (len(data) - skipped) // 8, skipped)
        clear = self._loops.before_echo(words, self._period)
        words, skipped = words[clear:], skipped + 8 * clear
        equal = np.flatnonzero(words[self._period :] == words[: -self._period])
        for run in np.flatnonzero(equal[last:] - equal[:-last] == last)[:1]:
            first = start + skipped + 8 * int(equal[run])
            return Repeat(first + self.span, first, first + 8 * self._period)
        return None


class RepeatFinder(Finder):
    """Finds most repeats of a few kilobytes or more, at distances of whole bytes, in constant memory.

    It remembers the `length` bytes at each landmark, until another takes their place in its table. Landmarks are
    picked by content, about one in two kilobytes, so a stretch that comes again has them in the same places.
    """

    def __init__(self, length: int, loops: SampleLoops) -> None:
        self._words, self._loops = ceil_div(length, 8), loops
        super().__init__(8 * self._words)
        # Long stretches are remembered more rarely, so that the memory stays the same.
        self._thinning = thinning = ceil_div(self._words, 8)
        #: Bytes by which a repeat may have begun before it is known.
        self.doubt = self.span + min(_MOST_DOUBT, _LANDMARKS_OF_DOUBT * _LANDMARK_SPACING * thinning)
        slots = min(1 << 18, max(1, _REMEMBERED_WORDS // self._words))
        self._table = np.zeros((slots, 1 + self._words), np.uint64)
        self._landmark, self._surveyed = -1, b""

    def feed(self, data: Octets) -> Repeat | None:
        """It waits for the first 64 KiB, to pick a landmark."""
        if self._landmark < 0:
            data = self._surveyed = self._surveyed + data
            if len(data) < _SURVEYED_BYTES:
                return None
            shares = np.bincount(np.frombuffer(data, np.uint8, _SURVEYED_BYTES), minlength=256) / _SURVEYED_BYTES
            self._landmark, self._surveyed = int(np.abs(np.log((shares + 1e-9) / _LANDMARK_SHARE)).argmin()), b""
        return super().feed(data)

    def _search(self, data: Octets, start: int) -> Repeat | None:
        octets = np.frombuffer(data, np.uint8)
        places = self._loops.landmarks(octets[: len(data) - self.span + 9], self._landmark)
        if self._thinning > 1:
            words: np.ndarray = np.ndarray(len(octets) - 7, "<u8", octets, strides=(1,))
            places = places[words[places] * MIXER < _LARGEST // self._thinning]
        if not (len(places) and (found := self._loops.recall(self._table, octets, start, places))):
            return None
        return Repeat(max(_SURVEYED_BYTES, found[1] + self.span), *found)
