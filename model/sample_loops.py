"""The loops that touch every sample of a stream. `qrex/software/native/` has faster ones."""

from typing import NamedTuple

import numpy as np

from qrex.model.bits import Octets, pack_samples, unpack_samples
from qrex.model.repeats import recall
from qrex.model.sieve import Sieve


class Field(NamedTuple):
    """The bits of a sample whose differences the noise monitor squares."""

    shift: int
    bits: int
    #: These bits of a sample are inverted first. Inverting the sign makes two's complement into offset binary.
    flip: int = 0

    def power(self, mean_square: float) -> float:
        """The noise power that gives this mean of `squares`. Dropping low bits adds noise of its own."""
        steps = 4**self.shift
        return max(0.0, mean_square * steps / 2 - (steps - 1) / 12)

    def squares(self, samples: np.ndarray) -> np.ndarray:
        """For each sample after the first."""
        spare = 8 - self.bits
        fields = ((samples ^ self.flip) >> self.shift).astype(np.uint8) * np.uint8(1 << spare)
        steps = np.diff(fields).view(np.int8).astype(np.int16)
        steps >>= spare
        return np.multiply(steps, steps, out=steps)


class SampleLoops:
    def __init__(self, sample_bits: int) -> None:
        self.sample_bits = sample_bits

    def pack(self, codes: np.ndarray) -> bytes:
        return pack_samples(codes, self.sample_bits)

    def unpack(self, data: Octets) -> np.ndarray:
        return unpack_samples(data, self.sample_bits)

    def scan(self, octets: np.ndarray, landmark: int, period: int) -> tuple[int, np.ndarray]:
        """Two results of one pass over the bytes, for the guard.

        The first counts leading bytes at which no 32 bytes begin that equal those `period` 64-bit words later. It may
        say fewer. The second is the places of about one in eight bytes that equal `landmark`, picked by two later
        bytes.
        """
        places = np.flatnonzero(octets[:-8] == landmark)
        return 0, places[(octets[6:][places] ^ octets[8:][places]) & 7 == 0]

    def recall(self, table: np.ndarray, octets: np.ndarray, start: int, places: np.ndarray) -> tuple[int, int] | None:
        return recall(table, octets, start, places)

    def sift(self, sieve: Sieve, octets: np.ndarray, start: int, places: range) -> list[int]:
        return sieve.sift(octets, start, places)

    def most_common(self, samples: np.ndarray) -> int:
        """How often it occurs."""
        if self.sample_bits == 1:
            return max(ones := int(np.count_nonzero(samples)), len(samples) - ones)
        return int(
            (np.bincount(samples) if self.sample_bits <= 16 else np.unique(samples, return_counts=True)[1]).max()
        )

    def before_run(self, samples: np.ndarray, length: int) -> int:
        """Leading samples at which no run of `length` begins. It may say fewer, since the test looks at the rest."""
        return 0

    def before_excess(self, samples: np.ndarray, window: int, cutoff: int) -> int:
        """Likewise, those in whole windows of which fewer than `cutoff` equal the first."""
        windows = samples[: len(samples) // window * window].reshape(-1, window)
        counts = np.bitwise_count(np.packbits(windows == windows[:, :1], axis=1).view(np.uint64)).sum(axis=1)
        return window * int(np.argmax(np.append(counts >= cutoff, True)))

    def outside(self, samples: np.ndarray, inside: range) -> np.ndarray:
        """Counted up from the range's start, the codes within it come first, however they wrap."""
        mask = 2**self.sample_bits - 1
        return (samples - (inside.start & mask)) & mask >= inside.stop - inside.start

    def stretch_sums(self, samples: np.ndarray, watched: np.ndarray, field: Field, inside: range | None) -> np.ndarray:
        """Of the `watched` samples of each stretch: a row with their squares, and one with those that are not `inside`.

        `samples` begins with the one before the first stretch.
        """
        squares = field.squares(samples).reshape(-1, len(watched))
        if not watched.all():
            squares *= watched
        sums = np.zeros((2, len(squares)), np.int64)
        sums[0] = squares.sum(axis=1, dtype=np.int32 if len(watched) < 1 << 21 else np.int64)
        if inside is not None:
            sums[1] = np.count_nonzero(self.outside(samples[1:], inside).reshape(squares.shape) & watched, axis=1)
        return sums


class SampleReader:
    """The whole samples of each chunk, with those that the chunk before began."""

    def __init__(self, loops: SampleLoops) -> None:
        self._loops, self._bits = loops, loops.sample_bits
        # The bytes since samples last began on a byte, and how many of their samples were given already.
        self._rest, self._given = b"", 0

    def feed(self, data: Octets, length: int) -> np.ndarray:
        count = (8 * len(self._rest) + length) // self._bits
        data = self._rest + data if self._rest else data
        samples = self._loops.unpack(data)[self._given : count]
        self._rest, self._given = bytes(data[count // 8 * self._bits :]), count % 8
        return samples
