"""How wide an ADC's bins really are."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np
from scipy import ndimage

_DEVIATIONS = 8
_MOST_COUNTED_CODES = 1 << 20
# Smoothing and chance explain this much.
_EVEN_ENOUGH = 1.1


@dataclass(frozen=True)
class Grid:
    #: Every code is a multiple of this away from every other.
    step: int
    #: How many times its share the most favoured codes take, beyond chance; 1 if they are even.
    unevenness: float

    @property
    def bin_width(self) -> float:
        return self.step * self.unevenness


def grid_of(codes: np.ndarray) -> Grid:
    values, counts = np.unique(codes, return_counts=True)
    step = int(np.gcd.reduce(np.diff(values).astype(np.int64)))
    places, spread = ((values - values[0]) // step).astype(np.int64), codes.std() / step
    coincidences = float(np.sum(counts * (counts - 1.0)))
    if places[-1] > _MOST_COUNTED_CODES:
        expected, favoured = len(codes) ** 2 / (2 * sqrt(pi) * spread), 0.0
    else:
        histogram = np.bincount(places, counts)
        smooth = ndimage.gaussian_filter1d(histogram, min(spread / 4, 1000), mode="constant")
        # The rails are left out: the bound itself allows for what is clipped.
        inner = slice(1, -1)
        expected, coincidences = float(smooth[inner] @ smooth[inner]), float(histogram[inner] @ (histogram[inner] - 1))
        least = histogram - _DEVIATIONS * np.sqrt(histogram)
        favoured = float(np.max(least[inner] / np.maximum(smooth[inner], smooth.max() / 4), initial=0))
    found = max(favoured, (coincidences - _DEVIATIONS * sqrt(2 * coincidences)) / expected if expected else 0)
    return Grid(step, found if found > _EVEN_ENOUGH else 1.0)
