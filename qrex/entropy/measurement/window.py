"""The window that the noise monitor holds a source to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import ceil, floor, inf, log10

import numpy as np

from qrex.entropy.homodyne.linear import correlation_factor, power_range
from qrex.model.noise import Window

#: The chance that a source at the edge of its tolerance trips the monitor in a stretch.
FALSE_ALARM = 2.0**-50
#: Stretch lengths, each with the share of the laser's noise that chance alone may cost at that length.
_LENGTHS = {2**14: 0.15, 2**15: 0.15, 2**16: 0.3, 2**17: 0.3, 2**18: 0.3, 2**19: 0.3, 2**20: inf}


@dataclass(frozen=True, kw_only=True)
class NoiseLevels:
    """One channel's noise power as the monitor measures it, in codes²."""

    on: float
    off: float
    correlation: float

    @classmethod
    def of(cls, on: np.ndarray, off: np.ndarray) -> "NoiseLevels":
        steps = [np.diff(codes) for codes in (on, off)]
        on_power, off_power = (float(np.mean(step**2)) / 2 for step in steps)
        return cls(on=on_power, off=off_power, correlation=correlation_factor(steps[0]))

    def hiding(self, power: float) -> "NoiseLevels":
        """With white noise that the laser-off capture is too coarse to show."""
        return replace(self, off=self.off + power)

    def window(self, samples: int, tolerance: float) -> tuple[float, float]:
        low, high = power_range(samples / self.correlation, FALSE_ALARM / 2)
        allowance = tolerance * max(0.0, self.on - self.off)
        return low * (self.on - allowance), high * (self.on + allowance)

    def laser_share(self, power: float, drift: float) -> float:
        """The laser's noise at this power, as a share of that in the capture, if all change is the laser's."""
        electronics = self.off * (1 + drift) ** 2
        return max(0.0, (power - electronics) / (self.on - electronics)) if self.on > electronics else 0.0


def stretch_length(levels: Sequence[NoiseLevels], captured: int) -> int:
    """The shortest that costs little. The capture must hold two, so that it can be tried against its own window."""
    for length, share in _LENGTHS.items():
        if 2 * length > captured:
            break
        if all(1 - level.laser_share(level.window(length, 0)[0], 0) <= share for level in levels):
            return length
    return min(max(_LENGTHS), 1 << (captured // 2).bit_length() - 1)


def rounded_inwards(low: float, high: float) -> Window:
    """To four digits."""
    unit = Fraction(10) ** (floor(log10(low)) - 3)
    return ceil(low / unit) * unit, floor(high / unit) * unit
