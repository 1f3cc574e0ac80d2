"""How wide an ADC's bins really are: by its codes' own steps, by its interleaved converters, and by its resolution."""

from dataclasses import dataclass, replace
from math import pi, sqrt

import numpy as np
from scipy import ndimage

from qrex.entropy.measurement.spectra import segment_for, welch

_DEVIATIONS = 8
_MOST_COUNTED_CODES = 1 << 20
# Smoothing and chance explain this much.
_EVEN_ENOUGH = 1.1
#: Every count of converters up to 64 divides one of these, and so do the larger ones that oscilloscopes have.
PERIODS = (*range(33, 65), 80, 96, 128, 160, 256, 320)
_SEARCHED_SAMPLES = 1 << 17
_MOST_FILTERED_SAMPLES = 1 << 21
# In cycles a sample: above hum, and low enough for an instrument's filter to have its nominal gain.
_LOW_BAND = (0.002, 0.012)


@dataclass(frozen=True)
class Grid:
    #: Every code is a multiple of this away from every other.
    step: int
    #: How many times its share the most favoured codes take, beyond chance; 1 if they are even.
    unevenness: float
    #: The converters that take turns, if each shows a grid of its own.
    converters: int = 1
    #: The converter's step by --adc-bits, if the codes were processed and no longer show it.
    hidden_step: float = 0

    @property
    def bin_width(self) -> float:
        return max(self.step * self.unevenness, self.hidden_step)


def _grid_of_one(codes: np.ndarray) -> Grid:
    values, counts = np.unique(codes, return_counts=True)
    if len(values) == 1:
        return Grid(1, 1.0)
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
    # Once they are beyond chance they count in full, or a shorter capture would seem more even.
    beyond_chance = expected and coincidences - _DEVIATIONS * sqrt(2 * coincidences) > _EVEN_ENOUGH * expected
    found = max(favoured, coincidences / expected if beyond_chance else 0)
    return Grid(step, found if found > _EVEN_ENOUGH else 1.0)


def _crowding(codes: np.ndarray, period: int) -> float:
    """How often two samples that lie whole periods apart are equal, for the noise that they have. It is a low bound."""
    turns = codes[: min(len(codes), _SEARCHED_SAMPLES) // period * period].reshape(-1, period)
    keys = (turns - turns.min()).astype(np.int64) * period + np.arange(period)
    counts = np.unique(keys, return_counts=True)[1]
    pairs = float(counts @ (counts - 1.0))
    expected = np.sum(len(turns) * (len(turns) - 1) / (2 * sqrt(pi) * np.maximum(turns.std(axis=0), 0.5)))
    return (pairs - _DEVIATIONS * sqrt(2 * pairs)) / expected


def _converters(codes: np.ndarray) -> int:
    crowding = {period: _crowding(codes, period) for period in PERIODS}
    best = max(crowding, key=crowding.__getitem__)
    divisors = (count for count in range(1, best + 1) if best % count == 0)
    return next(count for count in divisors if count == best or _crowding(codes, count) >= 0.95 * crowding[best])


def grid_of(codes: np.ndarray) -> Grid:
    whole, count = _grid_of_one(codes), _converters(codes)
    if count == 1:
        return whole
    widest = max(_grid_of_one(codes[first::count]).bin_width for first in range(count))
    return Grid(whole.step, widest / whole.step, count) if widest > _EVEN_ENOUGH * whole.bin_width else whole


def _boost(codes: np.ndarray) -> float:
    """The mean gain of a filter that left low frequencies as they were, if all that rises above those is its doing."""
    segment = segment_for(len(codes), 1)
    powers = welch(codes[:_MOST_FILTERED_SAMPLES, None], segment).powers[1:-1, 0]
    low, high = (round(edge * segment) for edge in _LOW_BAND)
    levels = np.log(np.maximum(powers, 1e-30))
    return float(np.exp(max(0.0, levels.mean() - levels[low : high + 1].mean()) / 2))


def behind_processing(grid: Grid, converter_step: int, on: np.ndarray, off: np.ndarray) -> Grid:
    """Filtering codes adds no entropy. An equaliser that raises the noise widens the bin by as much."""
    if converter_step <= grid.bin_width:
        return grid
    return replace(grid, hidden_step=converter_step * max(_boost(on), _boost(off)))
