"""A window for noise of any distribution, from the capture's own spread and the range of what the monitor sees.

The monitor adds up squares that lie between 0 and a known most. Bernstein's inequality bounds how far their mean
strays, from their variance and that most alone, so no tail is taken to be Gaussian.
"""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from qrex.entropy.measurement.window import FALSE_ALARM

_SURPRISE = -log(FALSE_ALARM / 2)
# The spread of a mean is measured on at least so many parts of the capture, and counts half as much again.
_LEAST_PARTS, _ALLOWANCE = 32, 1.5
# White Gaussian noise gives this variance, in squared means. No window is narrower than that noise would need.
_GAUSSIAN_VARIANCE = 3
# An excursion to the end of the range is taken to last for no more than this share of a stretch.
_LONGEST_EXCURSION = 1 / 2048


@dataclass(frozen=True)
class Spread:
    """The statistics of one channel's squared differences, in the monitor's own steps."""

    mean: float
    #: The variance of the mean of many, times their number. It includes their correlation.
    variance: float
    #: How many squares in a row count as one.
    memory: float
    most: int

    @classmethod
    def of(cls, squares: np.ndarray, field_bits: int) -> "Spread":
        means, size = squares.astype(float), 1
        mean, variances = float(means.mean()), [float(means.var())]
        while len(means) >= 2 * _LEAST_PARTS:
            means, size = means[: len(means) // 2 * 2].reshape(-1, 2).mean(axis=1), 2 * size
            variances.append(size * float(means.var(ddof=1)))
        variance = max(_ALLOWANCE * max(variances), _GAUSSIAN_VARIANCE * mean**2)
        return cls(mean, variance, max(2, max(variances) / max(variances[0], 1e-30)), 4 ** (field_bits - 1))

    def _stray(self, samples: int, step: float) -> float:
        return sqrt(2 * self.variance * _SURPRISE / samples) + 2 / 3 * step * _SURPRISE / samples

    def lowest(self, samples: int) -> float:
        """No square falls further than to zero, so the lower tail is the shorter."""
        return self.mean - self._stray(samples, self.mean * self.memory)

    def highest(self, samples: int) -> float:
        return self.mean + self._stray(samples, self.most * min(self.memory, max(1, _LONGEST_EXCURSION * samples)))
