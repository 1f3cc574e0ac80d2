"""Finds interleaved converters by a code that is wide in one of them. A histogram of all would average it away."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage, special

from qrex.entropy.homodyne.grid import PERIODS

# Chance stands out so far in none of a hundred million counts.
_DEVIATIONS = 7
_NEIGHBOURS, _LEAST_MEAN_COUNT = 33, 2


def _standing_out(counts: np.ndarray) -> float:
    """In standard deviations, the furthest that one converter's count of a code exceeds its share of all converters'.

    `counts` has a row for each converter. A share comes from the codes around, so that an offset or a spur is no cause.
    """
    smooth = ndimage.uniform_filter1d(counts.astype(np.float32), _NEIGHBOURS, axis=1).clip(1e-6)
    expected = smooth / smooth.sum(axis=0) * counts.sum(axis=0)
    high = counts > expected + 1
    return float(np.sqrt(2 * special.kl_div(counts[high], expected[high]).max(initial=0)))


def _by_count(codes: np.ndarray, step: float, periods: Iterable[int] = PERIODS) -> dict[int, float]:
    """How far a code stands out, for each count of converters that divides one of the `periods`."""
    places, found = ((codes - codes.min()) // step).astype(np.int64), {1: 0.0}
    size = int(places.max()) + 1
    for period in (period for period in periods if size > 2 and len(places) >= _LEAST_MEAN_COUNT * size * 2):
        divisors = [n for n in range(2, period + 1) if period % n == 0 and n not in found]
        if divisors := [count for count in divisors if len(places) >= _LEAST_MEAN_COUNT * size * count]:
            period = int(np.lcm.reduce(divisors))
            turns = places[: len(places) // period * period].reshape(-1, period) + size * np.arange(period)
            # The first code and the last are the rails.
            table = np.bincount(turns.ravel(), minlength=period * size).reshape(period, size)[:, 1:-1]
            found |= {count: _standing_out(table.reshape(-1, count, size - 2).sum(axis=0)) for count in divisors}
    return found


def converters_in(noise: np.ndarray, sine: np.ndarray, ideal_sine: np.ndarray, step: float) -> int:
    """The converters that take turns, as far as their codes differ; 1 if none do.

    Every so many samples of a sine may meet only a few of its phases. `ideal_sine` is what a perfect ADC would have
    given, and shows how far that alone makes codes stand out.
    """
    in_noise, in_sine = _by_count(noise, step), _by_count(sine, step)
    suspects = [count for count, deviations in in_sine.items() if deviations > _DEVIATIONS]
    ideal = _by_count(ideal_sine, step, suspects)
    counts = [1]
    for found in (
        in_noise,
        {count: in_sine[count] for count in suspects if in_sine[count] > 1.5 * ideal.get(count, 0)},
    ):
        # A multiple of the true count divides the evidence, and a divisor dilutes it.
        if (best := max(found.values(), default=0)) > _DEVIATIONS:
            counts.append(min(count for count, deviations in found.items() if deviations >= 0.95 * best))
    return int(np.lcm.reduce(counts))
