"""Linear prediction of one channel, and the scatter of a measured power."""

import numpy as np
from scipy import linalg, signal, special

from qrex.entropy.measurement.spectra import NO_JOINS

ORDER = 64
_MOST_FITTED = 1 << 20


def autocovariance(values: np.ndarray, lags: int = ORDER) -> np.ndarray:
    centred = values[:_MOST_FITTED] - values[:_MOST_FITTED].mean()
    return np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(lags + 1)]) / len(centred)


def innovations(codes: np.ndarray, joins: np.ndarray = NO_JOINS) -> np.ndarray:
    """What is left of each sample once the best linear guess from those before it in its record is taken away."""
    fitted = codes[:_MOST_FITTED] - codes.mean()
    lengths = np.diff(joins[joins < len(fitted)], prepend=0, append=len(fitted)).tolist()
    order = min(ORDER, len(codes) // 256, max(lengths) // 8)
    # A taper keeps a record's two ends from passing for noise where the spectrum is steep.
    tapers = {length: signal.windows.tukey(length, 1 if len(joins) else 0.1) for length in set(lengths)}
    covariance = autocovariance(fitted * np.concatenate([tapers[length] for length in lengths]), order)
    covariance[0] = covariance[0] * (1 + 1e-12) + 1e-12
    taps = np.append(1, -linalg.solve_toeplitz(covariance[:-1], covariance[1:]))
    within = np.ones(len(codes) + order, bool)
    within[(joins[:, None] + np.arange(order)).ravel()] = False
    return signal.oaconvolve(codes - codes.mean(), taps, "valid")[within[order : len(codes)]]


def correlation_factor(values: np.ndarray) -> float:
    """How many of these Gaussian samples measure their power as well as one independent sample would."""
    covariance = autocovariance(values)
    return 1 + 2 * float(np.sum((covariance[1:] / covariance[0]) ** 2)) if covariance[0] else 1


def power_range(independent_samples: float, chance: float) -> tuple[float, float]:
    """A measured power falls below the first share of the true one, or above the second, with this chance each."""
    half = independent_samples / 2
    return special.gammaincinv(half, chance) / half, special.gammainccinv(half, chance) / half
