"""The three searches for repeats that see every byte of a stream, in one pass over each chunk."""

import numpy as np

from qrex.entropy.repeats import SURVEYED_BYTES, Repeat, RepeatFinder, StuckFinder
from qrex.entropy.replays import PIECE_BYTES, ReplayFinder
from qrex.model.bits import Octets
from qrex.model.sample_loops import SampleLoops


class Searches:
    """Shows each finder every window of its `span`, so that what is found first does not depend on the chunks.

    A chunk is searched where it lies. Only the seam between two chunks is copied.
    """

    def __init__(self, stuck: StuckFinder, repeats: RepeatFinder, replays: ReplayFinder, loops: SampleLoops) -> None:
        self._stuck, self._repeats, self._replays, self._loops = stuck, repeats, replays, loops
        self._overlap = max(finder.span for finder in (stuck, repeats, replays)) - 1
        #: Bytes by which a repeat may have begun before it is known.
        self.doubt = max(finder.doubt for finder in (stuck, repeats, replays))
        self._tail, self._seen, self._surveyed = b"", 0, bytearray()
        self._landmark: int | None = None

    def feed(self, data: Octets) -> Repeat | None:
        rest = memoryview(data)
        while rest:
            size = PIECE_BYTES if self._landmark is not None else SURVEYED_BYTES - self._seen
            if found := self._take(rest[:size]):
                return found
            rest = rest[size:]
        return None

    def _take(self, data: memoryview) -> Repeat | None:
        overlap, start = self._overlap, self._seen
        seam, seam_start = self._tail + data[:overlap], start - len(self._tail)
        self._tail, self._seen = (self._tail + data[-overlap:])[-overlap:], start + len(data)
        found = self._search(seam, seam_start) or (self._search(data, start) if len(data) > overlap else None)
        if found or self._landmark is not None:
            return found
        self._surveyed += data
        if self._seen < SURVEYED_BYTES:
            return None
        octets = np.frombuffer(self._surveyed, np.uint8)
        self._landmark = RepeatFinder.landmark_of(octets)
        return self._repeats.search(octets, 0, self._loops.scan(octets, self._landmark, self._stuck.period)[1])

    def _search(self, data: Octets, start: int) -> Repeat | None:
        octets = np.frombuffer(data, np.uint8)
        clear, landmarks = self._loops.scan(octets, self._landmark or 0, self._stuck.period)
        found = (
            self._stuck.search(octets[clear:], start + clear),
            None if self._landmark is None else self._repeats.search(octets, start, landmarks),
            self._replays.search(octets, start),
        )
        return min(filter(None, found), default=None)
