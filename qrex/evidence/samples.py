"""What the evidence keeps of a capture's samples, in constant memory."""

import hashlib

import numpy as np

from qrex.design.design import Design
from qrex.entropy.codes import centred_codes
from qrex.formats.format import Chunk
from qrex.model.sample_loops import SampleLoops, SampleReader
from qrex.software.stages import PackedDecimator

#: SP 800-90B's tools take so many samples, of up to so many bits.
NIST_SAMPLES, NIST_BITS = 10**6, 8
_EXCERPT_SAMPLES, _COUNTED_BITS = 1 << 21, 16
# Samples take more memory once they are unpacked.
_PIECE_BYTES = 1 << 17


def reduced(codes: np.ndarray, sample_bits: int) -> np.ndarray:
    """The lowest bits of each code, one sample to a byte, as NIST's tools take them."""
    return codes.astype(np.uint8) & (2 ** min(sample_bits, NIST_BITS) - 1)


class RawSamples:
    """A histogram of all samples that decimation keeps, and the first of those samples themselves."""

    def __init__(self, design: Design) -> None:
        self._bits, self.channels, loops = design.sample_bits, design.channels, SampleLoops(design.sample_bits)
        self._decimator, self._reader = PackedDecimator(design.layout, loops), SampleReader(loops)
        #: Wide samples are counted by their top bits, so one bin holds 2^`_shift` codes.
        self._shift = max(0, self._bits - _COUNTED_BITS)
        self._counts = np.zeros((self.channels, 2 ** (self._bits - self._shift)), np.int64)
        self._first = np.zeros(0, np.uint64)
        self.digest, self.count = hashlib.sha256(), 0
        #: The first channel's first samples, for NIST's tools.
        self.for_nist = bytearray()

    def see(self, chunk: Chunk) -> Chunk:
        """Takes note of a chunk of the packed capture on its way to the extractor."""
        self.digest.update(chunk[0])
        data, length = self._decimator.feed(*chunk, last=chunk[1] % 8 != 0)
        for start in range(0, len(data), _PIECE_BYTES):
            piece = memoryview(data)[start : start + _PIECE_BYTES]
            self._add(self._reader.feed(piece, min(8 * len(piece), length - 8 * start)))
        return chunk

    def _add(self, samples: np.ndarray) -> None:
        for channel, counts in enumerate(self._counts):
            own = samples[(channel - self.count) % self.channels :: self.channels]
            found = np.bincount((own >> self._shift).astype(np.intp))
            counts[: len(found)] += found
            if channel == 0:
                self.for_nist += reduced(own[: NIST_SAMPLES - len(self.for_nist)], self._bits).tobytes()
        if lacking := _EXCERPT_SAMPLES - len(self._first):
            self._first = np.append(self._first, samples[:lacking].astype(np.uint64))
        self.count += len(samples)

    @property
    def excerpt(self) -> np.ndarray:
        """The first codes about mid-scale, with a column for each channel."""
        frames = self._first[: len(self._first) // self.channels * self.channels].reshape(-1, self.channels)
        return np.column_stack([centred_codes(own, self._bits) for own in frames.T])

    @property
    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest code of each bin, counted from mid-scale, and a column of counts for each channel."""
        half = self._counts.shape[1] // 2
        # The excerpt has settled each channel's coding. In offset binary a code is its sample less half the range.
        is_signed = self.excerpt[0] != self._first[: self.channels].astype(float) - 2.0 ** (self._bits - 1)
        counts = [np.roll(own, half * int(signed)) for own, signed in zip(self._counts, is_signed, strict=True)]
        return (np.arange(2 * half) - half) * 2.0**self._shift, np.column_stack(counts)
