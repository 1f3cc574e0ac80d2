"""The check that the noise is Gaussian, and whether a failure points at the ADC or at another kind of source."""

from collections.abc import Sequence
from math import log, sqrt

import numpy as np
from scipy import special

from qrex.entropy.homodyne.grid import Grid
from qrex.entropy.measurement.checks import CHANCE, DEVIATIONS, Check

# No real noise is exactly Gaussian. Departures of this size change the bound by far less than its slack.
_KURTOSIS_ALLOWED, _DISTANCE_ALLOWED = 0.1, 0.01
#: The remedy for a source that this model does not describe.
OTHER_KIND = (
    "this looks like another kind of source than a homodyne detector, such as phase noise, thermal light or an LED; "
    "work out its bound yourself, and give that with --source declared --min-entropy H"
)


def _is_ragged(codes: np.ndarray, step: int) -> bool:
    """Whether some code in the bulk of the noise is far more common than both its neighbours, as a wide one is."""
    low, high = np.quantile(codes, (0.1, 0.9))
    _, counts = np.unique(codes[(codes >= low - step) & (codes <= high + step)], return_counts=True)
    return bool(np.any(counts[1:-1] - DEVIATIONS * np.sqrt(counts[1:-1]) > 1.5 * np.maximum(counts[:-2], counts[2:])))


def is_another_kind(codes: np.ndarray, *, grid: Grid, clipped: float) -> bool:
    """Whether the bulk of the noise is far from a bell, in a way that neither clipping nor uneven codes explain.

    Gaussian noise whose power changes is no bell either, so every part of the capture must have much the same spread.
    """
    spreads = [part.std() for part in np.array_split(codes, 16)]
    if min(spreads) < 0.7 * max(spreads):
        return False
    dithered = codes + np.random.default_rng(0).uniform(-grid.step / 2, grid.step / 2, len(codes))
    lowest, low, middle, high, highest = np.quantile(dithered, (0.025, 0.25, 0.5, 0.75, 0.975))
    # For a Gaussian these are 0 and 2.9. Uniform noise has tails of 1.9, and an arcsine of 1.4.
    skew, tails = (highest + lowest - 2 * middle) / (highest - lowest), (highest - lowest) / (high - low)
    is_clipping = clipped > (0.25 if tails < 1.6 else 0.04)
    return bool(abs(skew) > 0.05 or not 2.6 < tails < 3.4) and not (is_clipping or _is_ragged(codes, grid.step))


def gaussianity(directions: Sequence[np.ndarray], label: str, *, grid: Grid, clipped: float) -> Check:
    """`directions` are the innovations with time running forwards and backwards."""
    dither, bin_width, kurtosis, distance = np.random.default_rng(0), grid.bin_width, 0.0, 0.0
    for residuals in directions:
        spread = residuals + dither.uniform(-bin_width / 2, bin_width / 2, len(residuals))
        spread /= spread.std()
        kurtosis = max(kurtosis, float(np.mean(np.square(spread**2))) - 3, key=abs)
        counts, edges = np.histogram(spread, 1000, (-5, 5))
        distance = max(
            distance, np.abs((np.sum(spread < -5) + counts.cumsum()) / len(spread) - special.ndtr(edges[1:])).max()
        )
    count, coarseness = len(directions[0]), min(1.0, bin_width**2 / directions[0].var())
    passed = bool(
        abs(kurtosis) <= _KURTOSIS_ALLOWED + 0.05 * coarseness + DEVIATIONS * sqrt(24 / count)
        and distance <= _DISTANCE_ALLOWED + 0.03 * coarseness + sqrt(-log(CHANCE) / (2 * count))
    )
    remedy = "remove spikes or interference, and check --format and --align"
    if clipped > 1e-4:
        remedy = "it is clipping, so lower the gain"
    elif grid.unevenness > 1:
        remedy = "its codes are uneven, so look at the ADC's non-linearity, and for spikes or interference"
    return Check(
        "Gaussian innovations",
        passed,
        f"the noise of {label} is {'' if passed else 'not '}Gaussian: its innovations have an excess kurtosis of "
        f"{kurtosis:.3g}, and lie {distance:.3g} from the normal distribution",
        f"{remedy}; for another kind of source, use --source declared",
    )
