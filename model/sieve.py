"""The tables of the search for replays, and the filter that clears nearly every probe without a look at them."""

from typing import NamedTuple

import numpy as np

from qrex.model.exact import ceil_div
from qrex.model.repeats import MIXER

#: So many fingerprints in a row must match. That makes each one short, and the filter small enough for the cache.
CONFIRMATIONS = 4
#: A fingerprint sets three bits in one word of the filter. These are the places of their five-bit numbers in it.
MARK_SHIFTS = (24, 29, 34)


class SievePlan(NamedTuple):
    """Where fingerprints are taken. `ReplayFinder` explains it. All lengths are in samples."""

    sample_bits: int
    #: The least that a fingerprint covers.
    covered: int
    spacing: int
    #: The distance between the fingerprints that confirm one another.
    step: int
    period: int

    @property
    def lead(self) -> int:
        """The distance from the first of those fingerprints to the last."""
        return (CONFIRMATIONS - 1) * self.step

    @property
    def word_bytes(self) -> int:
        """A word that may begin inside a byte has only seven whole bytes."""
        return 7 if self.sample_bits % 8 else 8

    @property
    def words(self) -> int:
        return ceil_div(self.covered * self.sample_bits, 8 * self.word_bytes)

    @property
    def read_bytes(self) -> int:
        return (self.words - 1) * self.word_bytes + 8

    def fingerprints(self, octets: np.ndarray, start: int, places: np.ndarray) -> np.ndarray:
        """A 64-bit hash of the bits from each of these samples on. `octets` begin at byte `start` of the stream."""
        bits = places * self.sample_bits
        at, shifts = (bits >> 3) - start, (bits & 7).view(np.uint64)
        words: np.ndarray = np.ndarray(len(octets) - 7, "<u8", octets, strides=(1,))
        hashes, mask = np.zeros(len(places), np.uint64), np.uint64(256**self.word_bytes - 1)
        for word in range(self.words):
            hashes ^= words[at + word * self.word_bytes] >> shifts & mask
            hashes = (hashes ^ hashes >> np.uint64(32)) * MIXER
        return hashes


class Sieve:
    """The fingerprints of the latest anchors, and a Bloom filter over them.

    The filter never forgets an anchor of the last `remembered` samples. Each of its words has two halves. New anchors
    go into the low one, and `age` moves that into the high one. Up to `piece` samples may be sifted at a time.
    """

    def __init__(self, plan: SievePlan, *, remembered: int, piece: int) -> None:
        self.plan, self._remembered, self._aged_at = plan, remembered, 0
        #: Anchor i is at index i modulo the length.
        self.fingerprints = np.zeros((remembered + piece) // plan.spacing + 2, np.uint64)
        #: A fingerprint's word in the filter is given by its bits above this one.
        self.shift = 64 - (remembered // plan.spacing // 5).bit_length()
        self.filter = np.zeros(1 << 64 - self.shift, np.uint64)

    def age(self, place: int) -> None:
        if place - self._aged_at >= self._remembered:
            self.filter <<= np.uint64(32)
            self._aged_at = place

    def _marks(self, fingerprints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each fingerprint, its word in the filter and its bits in that word."""
        first, second, third = (np.uint64(1) << (fingerprints >> shift & 31) for shift in MARK_SHIFTS)
        return (fingerprints >> self.shift).view(np.int64), first | second | third

    def _holds(self, fingerprints: np.ndarray) -> np.ndarray:
        slots, marks = self._marks(fingerprints)
        words = self.filter[slots]
        return (words & marks == marks) | (words >> 32 & marks == marks)

    def sift(self, octets: np.ndarray, start: int, places: range) -> list[int]:
        """Stores the anchors among `places`, and gives the probes whose fingerprints may all have been stored before.

        A period's probes are its samples 1 to `spacing`.
        """
        plan, first = self.plan, ceil_div(places.start, self.plan.spacing)
        stored = plan.fingerprints(octets, start, np.arange(first * plan.spacing, places.stop, plan.spacing))
        self.fingerprints.put(np.arange(len(stored)) + first % len(self.fingerprints), stored, mode="wrap")
        origins = np.arange((places.start - 1) // plan.period * plan.period, places.stop, plan.period)
        probes = (origins[:, None] + np.arange(1, plan.spacing + 1)).ravel()
        probes = probes[slice(*probes.searchsorted([max(places.start, plan.lead), places.stop]))]
        # A period's last probe is an anchor too, and would meet itself in the filter. So it is looked up first.
        is_anchor, ordered = probes % plan.spacing == 0, np.sort(stored)
        backwards, twice = np.arange(0, plan.lead + 1, plan.step), ordered[1:][ordered[1:] == ordered[:-1]]
        own = plan.fingerprints(octets, start, (probes[is_anchor] - backwards[:, None]).ravel())
        came_before = (self._holds(own) | np.isin(own, twice)).reshape(CONFIRMATIONS, -1).all(axis=0)
        np.bitwise_or.at(self.filter, *self._marks(stored))
        suspects = probes[~is_anchor]
        for back in backwards:
            suspects = suspects[self._holds(plan.fingerprints(octets, start, suspects - back))]
        return sorted(suspects.tolist() + probes[is_anchor][came_before].tolist())
