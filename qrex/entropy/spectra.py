"""The quantum noise from two spectra: g² = exp(mean ln(S_on − S_off)), with a lower confidence bound.

That is the conditional variance with the laser on, times the geometric mean of 1 − S_off/S_on. The first
factor can be measured finely and precisely. The ratio is bounded in bands, which are as wide as the data
lets them be: a band is halved whenever a part of it differs from the whole.

With several channels the spectra are matrices. Each channel is then credited only with what no other
channel foretells, and the ratio is that of the worst combination of channels.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import exp, log, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, special

from qrex.model.exact import ceil_div

LEAST_SAMPLES = 4096
_BINS_A_CELL = 8
_MOST_CELLS = 256
# Covers the overlap of segments, and the tails of a ratio, which are a little longer than Gaussian.
_SCATTER = 1.15
# A band is halved when a part of it lies this many standard errors away.
_SPLIT_AT = 4
# A line is this many times above its neighbours, and spreads over this many bins.
_LINE_HEIGHT, _LINE_BINS = 2, 9
_MOST_LINE_SHARE = 0.1


@dataclass(frozen=True)
class Spectrum:
    #: For each frequency from 0 to half the sample rate, a matrix of channels. Its mean is the covariance.
    density: np.ndarray
    samples: int
    #: The independent periodograms that each value is worth.
    averages: float

    @property
    def powers(self) -> np.ndarray:
        """Of each channel alone."""
        return np.diagonal(self.density, axis1=1, axis2=2).real


def welch(codes: np.ndarray, segment: int) -> Spectrum:
    """`codes` has a column for each channel. The window leaks 92 dB down, so a stop band is not filled in."""
    window, hop = signal.get_window("blackmanharris", segment), segment // 4
    segments = sliding_window_view(codes - codes.mean(axis=0), segment, axis=0)[::hop]
    total = np.zeros((segment // 2 + 1, codes.shape[1], codes.shape[1]), complex)
    for batch in np.array_split(segments, ceil_div(segments.size, 1 << 20)):
        lines = fft.rfft(batch * window).transpose(2, 1, 0)
        total += lines @ lines.conj().transpose(0, 2, 1)
    overlaps = [window[lag:] @ window[:-lag] / (window @ window) for lag in range(hop, segment, hop)]
    averages = len(segments) / (1 + 2 * sum(overlap**2 for overlap in overlaps))
    return Spectrum(total / (len(segments) * (window @ window)), len(codes), averages)


@dataclass(frozen=True)
class Band:
    #: In cycles a sample.
    low: float
    high: float
    #: Its share of the frequencies that count.
    weight: float
    #: S_off / S_on, and one standard error of its logarithm.
    ratio: float
    error: float


def _usable_bins(off: Spectrum) -> np.ndarray:
    """All but the two ends and the electronics' narrow lines, under which the laser's noise cannot be seen."""
    floor = ndimage.median_filter(off.powers, (4 * _LINE_BINS + 1, 1), mode="reflect")
    peaks = (off.powers > _LINE_HEIGHT * floor).any(axis=1)
    lines = ndimage.binary_dilation(peaks, np.ones(_LINE_BINS, bool))
    usable = ~lines if lines.mean() <= _MOST_LINE_SHARE else np.ones(len(lines), bool)
    usable[[0, -1]] = False
    return usable


def _halved(log_ratios: np.ndarray, bins: np.ndarray, cells: range, unit_error: float) -> Iterator[range]:
    def mean(part: slice) -> float:
        return float(np.average(log_ratios[part], weights=bins[part]))

    whole, size = slice(cells.start, cells.stop), len(cells)
    while bins[whole].any() and (size := size // 2):
        parts = (slice(start, start + size) for start in cells[::size])
        if any(
            abs(mean(part) - mean(whole)) > _SPLIT_AT * unit_error / sqrt(bins[part].sum())
            for part in parts
            if bins[part].any()
        ):
            for half in (cells[: len(cells) // 2], cells[len(cells) // 2 :]):
                yield from _halved(log_ratios, bins, half, unit_error)
            return
    if bins[whole].any():
        yield cells


class SpectralPair:
    """Captures with the laser on and off. `hidden_noise` is white noise that the second may be too coarse to show."""

    def __init__(self, on: np.ndarray, off: np.ndarray, hidden_noise: np.ndarray) -> None:
        channels = on.shape[1]
        cells = min(_MOST_CELLS, max(4, 1 << (min(len(on), len(off)) // (2048 * channels) or 1).bit_length() - 1))
        self._segment = 2 * cells * _BINS_A_CELL
        self.on, self.off = welch(on, self._segment), welch(off, self._segment)
        self.off.density[...] += np.diag(hidden_noise)
        self.usable = _usable_bins(self.off)
        # Exact copies would make a matrix singular.
        self.on.density[...] += np.eye(channels) * (1e-13 * self.on.powers.max(axis=1)[:, None, None] + 1e-30)
        self.bands = self._bands(cells)

    def _bands(self, cells: int) -> list[Band]:
        usable = self.usable[:-1].reshape(cells, _BINS_A_CELL)
        on, off = (
            (spectrum.density[:-1].reshape(*usable.shape, *spectrum.density.shape[1:]) * usable[..., None, None]).sum(
                axis=1
            )
            for spectrum in (self.on, self.off)
        )
        bins, log_ratios = usable.sum(axis=1), np.zeros(cells)
        ratios = np.linalg.eigvals(np.linalg.solve(on[bins > 0], off[bins > 0])).real.max(axis=1)
        log_ratios[bins > 0] = np.log(np.maximum(ratios, 1e-30))
        # A bin holds one independent value for each segment's length of samples.
        unit_error = _SCATTER * sqrt(self._segment * (1 / self.on.samples + 1 / self.off.samples))
        return [
            Band(
                low=part.start / (2 * cells),
                high=part.stop / (2 * cells),
                weight=bins[part].sum() / bins.sum(),
                ratio=exp(np.average(log_ratios[part], weights=bins[part])),
                error=unit_error / sqrt(bins[part].sum()),
            )
            for part in _halved(log_ratios, bins, range(cells), unit_error)
        ]

    def _geometric_mean(self, powers: np.ndarray, averages: float) -> np.ndarray:
        """The logarithm of an average of few periodograms is biased low, by a known amount."""
        return np.exp(
            np.log(np.maximum(powers[self.usable], 1e-30)).mean(axis=0) - special.digamma(averages) + log(averages)
        )

    def conditional(self, spectrum: Spectrum) -> np.ndarray:
        """Each channel's variance when its own past is known: σ_X², or σ_U²."""
        return self._geometric_mean(spectrum.powers, spectrum.averages)

    @cached_property
    def unshared(self) -> np.ndarray:
        """Each channel's variance with the laser on, when all other channels are known too."""
        alone = 1 / np.diagonal(np.linalg.inv(self.on.density), axis1=1, axis2=2).real
        return np.minimum(self._geometric_mean(alone, self.on.averages), self.conditional(self.on))

    def ratio_bounds(self, *, deviations: float, drift: float) -> np.ndarray:
        """For each band, the most that S_off / S_on may be. `drift` is the share by which the gain may have moved."""
        return np.array([band.ratio * exp(deviations * band.error) * (1 + drift) ** 2 for band in self.bands])

    def quantum_share(self, *, deviations: float, drift: float) -> float:
        """The geometric mean of 1 − S_off / S_on; zero unless that is positive in every band."""
        bounds = self.ratio_bounds(deviations=deviations, drift=drift)
        if bounds.max() >= 1:
            return 0.0
        return exp(np.log1p(-bounds) @ [band.weight for band in self.bands])
