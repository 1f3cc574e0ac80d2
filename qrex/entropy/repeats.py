"""Searches for a stretch of data that occurs twice."""

import numpy as np

from qrex.model.exact import ceil_div

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_LANDMARK_SHARE = 1 / 256
_THINNING = 8
_GENERATION = 1 << 16


def find_repeat(values: np.ndarray, length: int) -> tuple[int, int] | None:
    """Two places at which the same `length` values begin. It tries every pair, by sorting hashes."""
    if len(values) <= length:
        return None
    hashes, covered = values.astype(np.uint64), 1
    while covered < length:
        step = min(covered, length - covered)
        mixed = hashes[:-step] * _MIXER
        mixed ^= mixed >> np.uint64(29)
        hashes, covered = mixed * _MIXER + hashes[step:], covered + step
    ordered = np.sort(hashes)
    for twice in ordered[1:][ordered[1:] == ordered[:-1]][:8]:
        first, second = np.flatnonzero(hashes == twice)[:2].tolist()
        if np.array_equal(values[first : first + length], values[second : second + length]):
            return first, second
    return None


class RepeatFinder:
    """Finds repeats at any distance in a stream of bytes, in constant memory.

    It remembers the `length` bytes at each landmark. Landmarks are picked by content, about one in two
    kilobytes, so a stretch that comes again has them in the same places.
    """

    def __init__(self, length: int) -> None:
        self._length = max(8, length)
        # Long stretches are remembered more rarely, so that the memory stays the same.
        self._thinning = _THINNING * ceil_div(self._length, 256)
        self._capacity = _GENERATION // ceil_div(self._length, 256)
        self._landmark: int | None = None
        self._tail = b""
        self._seen = 0
        self._older: dict[bytes, int] = {}
        self._newer: dict[bytes, int] = {}

    def feed(self, data: bytes) -> tuple[int, int] | None:
        """The two places of a repeat that this chunk completes."""
        start, self._seen = self._seen - len(self._tail), self._seen + len(data)
        data = self._tail + data
        self._tail = data[1 - self._length :]
        if len(data) < self._length:
            return None
        octets = np.frombuffer(data, np.uint8)
        if self._landmark is None:
            shares = np.bincount(octets[: 1 << 16], minlength=256) / len(octets[: 1 << 16])
            self._landmark = int(np.abs(np.log((shares + 1e-9) / _LANDMARK_SHARE)).argmin())
        places = np.flatnonzero(octets[: len(data) - self._length + 1] == self._landmark)
        words: np.ndarray = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
        places = places[(words[places] * _MIXER >> np.uint64(40)) % np.uint64(self._thinning) == 0]
        for place in places.tolist():
            stretch = data[place : place + self._length]
            earlier = self._newer.get(stretch, self._older.get(stretch))
            if earlier is not None:
                return earlier, start + place
            self._newer[stretch] = start + place
            if len(self._newer) == self._capacity:
                self._older, self._newer = self._newer, {}
        return None
