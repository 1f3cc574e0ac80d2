"""Checks that data does not plainly contradict its declared min-entropy. Passing them proves nothing."""

from math import lcm, log, log2

import numpy as np

from qrex.design.design import Design
from qrex.errors import CheckFailed
from qrex.model.bits import to_samples, unpack

# A source that keeps its claim fails one check with a probability below 2^-60.
_SURPRISE_BITS = 60
# Counting values is slower than extraction. It takes the first half megabyte, then the start of each megabyte.
_FIRST_COUNT_BYTES = 1 << 19
_COUNT_BYTES = 1 << 15
_STRIDE_BYTES = 1 << 20


class EntropyGuard:
    def __init__(self, design: Design) -> None:
        assert design.min_entropy is not None
        self._bits, self._channels = design.sample_bits, design.channels
        self._claim = float(design.min_entropy)
        #: Bytes after which samples and channels line up again.
        self._period = lcm(self._bits * self._channels, 8) // 8
        self._seen = 0

    def check(self, data: bytes) -> None:
        """Raises `CheckFailed` if this chunk of the packed stream cannot come from the declared source."""
        self._check_stuck(data)
        for start in range(0, len(data), _STRIDE_BYTES):
            start += -(self._seen + start) % self._period
            size = _FIRST_COUNT_BYTES if self._seen + start < _FIRST_COUNT_BYTES else _COUNT_BYTES
            self._check_common_values(data[start : start + size])
        self._seen += len(data)

    def _refuse(self, finding: str) -> CheckFailed:
        return CheckFailed(f"the data contradicts a min-entropy of {self._claim:g} bits a sample: {finding}")

    def _check_stuck(self, data: bytes) -> None:
        words = np.frombuffer(data, np.uint64, len(data) // 8)
        repeats = np.flatnonzero(words[self._period :] == words[: -self._period])
        # So many words in a row that repeat earlier ones hold enough whole samples to be past belief.
        needed = int(((_SURPRISE_BITS + 20) / self._claim + 2) * self._bits / 64) + 2
        runs = np.flatnonzero(repeats[needed:] - repeats[:-needed] == needed)
        if len(runs):
            sample = (self._seen + 8 * int(repeats[runs[0]])) * 8 // self._bits
            raise self._refuse(f"the input is stuck, repeating itself from about sample {sample:,}")

    def _check_common_values(self, data: bytes) -> None:
        if self._bits in (8, 16):
            samples: np.ndarray = np.frombuffer(data, f"<u{self._bits // 8}", len(data) * 8 // self._bits)
        else:
            samples = to_samples(unpack(data), self._bits)
        bound = 2**-self._claim
        for channel in range(min(self._channels, len(samples))):
            own = samples[channel :: self._channels]
            counts = np.bincount(own.astype(np.intp)) if self._bits <= 16 else np.unique(own, return_counts=True)[1]
            share = counts.max() / len(own)
            if share <= bound:
                continue
            # Chernoff's bound, over every value that could have been the most common.
            divergence = share * log(share / bound) + ((1 - share) * log((1 - share) / (1 - bound)) if share < 1 else 0)
            if len(own) * divergence / log(2) > _SURPRISE_BITS + self._bits:
                raise self._refuse(
                    f"the most common value makes up {share:.2%} of {len(own):,} samples, "
                    f"which allows at most {abs(log2(share)):.3f} bits"
                )
