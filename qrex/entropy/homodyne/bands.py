"""The quantum noise from the spectra: g² = exp(mean ln S_q), with a lower confidence bound.

S_q is S_on times the share of it that is shot noise. S_on can be measured finely and precisely. The share is bounded
in bands, which are as wide as the data lets them be: a band is halved whenever a part of it differs from the whole.
Under pickup S_q is taken to be smooth. Where the laser's noise does not show, it is taken to be at a floor.

With several channels the spectra are matrices. Each channel is then credited only with what no other
channel foretells, and the share is that of the worst combination of channels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, log, sqrt

import numpy as np
from scipy import ndimage, special

from qrex.entropy.homodyne.pickup import bridged, pickup_bins, pickup_power
from qrex.entropy.homodyne.sweep import PowerFit
from qrex.entropy.measurement.spectra import LOBE_BINS, LONGEST_SEGMENT, Spectrum

#: The share of the spectrum in which the laser's noise may be unmeasured. More is a wide band, and is refused.
MOST_UNMEASURED = 0.06
#: The floor is the words' rounding noise, or this share of the laser-on noise if that is less.
FLOOR_SHARE = 0.01
_BINS_A_CELL = 4
# Covers the overlap of segments, and the tails of a ratio, which are a little longer than Gaussian.
_SCATTER = 1.15
# A band is halved when a part of it lies this many standard errors away. Two more make that nearly certain.
_SPLIT_AT, _SURELY_SPLIT_AT = 4, 6


@dataclass(frozen=True)
class Band:
    bins: slice
    #: S_off / S_on, and one standard error of its logarithm.
    ratio: float
    error: float
    #: With a sweep, one for each channel; and how many times classical noise can count, where channels are correlated.
    fits: tuple[PowerFit, ...]
    leverage: float

    def shot_share(self, *, deviations: float, drift: float, sweep_drift: float = 0, swept: bool = True) -> float:
        """The least of S_on that is shot noise.

        The gain may have moved by the share `drift` between laser on and off, and by `sweep_drift` within a sweep.
        """
        classical = (fit.classical_share(deviations=deviations, drift=sweep_drift) for fit in self.fits if swept)
        electronic = self.ratio * exp(deviations * self.error) * (1 + drift) ** 2
        return 1 - electronic - self.leverage * max(classical, default=0)


def _halved(scores: np.ndarray, bins: np.ndarray, cells: slice) -> Iterator[slice]:
    """`scores` has a row for each ratio: its logarithm in each cell, in standard errors of one bin."""
    counts, sums, size = bins[cells], (scores * bins)[:, cells], cells.stop - cells.start
    if not counts.any():
        return
    mean = sums.sum(axis=1, keepdims=True) / counts.sum()
    while size := size // 2:
        parts = counts.reshape(-1, size).sum(axis=1)
        strays = sums.reshape(len(sums), -1, size).sum(axis=2) - mean * parts
        if np.any(np.abs(strays) > _SPLIT_AT * np.sqrt(parts)):
            middle = (cells.start + cells.stop) // 2
            yield from _halved(scores, bins, slice(cells.start, middle))
            yield from _halved(scores, bins, slice(middle, cells.stop))
            return
    yield cells


class Bands:
    """`hidden_noise` is white noise that the laser-off capture may be too coarse to show.

    `sweep` has the spectra at other powers, as shares of the power in `on`.
    """

    def __init__(
        self, on: Spectrum, off: Spectrum, sweep: Sequence[tuple[float, Spectrum]], hidden_noise: np.ndarray
    ) -> None:
        # Exact copies would make a matrix singular.
        least = np.eye(len(hidden_noise)) * (1e-13 * on.powers.max(axis=1)[:, None, None] + 1e-30)
        self.on = replace(on, density=on.density + least)
        self.off = replace(off, density=off.density + least / 100 + np.diag(hidden_noise))
        self._sweep, self._segment = sweep, 2 * (len(on.density) - 1)
        self.pickup = pickup_bins(self.on, self.off)
        self.usable = ~self.pickup
        self.usable[[0, -1]] = False
        self.bands = self._bands()

    def _error(self, spectrum: Spectrum) -> float:
        """Of one bin's logarithm. A bin holds one independent value for each segment's length of samples."""
        return _SCATTER * sqrt(self._segment / spectrum.samples)

    def _in_cells(self, spectrum: Spectrum) -> np.ndarray:
        counted = (spectrum.density * self.usable[:, None, None])[:-1]
        return counted.reshape(-1, _BINS_A_CELL, *counted.shape[1:]).sum(axis=1)

    def _bands(self) -> list[Band]:
        bins = self.usable[:-1].reshape(-1, _BINS_A_CELL).sum(axis=1)
        seen, on = bins > 0, self._in_cells(self.on)
        others = [self.off, *(spectrum for _, spectrum in self._sweep)]

        def logarithms(ratios: np.ndarray, other: Spectrum) -> np.ndarray:
            # The logarithm of a shorter capture's power is biased lower.
            found = np.zeros((*ratios.shape[:-1], len(bins)))
            bias = self._segment * (1 / other.samples - 1 / self.on.samples) / (2 * np.maximum(2, bins[seen]))
            found[..., seen] = np.log(np.maximum(ratios, 1e-30)) + bias
            return found

        def powers(cells: np.ndarray) -> np.ndarray:
            return np.diagonal(cells[seen], axis1=1, axis2=2).real.T

        worst = np.linalg.eigvals(np.linalg.solve(on[seen], self._in_cells(self.off)[seen])).real.max(axis=1)
        dark, dark_error = logarithms(worst, self.off), np.hypot(self._error(self.on), self._error(self.off))
        # With a sweep: for each other capture and each channel, its share of the laser-on noise.
        shares = [logarithms(powers(self._in_cells(other)) / powers(on), other) for other in others if self._sweep]
        scores = [rows / np.hypot(self._error(self.on), self._error(other)) for rows, other in zip(shares, others)]  # noqa: B905
        levels, errors = (
            np.array([1, 0, *(power for power, _ in self._sweep)]),
            np.array([self._error(own) for own in (self.on, *others)]),
        )
        bands = []
        for cells in _halved(np.vstack([dark / dark_error, *scores]), bins, slice(0, len(bins))):
            weights, root = bins[cells] / bins[cells].sum(), sqrt(bins[cells].sum())
            means = np.array([np.exp(rows[:, cells] @ weights) for rows in shares]).T
            matrix = on[cells].sum(axis=0)
            spreads = np.sqrt(np.diagonal(matrix).real)
            bands.append(
                Band(
                    bins=slice(cells.start * _BINS_A_CELL, cells.stop * _BINS_A_CELL),
                    ratio=exp(dark[cells] @ weights),
                    error=dark_error / root,
                    fits=tuple(PowerFit(levels, np.append(1, own), errors / root) for own in means),
                    leverage=1 / max(1e-13, np.linalg.eigvalsh(matrix / np.outer(spreads, spreads))[0]),
                )
            )
        return bands

    def _levels(self, powers: np.ndarray, averages: float) -> np.ndarray:
        """The logarithm of an average of few periodograms is biased low, by a known amount."""
        return np.log(np.maximum(powers, 1e-30)) - special.digamma(averages) + log(averages)

    def conditional(self, spectrum: Spectrum) -> np.ndarray:
        """Each channel's variance when its own past is known: σ_X², or σ_U²."""
        return np.exp(self._levels(spectrum.powers, spectrum.averages)[self.usable].mean(axis=0))

    @cached_property
    def _unshared_levels(self) -> np.ndarray:
        alone = 1 / np.diagonal(np.linalg.inv(self.on.density), axis1=1, axis2=2).real
        return self._levels(np.minimum(alone, self.on.powers), self.on.averages)

    @property
    def unshared(self) -> np.ndarray:
        """Each channel's variance with the laser on, when all other channels are known too."""
        return np.exp(self._unshared_levels[self.usable].mean(axis=0))

    @property
    def pickup_power(self) -> np.ndarray:
        """For each channel: the variance of the pickup that both captures show."""
        return np.minimum(pickup_power(self.on, self.pickup), pickup_power(self.off, self.pickup))

    def shot_shares(self, *, deviations: float, drift: float, sweep_drift: float = 0, swept: bool = True) -> np.ndarray:
        """For each usable bin."""
        shares = np.ones(len(self.usable))
        for band in self.bands:
            shares[band.bins] = band.shot_share(
                deviations=deviations, drift=drift, sweep_drift=sweep_drift, swept=swept
            )
        return shares

    def unclear(self, shares: np.ndarray) -> np.ndarray:
        """The bins in which no shot noise shows, with their neighbours, which leak into a notch and narrow it."""
        found = ndimage.binary_dilation(self.usable & (shares <= 0), iterations=_BINS_A_CELL)
        return bridged(found.astype(float), self.usable) > 0

    def unseen_share(self, unclear: np.ndarray) -> float:
        """The widest notch that these captures could miss, less the narrowest that the longest captures would show."""
        widest = float(LOBE_BINS)
        for band in self.bands:
            if count := np.count_nonzero((self.usable & ~unclear)[band.bins]):
                contrast = -log(max(1e-30, 1 - band.shot_share(deviations=0, drift=0)))
                error = band.error * sqrt(np.count_nonzero(self.usable[band.bins]))
                # A notch must be twice as wide as a part that stands out, to be sure to hold the whole of one.
                widest = max(widest, min(float(count), 2 * (_SURELY_SPLIT_AT * error / contrast) ** 2))
        return 2 * (widest / self._segment - LOBE_BINS / LONGEST_SEGMENT)

    def quantum(self, channel: int, shares: np.ndarray, unclear: np.ndarray, floor: float, unseen: float = 0) -> float:
        """g², with the `unclear` bins at the floor, and an `unseen` share of the spectrum too."""
        levels = self._unshared_levels[:, channel]
        least = np.minimum(log(floor), levels + log(FLOOR_SHARE))
        found = np.where(unclear, least, np.maximum(least, levels + np.log(np.maximum(shares, 1e-30))))
        return exp((1 - unseen) * bridged(found, self.usable).mean() + unseen * least[self.usable].mean())
