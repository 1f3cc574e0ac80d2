"""The loops that touch every sample of a stream. `qrex/software/native/` has faster ones."""

import numpy as np

from qrex.model.bits import pack_samples, unpack_samples


class SampleLoops:
    def __init__(self, sample_bits: int) -> None:
        self.sample_bits = sample_bits

    def pack(self, codes: np.ndarray) -> bytes:
        return pack_samples(codes, self.sample_bits)

    def unpack(self, data: bytes) -> np.ndarray:
        return unpack_samples(data, self.sample_bits)

    def find(self, octets: np.ndarray, value: int, mixer: int, limit: int) -> np.ndarray:
        """Where, in 7 or more contiguous bytes, a word begins with `value` and word · mixer mod 2^64 < `limit`."""
        count = len(octets) - 7
        places = np.flatnonzero(octets[:count] == value)
        words: np.ndarray = np.ndarray(count, "<u8", octets, strides=(1,))
        return places[words[places] * np.uint64(mixer) < np.uint64(limit)]


class SampleReader:
    """The whole samples of each chunk, with those that the chunk before began."""

    def __init__(self, loops: SampleLoops) -> None:
        self._loops, self._bits = loops, loops.sample_bits
        # The bytes since samples last began on a byte, and how many of their samples were given already.
        self._rest, self._given = b"", 0

    def feed(self, data: bytes, length: int) -> np.ndarray:
        count = (8 * len(self._rest) + length) // self._bits
        data = self._rest + data
        samples = self._loops.unpack(data)[self._given : count]
        self._rest, self._given = data[count // 8 * self._bits :], count % 8
        return samples
