"""The search that is sure to find a long repeat, at any distance of whole samples within its reach."""

from math import ceil, isqrt

import numpy as np

from qrex.entropy.repeats import Repeat
from qrex.model.exact import ceil_div, round_up
from qrex.model.sample_loops import SampleLoops
from qrex.model.sieve import CONFIRMATIONS, Sieve, SievePlan

#: A repeat of so many bytes is always found, if its two copies begin no more than `REACH_BYTES` apart.
SURE_BYTES, REACH_BYTES = 1 << 16, 1 << 26
#: The most that may be searched at a time.
PIECE_BYTES = 1 << 22


class ReplayFinder:
    """A search for replayed buffers, at places that their position in the stream picks.

    Every `spacing`-th sample is an anchor, whose fingerprint is stored. Once in each `period`, `spacing` samples in a
    row are probes, whose fingerprints are looked up. Whatever the distance between two copies, one probe in each period
    lies just that far behind an anchor:

        anchors   │   │   │   │   │   │   │   │   │       every 4th sample
        probes     ────            ────            ────   4 in every 16

    No fingerprint is forgotten within the reach. A repeat is reported when several of them match in a row, which
    together cover `entropy` bits of min-entropy.
    """

    def __init__(self, *, min_entropy: float, entropy: int, loops: SampleLoops) -> None:
        bits = loops.sample_bits
        covered, sure = ceil(entropy / CONFIRMATIONS / min_entropy), 8 * SURE_BYTES // bits
        # An odd spacing spreads the anchors over all sets of the processor's cache.
        spacing = isqrt(sure) | 1
        step = round_up(covered, spacing)
        # Sixteen bytes allow for the whole words in which a fingerprint is read.
        window = (CONFIRMATIONS - 1) * step + covered + ceil_div(8 * 16, bits)
        period = max(sure - window, sure // 4) // spacing * spacing
        self._plan = plan = SievePlan(bits, covered, spacing, step, period)
        self.span = ceil_div(plan.lead * bits, 8) + plan.read_bytes
        #: Bytes by which a repeat may have begun before it is known. Only a very weak source needs over `SURE_BYTES`.
        self.doubt = ceil_div((period + window) * bits, 8)
        self._loops, self._reach, self._next = loops, ceil_div(8 * REACH_BYTES, bits), 0
        self._sieve = Sieve(plan, remembered=self._reach + window, piece=8 * PIECE_BYTES // bits + window)

    def search(self, octets: np.ndarray, start: int) -> Repeat | None:
        """`octets` begin at byte `start` of the stream, and repeat at least `span` − 1 bytes of those before."""
        if len(octets) < self.span:
            return None
        plan = self._plan
        places = range(self._next, ceil_div(8 * (start + len(octets) - plan.read_bytes + 1), plan.sample_bits))
        self._next = places.stop
        self._sieve.age(places.start)
        for probe in self._loops.sift(self._sieve, octets, start, places):
            if (anchor := self._earlier_copy(octets, start, probe)) is not None:
                first, second, last = (
                    at * plan.sample_bits // 8 for at in (anchor - plan.lead, probe - plan.lead, probe)
                )
                return Repeat(last + plan.read_bytes, first, second)
        return None

    def _earlier_copy(self, octets: np.ndarray, start: int, probe: int) -> int | None:
        """The latest anchor within reach whose fingerprint, and those before it, equal the probe's."""
        plan, stored = self._plan, self._sieve.fingerprints
        backwards = plan.step * np.arange(CONFIRMATIONS)
        wanted, latest = plan.fingerprints(octets, start, probe - backwards), (probe - 1) // plan.spacing
        anchors = (latest - (latest - np.flatnonzero(stored == wanted[0])) % len(stored)) * plan.spacing
        anchors = anchors[anchors >= max(plan.lead, probe - self._reach)]
        alike = (stored[(anchors[:, None] - backwards) // plan.spacing % len(stored)] == wanted).all(axis=1)
        return int(anchors[alike].max()) if alike.any() else None
