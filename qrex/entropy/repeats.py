"""Searches for input that is stuck, and for a short stretch that occurs twice.

`searches.py` leads a stream past them.
"""

from typing import NamedTuple

import numpy as np

from qrex.model.exact import ceil_div
from qrex.model.repeats import MIXER
from qrex.model.sample_loops import SampleLoops

#: The start of a stream from which the landmark is picked.
SURVEYED_BYTES = 1 << 16
_LANDMARK_SHARE, _LANDMARK_SPACING = 1 / 256, 2048
_REMEMBERED_WORDS = 1 << 21
# So many landmarks lie in the bytes by which a repeat may have begun earlier than it is found.
_LANDMARKS_OF_DOUBT, _MOST_DOUBT = 32, 1 << 20


class Repeat(NamedTuple):
    """Places in bytes. `known` is the length of the shortest stream that shows it."""

    known: int
    first: int
    second: int
    is_stuck: bool = False


class StuckFinder:
    """Finds a run of `length` 64-bit words, each of which equals the one `period` words before it."""

    def __init__(self, length: int, period: int) -> None:
        self._length, self.period = length, period
        self.span = self.doubt = 8 * (length + period)

    def search(self, octets: np.ndarray, start: int) -> Repeat | None:
        """`octets` begin at byte `start` of the stream."""
        if len(octets) < self.span:
            return None
        skipped, last = -start % 8, self._length - 1
        words = np.frombuffer(octets, np.uint64, (len(octets) - skipped) // 8, skipped)
        equal = np.flatnonzero(words[self.period :] == words[: -self.period])
        for run in np.flatnonzero(equal[last:] - equal[:-last] == last)[:1]:
            first = start + skipped + 8 * int(equal[run])
            return Repeat(first + self.span, first, first + 8 * self.period, is_stuck=True)
        return None


class RepeatFinder:
    """Finds most repeats of a few kilobytes or more, at distances of whole bytes, in constant memory.

    It remembers the `length` bytes at each landmark, until another takes their place in its table. Landmarks are
    picked by content, about one in two kilobytes, so a stretch that comes again has them in the same places.
    """

    def __init__(self, length: int, loops: SampleLoops) -> None:
        words, self._loops, self._next = ceil_div(length, 8), loops, 0
        # Long stretches are remembered more rarely, so that the memory stays the same.
        self.span, self._thinning = 8 * words, ceil_div(words, 8)
        #: Bytes by which a repeat may have begun before it is known.
        self.doubt = self.span + min(_MOST_DOUBT, _LANDMARKS_OF_DOUBT * _LANDMARK_SPACING * self._thinning)
        self._table = np.zeros((min(1 << 18, max(1, _REMEMBERED_WORDS // words)), 1 + words), np.uint64)

    @staticmethod
    def landmark_of(surveyed: np.ndarray) -> int:
        """The byte whose share of the stream's start is nearest to one in 256."""
        shares = np.bincount(surveyed, minlength=256) / len(surveyed)
        return int(np.abs(np.log((shares + 1e-9) / _LANDMARK_SHARE)).argmin())

    def search(self, octets: np.ndarray, start: int, landmarks: np.ndarray) -> Repeat | None:
        """Those `landmarks` count that no earlier call has taken, and whose stretches `octets` hold whole."""
        first, end = self._next - start, len(octets) - self.span + 1
        self._next, places = start + max(first, end), landmarks[slice(*landmarks.searchsorted((first, end)))]
        if self._thinning > 1 and len(places):
            words: np.ndarray = np.ndarray(len(octets) - 7, "<u8", octets, strides=(1,))
            places = places[words[places] * MIXER < (2**64 - 1) // self._thinning]
        if not (len(places) and (found := self._loops.recall(self._table, octets, start, places))):
            return None
        return Repeat(max(SURVEYED_BYTES, found[1] + self.span), *found)
