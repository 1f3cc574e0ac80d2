"""Parameters of the continuous health tests of NIST SP 800-90B, section 4.4."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import ceil, comb

from qrex.model.exact import exp2, log2

#: Samples of each channel that must pass before anything is output (section 4.3).
STARTUP_SAMPLES = 1024


@dataclass(frozen=True)
class Cutoffs:
    false_alarm: Fraction
    #: So many equal samples in a row trip the repetition count test.
    repetition: int
    #: So many samples of a window equal to its first, that one included, trip the adaptive proportion test.
    proportion: int
    window: int
    #: So many equal frames in a row trip the repetition count test too. A frame is one sample of each channel.
    frames: int


@cache
def cutoffs(min_entropy: Fraction, false_alarm: Fraction, window: int, channels: int = 1) -> Cutoffs:
    repetition, frames = (1 + ceil(-log2(false_alarm) / (count * min_entropy)) for count in (1, channels))
    # 1 + CRITBINOM(W, 2^-H, 1 − α), summed from the tail in integers: a float cannot hold 1 − 2^-60.
    scale = 2**96
    match = ceil(exp2(-min_entropy) * scale)
    allowed = false_alarm * scale**window // 1
    tail, proportion = 0, window + 1
    term = match**window
    for count in range(window, 0, -1):
        tail += comb(window, count) * term
        if tail > allowed:
            break
        proportion = count
        term = term // match * (scale - match)
    # The window's first sample always matches itself, so a cutoff of 1 would trip on any data.
    return Cutoffs(false_alarm, repetition, max(proportion, 2), window, frames)
