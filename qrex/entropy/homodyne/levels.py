"""The noise power of Gaussian noise with the laser on and off, and the window that follows from it."""

from dataclasses import dataclass, replace

import numpy as np

from qrex.entropy.measurement.linear import correlation_factor, power_range
from qrex.entropy.measurement.window import FALSE_ALARM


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

    def cost_of_chance(self, samples: int) -> float:
        """The share of the laser's noise that a window over so many samples must allow for chance alone."""
        return 1 - self.laser_share(self.window(samples, 0)[0], 0)
