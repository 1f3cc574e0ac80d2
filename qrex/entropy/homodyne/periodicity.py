"""The check that the noise's statistics do not repeat with a period, as those of a pulsed oscillator do.

Such an oscillator gives one mode a pulse. With fewer pulses than samples, its noise can have a flat spectrum and a
steady variance, and yet someone who knows the pulses' phase predicts it far better. The products of innovations at
small lags then repeat with the pulses, which shows as lines in their spectra.
"""

import numpy as np
from scipy import fft, ndimage, special

from qrex.entropy.measurement.checks import CHANCE, Check

_LAGS, _MOST_SEGMENTS, _LONGEST_SEGMENT = 48, 4, 1 << 18
# A tone is classical pickup, and gives such lines too. So bins this far above the median are removed, with a few
# beside.
_TONE_HEIGHT, _TONE_BINS = 17, 9
# One mode short in n samples gives a strength of 1/n. Converters whose gains differ by 5% give less than this.
_MOST_STRENGTH = 1 / 250
_NEIGHBOURS, _SLOWEST_BIN = 65, 3


def _product_spectrum(segments: np.ndarray) -> np.ndarray:
    """The mean periodogram of the products at all lags. It is 1 for stationary white noise."""
    # The taper keeps a strong tone within a few bins.
    lines = fft.rfft((segments * np.sin(np.linspace(0, np.pi, segments.shape[1], endpoint=False))).astype(np.float32))
    powers = np.abs(lines) ** 2
    tones = ndimage.maximum_filter1d((powers > _TONE_HEIGHT * np.median(powers)).any(axis=0), _TONE_BINS)
    segments = fft.irfft(lines * ~tones)
    total = np.zeros(lines.shape[1])
    for lag in range(_LAGS):
        products = segments * np.roll(segments, lag, axis=1)
        parts = fft.rfft(products).view(np.float32)
        squares = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1)
        total += squares / max(1e-30, squares[_SLOWEST_BIN:].mean())
    return total / _LAGS


def periodicity(residuals: np.ndarray, record: int, label: str) -> Check:
    """`record` is the number of samples in a row that follow on from one another."""
    size = min(_LONGEST_SEGMENT, 1 << min(len(residuals), 2 * record).bit_length() - 1)
    count = min(_MOST_SEGMENTS * _LONGEST_SEGMENT, len(residuals)) // size
    level = _product_spectrum(residuals[: count * size].reshape(count, size) / (residuals.std() + 1e-30))
    around = ndimage.median_filter(level, _NEIGHBOURS, mode="mirror")
    is_line = level > around * special.gammainccinv(count * _LAGS, CHANCE / size) / (count * _LAGS)
    excess = np.where(is_line, level - around, 0)[_SLOWEST_BIN:]
    # Each line stands for a positive and a negative frequency, at a positive and a negative lag.
    passed = bool(4 * _LAGS * excess.sum() / size <= _MOST_STRENGTH)
    period = f"repeat with a period, of {size / (_SLOWEST_BIN + excess.argmax()):.4g} samples or an alias of that"
    return Check(
        "no period",
        passed,
        f"the statistics of {label} {'do not repeat with a period' if passed else period}",
        "a pulsed oscillator gives only one mode a pulse, so take one sample a pulse, with the ADC clocked by the "
        "pulses; for a bound of your own, use --source declared",
    )
