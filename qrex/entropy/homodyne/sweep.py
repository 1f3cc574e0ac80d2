"""Noise against the laser's power P: a + bP + cP². Only bP is shot noise; cP² is the laser's own classical noise.

The laser-off capture gives a. It is too low if it lacks noise that is there whenever the laser runs, such as its
driver's, and the fit then bends toward a larger b and a negative c. So b is also fitted to the lit captures alone, and
the least of the fits counts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class PowerFit:
    """Powers are shares of that in the laser-on capture, which comes first, and the laser-off capture second."""

    powers: np.ndarray
    noise: np.ndarray
    #: One standard error of each noise's logarithm.
    errors: np.ndarray

    def _weights(self, terms: int, *, lit_only: bool) -> np.ndarray:
        """A row for each of a, b and c, which is a weighted sum of the noises. With two `terms`, c is zero."""
        trust = np.where(lit_only & (self.powers == 0), 0, 1 / (self.noise * self.errors))
        rows = np.linalg.pinv(self.powers[:, None] ** np.arange(terms) * trust[:, None]) * trust
        return np.pad(rows, ((0, 3 - terms), (0, 0)))

    @cached_property
    def _through_dark(self) -> np.ndarray:
        return self._weights(3, lit_only=False)

    @cached_property
    def _with_own_intercept(self) -> list[np.ndarray]:
        """A line, whose slope is at least b since no noise is negative; and with three powers, the whole curve."""
        return [self._weights(terms, lit_only=True) for terms in (2, 3) if terms < len(set(self.powers))]

    @property
    def terms(self) -> np.ndarray:
        return self._through_dark @ self.noise

    def _error_of(self, weights: np.ndarray) -> float:
        return float(np.linalg.norm(weights * self.noise * self.errors))

    def classical_share(self, *, deviations: float, drift: float) -> float:
        """The most of the laser-on noise that the laser adds beyond bP. Each capture's gain may be off by `drift`."""
        # It is S_on − S_off − b, and so a weighted sum too.
        weights = -self._through_dark[1]
        weights[:2] += (1, -1)
        margin = deviations * self._error_of(weights) + ((1 + drift) ** 2 - 1) * np.abs(weights * self.noise)[1:].sum()
        # The other fits scatter more, so each counts once it is lower by its own standard error.
        slopes = (fit[1] @ self.noise + self._error_of(fit[1]) for fit in self._with_own_intercept)
        shot = min(self.terms[1], *slopes)
        return max(0.0, float(self.noise[0] - self.noise[1] - shot + margin) / self.noise[0])

    @property
    def shot(self) -> float:
        """The best estimate of b."""
        return float(self.noise[0] * (1 - self.classical_share(deviations=0, drift=0)) - self.noise[1])

    @property
    def repeated_drift(self) -> float | None:
        """The most by which the gain differs between captures at one power, plus two standard errors, or `None`."""
        first, second = np.nonzero(np.triu(self.powers[:, None] == self.powers, 1))
        ratios = np.abs(np.log(self.noise[first] / self.noise[second]))
        ratios += 2 * np.hypot(self.errors[first], self.errors[second])
        return float(np.expm1(ratios.max() / 2)) if len(ratios) else None

    def misfit(self, *, deviations: float, drift: float, slack: float) -> tuple[np.ndarray, np.ndarray]:
        """The best curve, and how far each noise is off it, as a share of what chance, drift and `slack` explain.

        A curve with its own intercept may lie above the laser-off noise, if it has a power to spare for this check.
        """
        allowed = self.noise * (deviations * self.errors + 2 * ((1 + drift) ** 2 - 1)) + slack
        fits = [self._through_dark, *self._with_own_intercept[: len(set(self.powers)) - 3]]
        curves = np.array([np.polynomial.polynomial.polyval(self.powers, fit @ self.noise) for fit in fits])
        curves[1:, 1] = np.minimum(curves[1:, 1], self.noise[1])
        misfits = np.abs(self.noise - curves) / allowed
        best = misfits.max(axis=1).argmin()
        return curves[best], misfits[best]
