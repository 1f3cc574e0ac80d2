"""The widths of an ADC's codes, from the histogram of a sine (IEEE 1241).

A sine of amplitude A spends the share C of its time below −A·cos(πC). So the counts of all codes up to one give
the level at which that code ends.
"""

from dataclasses import dataclass
from math import lcm, sqrt
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal, special

from qrex.entropy.homodyne.converters import converters_in
from qrex.entropy.homodyne.grid import Grid
from qrex.entropy.measurement.recordings import Range
from qrex.errors import QrexError

# A sine is fitted to each block by itself, so that a generator's slow wander in phase does no harm.
_BLOCK_SAMPLES, _LEAST_CYCLES = 1 << 14, 8
_MOST_SEARCHED_SAMPLES = 1 << 20
# Shares of the amplitude: for noise, for harmonics, and for changes of the amplitude or the offset.
_MOST_NOISE, _MOST_DISTORTION, _MOST_WANDER = 0.03, 0.01, 0.01
_MOST_UNEVEN_PHASES = 0.2
_PHASE_BINS, _PARTS = 64, 16
#: The source counts as using the codes within so many standard deviations of its mean.
_REACH = 6


@dataclass(frozen=True)
class CodeWidths:
    #: The codes that the source uses, and the measured width of each.
    codes: np.ndarray
    widths: np.ndarray
    #: No such code is wider than this, but for the chance that was allowed.
    widest: float
    #: The interleaved converters that were measured one by one. The figures above are the worst one's.
    converters: int = 1


class _Fit(NamedTuple):
    #: The analog value behind each sample.
    values: np.ndarray
    amplitude: float
    offset: float
    noise: float


def _unclean(label: str, finding: str) -> QrexError:
    return QrexError(
        f"{label} is no clean sine: {finding}; capture a steady, filtered sine that just overdrives the ADC"
    )


def _frequency(codes: np.ndarray) -> float:
    start = codes[:_MOST_SEARCHED_SAMPLES]
    levels = np.log(np.abs(fft.rfft((start - start.mean()) * signal.windows.hann(len(start)))) + 1e-30)
    peak = 1 + int(levels[1:-1].argmax())
    before, top, after = levels[peak - 1 : peak + 2]
    return (peak + (before - after) / (2 * min(-1e-9, before - 2 * top + after))) / len(start)


def _fitted(codes: np.ndarray, label: str, step: float) -> _Fit:
    frequency, low, high = _frequency(codes), codes.min(), codes.max()
    if frequency * len(codes) < _LEAST_CYCLES:
        raise _unclean(label, f"it has fewer than {_LEAST_CYCLES} cycles")
    blocks = np.array_split(codes, max(1, int(len(codes) / max(_BLOCK_SAMPLES, _LEAST_CYCLES / frequency))))
    time = np.linspace(-0.5, 0.5, len(blocks[0]))
    angles = 2 * np.pi * frequency * np.arange(len(time))
    # The last two columns take up a small error in the frequency.
    basis = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(time))])
    basis = np.column_stack([basis, basis[:, :2] * time[:, None]])
    values, terms, sums = [], [], np.zeros((3, _PHASE_BINS))
    for block in blocks:
        columns, inside = basis[: len(block)], (block > low) & (block < high)
        for _ in range(2):
            if np.count_nonzero(inside) < len(block) / 10:
                raise _unclean(label, "nearly all of its samples are at its extremes")
            weights = np.linalg.lstsq(columns[inside], block[inside])[0]
            # Picked by their codes, the samples near the rails would be those that noise moved inwards.
            inside &= np.abs(columns @ weights - (low + high) / 2) < 0.47 * (high - low)
        values.append(columns @ weights)
        terms.append((np.hypot(*weights[:2]), weights[2]))
        turns = (angles[: len(block)] - np.arctan2(weights[1], weights[0]))[inside] / (2 * np.pi)
        places, misses = (turns * _PHASE_BINS).astype(int) % _PHASE_BINS, (block - values[-1])[inside]
        sums += [np.bincount(places, misses**power, _PHASE_BINS) for power in range(3)]
    (amplitude, offset), count = np.mean(terms, axis=0), sums[0].sum()
    harmonics = np.sum(sums[1] ** 2 / np.maximum(1, sums[0])) / count
    noise = sqrt(max(0.0, sums[2].sum() / count - harmonics))
    for size, share, what in (
        (noise, _MOST_NOISE, "the noise around it is"),
        (sqrt(harmonics), _MOST_DISTORTION, "its harmonics are"),
        (np.std(terms, axis=0).max(), _MOST_WANDER, "its amplitude or its offset moves by"),
    ):
        if size > share * amplitude + step / 2:
            raise _unclean(label, f"{what} {min(9.99, size / amplitude):.1%} of its amplitude")
    return _Fit(np.concatenate(values), amplitude, offset, noise)


def _uneven_phases(fit: _Fit, low: float, high: float, step: float) -> float:
    """How far the analog values between `low` and `high` are from those of evenly spread phases, as a share."""
    edges = np.arange(low, high + step, step)
    ideal = np.diff(np.arcsin(np.clip((edges - fit.offset) / fit.amplitude, -1, 1))) / np.pi * len(fit.values)
    excess = np.histogram(fit.values, len(ideal), (edges[0], edges[-1]))[0] / np.maximum(ideal, 1) - 1
    # Noise spreads each value over its neighbours. A quantizer's own error is no such noise.
    spread = sqrt(max(1e-4, (fit.noise / step) ** 2 - 1 / 6))
    return float(np.sqrt(np.mean(ndimage.gaussian_filter1d(excess, spread) ** 2)))


def _of_one_converter(sine: np.ndarray, fit: _Fit, used: tuple[float, float], deviations: float) -> CodeWidths:
    codes, places, counts = np.unique(sine, return_inverse=True, return_counts=True)
    widths = np.diff(-fit.amplitude * np.cos(np.pi * np.cumsum(np.append(0, counts)) / len(sine)))
    # The first code and the last are the rails, for which the bound allows.
    wanted = (codes >= used[0]) & (codes <= used[1]) & (codes > codes[0]) & (codes < codes[-1])
    # Noise scatters a count no more than a Poisson one, and little noise less. Parts of the capture show how much.
    parts = np.array([np.bincount(part, minlength=len(codes)) for part in np.array_split(places, _PARTS)])
    scatter = np.clip(_PARTS * parts[:, wanted].var(axis=0, ddof=1).sum() / counts[wanted].sum(), 0.05, 1)
    half = deviations * sqrt(scatter) / 2
    most = (half + np.sqrt(counts + half**2)) ** 2 / counts * widths
    return CodeWidths(codes[wanted], widths[wanted], float(most[wanted].max()))


def code_widths(sine: np.ndarray, on: np.ndarray, label: str, grid: Grid, span: Range, failure: float) -> CodeWidths:
    if grid.hidden_step:
        raise QrexError(
            f"the codes were processed, so {label} cannot show the converter's own; "
            "capture them unprocessed, or give --penalty in place of --sine"
        )
    step = grid.bin_width if grid.converters > 1 else grid.step
    fit, reach = _fitted(sine, label, step), _REACH * on.std()
    low, high = max(span.low + step, on.mean() - reach), min(span.high - step, on.mean() + reach)
    low, high = min(low, on.min()), max(high, on.max())
    lacking = len(np.setdiff1d(on, sine)) if grid.converters == 1 else 0
    if sine.min() > low or sine.max() < high or lacking:
        within = f", and lacks {lacking:,} of those that it has" if lacking else ""
        raise QrexError(
            f"{label} misses codes that the source uses: it spans {sine.min():.0f} to {sine.max():.0f} from mid-scale, "
            f"and the source {low:.0f} to {high:.0f}{within}. Let the sine just overdrive the ADC, take a longer "
            "capture, and choose a frequency that is no simple fraction of the sample rate"
        )
    inner = (max(low, fit.offset - 0.98 * fit.amplitude), min(high, fit.offset + 0.98 * fit.amplitude))
    analog = fit.values + np.random.default_rng(0).normal(0, sqrt(max(0.0, fit.noise**2 - step**2 / 12)), len(sine))
    ideal = np.clip(np.rint(analog / grid.step) * grid.step, sine.min(), sine.max())
    count = lcm(grid.converters, converters_in(on, sine, ideal, grid.step))
    uneven = max(_uneven_phases(fit._replace(values=fit.values[first::count]), *inner, step) for first in range(count))
    if uneven > _MOST_UNEVEN_PHASES:
        raise QrexError(
            f"{label} meets too few phases of its sine; take a longer capture, at a frequency that is no simple "
            "fraction of the sample rate"
        )
    # Only the count of the one code that is truly the widest must not fall short, so the chance is not shared out.
    deviations = -float(special.ndtri(failure / 2))
    found = [_of_one_converter(sine[first::count], fit, (low, high), deviations) for first in range(count)]
    worst = max(found, key=lambda own: own.widest)
    return CodeWidths(worst.codes, worst.widths, worst.widest * (1 + 2 * uneven), count)
