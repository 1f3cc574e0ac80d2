"""The min-entropy of a homodyne source: the paper's Appendix A, corrected as docs/theory.md says.

Variances are in ADC codes², so a bin is 1 wide unless a range says otherwise.
"""

from dataclasses import dataclass, replace
from itertools import product
from math import erf, erfc, exp, log2, sqrt

import numpy as np
from scipy import optimize, special

from qrex.errors import QrexError


@dataclass(frozen=True, kw_only=True)
class Variances:
    #: σ², with the laser on.
    total: float
    #: σ_X²: what is left of it when the past is known.
    conditional: float
    #: σ_U²: the same with the laser off.
    excess: float

    def check(self) -> None:
        if not (0 <= self.excess < 1e60 and 0 < self.total < 1e60 and self.conditional > 0):
            raise QrexError("variances must be positive and finite, in ADC codes squared")
        if self.conditional > self.total:
            raise QrexError(
                f"the conditional variance {self.conditional:.4g} exceeds the variance {self.total:.4g}; "
                "the order is σ², σ_X², σ_U²"
            )
        if self.excess >= self.conditional:
            raise QrexError(
                f"the noise with the laser off ({self.excess:.4g}) is not below that with it on "
                f"({self.conditional:.4g}), so no quantum noise shows; are the two swapped?"
            )

    @property
    def gain(self) -> float:
        """g."""
        return sqrt(self.conditional - self.excess)

    @property
    def photons(self) -> float:
        """n̄."""
        return max(1e-12, self.total / (2 * self.gain**2) - 0.5)


def at_range(variances: Variances, *, adc_range: float, bin_width: float) -> float:
    """The bound at the ADC range R actually used."""
    n, g = variances.photons, variances.gain

    def bound(log_t: float) -> float:
        t = exp(log_t)
        width = g * sqrt((4 * n * (n + 1 + t) + 2 * t) / t)
        guess = max(erf(bin_width / (2 * width)), erfc(adc_range / width) / 2)
        return -log2((n + t) * (1 + n + t) / t * guess)

    # Any t gives a valid bound, so a search that falls short errs on the safe side.
    start = max(np.linspace(-30, 30, 601), key=bound)
    best = optimize.minimize_scalar(lambda x: -bound(x), bounds=(start - 0.1, start + 0.1), method="bounded")
    return max(0.0, bound(start), -float(best.fun))


def at_best_range(variances: Variances, sample_bits: int) -> float:
    """The bound if the ADC's range could be chosen freely. It overstates an underdriven ADC."""
    bins, n = 2.0**sample_bits - 2, variances.photons
    ratio = optimize.brentq(lambda ratio: erf(ratio / bins) - erfc(ratio) / 2, 0, 20)
    return max(0.0, -log2((sqrt(n) + sqrt(n + 1)) ** 2 * erf(ratio / bins)))


@dataclass(frozen=True)
class Spread:
    """One standard error of each variance's logarithm."""

    total: float
    conditional: float
    excess: float


def with_margin(variances: Variances, spread: Spread, failure: float, *, adc_range: float, bin_width: float) -> float:
    """The least bound over a box that holds the true variances, except with probability `failure`."""
    deviations = -special.ndtri(failure / 6)
    bounds = []
    for signs in product((-1, 1), repeat=3):
        corner = {
            name: getattr(variances, name) * exp(sign * deviations * getattr(spread, name))
            for name, sign in zip(("total", "conditional", "excess"), signs, strict=True)
        }
        if corner["excess"] >= corner["conditional"]:
            return 0.0
        corner["total"] = max(corner["total"], corner["conditional"])
        bounds.append(at_range(replace(variances, **corner), adc_range=adc_range, bin_width=bin_width))
    return min(bounds)
