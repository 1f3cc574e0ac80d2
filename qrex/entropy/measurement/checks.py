"""Checks on a capture that any model may use: that it is steady, never repeats, and has records that are separate."""

from dataclasses import dataclass
from math import ceil, erf, log2, sqrt

import numpy as np
from scipy import special

from qrex.entropy.measurement.linear import correlation_factor, power_range
from qrex.model.repeats import find_repeat

#: The chance that one test fails a capture which fits the model.
CHANCE = 1e-14
DEVIATIONS = -float(special.ndtri(CHANCE))
_SHORTEST_STRETCH = 128
_OFF_STRETCHES = 8
_REPEAT_BITS = 100


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    finding: str
    #: What to do if it failed.
    remedy: str

    def __str__(self) -> str:
        return f"{self.finding}; {self.remedy}"


def stretch_powers(values: np.ndarray, length: int) -> np.ndarray:
    return np.mean(values[: len(values) // length * length].reshape(-1, length) ** 2, axis=1)


def steadiness(residuals: np.ndarray, label: str, *, tolerance: float) -> Check:
    """At every scale, a stretch's power may stray by chance and by the share `tolerance`."""
    mean, length, worst = np.mean(residuals**2), _SHORTEST_STRETCH, (0.0, "")
    while 2 * length <= len(residuals):
        shares = stretch_powers(residuals, length) / mean
        low, high = power_range(length, CHANCE)
        strays = np.maximum((1 - shares) / (1 - low * (1 - tolerance)), (shares - 1) / (high * (1 + tolerance) - 1))
        at = int(strays.argmax())
        worst = max(
            worst, (strays[at], f"{shares[at]:.0%} of its mean for {length:,} samples from sample {at * length:,}")
        )
        length *= 2
    passed = bool(worst[0] <= 1)
    return Check(
        "steady power",
        passed,
        f"the variance of {label} is {'steady: at worst it is' if passed else 'not stationary: it is'} {worst[1]}",
        "let the laser and the detector settle, look for interference, and capture again",
    )


def off_steadiness(codes: np.ndarray, label: str, *, allowance: float) -> Check:
    """Electronic noise need not be Gaussian. Its power must only not hide more than `allowance` in its mean."""
    centred = codes - codes.mean()
    powers = stretch_powers(centred, len(centred) // _OFF_STRETCHES)
    scatter = (
        np.median(
            np.std(
                np.resize(stretch_powers(centred, len(centred) // (16 * _OFF_STRETCHES)), (_OFF_STRETCHES, 16)), axis=1
            )
        )
        / 4
    )
    passed = bool(powers.max() - powers.mean() <= allowance + DEVIATIONS * scatter)
    return Check(
        "steady electronics",
        passed,
        f"the variance of {label} {'stays' if passed else 'is not stationary: it moves'} between "
        f"{powers.min():.4g} and "
        f"{powers.max():.4g} codes^2",
        "block the beam for the whole capture, keep the laser running, change nothing else, and capture again",
    )


def novelty(codes: np.ndarray, residuals: np.ndarray, label: str, *, bin_width: float) -> Check:
    # Half of what Gaussian innovations of this size hold, so that an honest repeat is out of the question.
    entropy = max(0.05, -log2(erf(bin_width / sqrt(8 * residuals.var() + 1e-30))) / 2)
    found = find_repeat(codes.astype(np.int64), ceil(_REPEAT_BITS / entropy))
    finding = (
        "repeats itself: the stretch at sample {:,} comes again at sample {:,}".format(*found)
        if found
        else "never repeats itself"
    )
    return Check(
        "no repeats",
        not found,
        f"{label} {finding}",
        "the digitizer or its driver may be replaying a buffer; capture again",
    )


def separate_records(codes: np.ndarray, joins: np.ndarray, label: str) -> Check:
    """If an array's samples run down its columns, its rows seem white, and each is like the next."""
    starts = np.append(0, joins[joins < len(codes)])[:-1]
    rows = codes[starts[:, None] + np.arange(np.diff(starts).min() if len(starts) > 1 else 1)]
    # A pattern that comes with every trigger is no likeness of the noise, and neither is an offset that wanders.
    rows = rows - rows.mean(axis=0)
    rows -= rows.mean(axis=1, keepdims=True)
    likeness = float(np.sum(rows[1:] * rows[:-1]) / max(1e-30, np.sum(rows**2))) + (len(rows) - 1) / len(rows) ** 2
    passed = len(rows) < 3 or abs(likeness) <= 0.02 + DEVIATIONS * sqrt(correlation_factor(codes) / rows.size)
    return Check(
        "separate records",
        passed,
        f"neighbouring records of {label} are {'not ' * passed}alike: their correlation is {likeness:.3f}",
        "if the array's samples run down its columns, transpose it",
    )
