"""Variances and spectra of a capture, in ADC codes."""

from dataclasses import dataclass
from math import exp, log, sqrt

import numpy as np
from scipy import signal, special

from qrex.errors import QrexError
from qrex.model.bits import Samples

LEAST_SAMPLES = 4096
# Overlapping Hann segments scatter a little more than independent samples would.
_WELCH_SCATTER = 1.2


def spread_of(samples: int) -> float:
    return _WELCH_SCATTER * sqrt(2 / samples)


def centred_codes(samples: Samples, sample_bits: int) -> np.ndarray:
    """Codes about mid-scale. Of two's complement and offset binary, the wrong reading tears the noise in two."""
    half = 2.0 ** (sample_bits - 1)
    offset_binary = samples.astype(float) - half
    twos_complement = np.where(offset_binary >= 0, offset_binary - half, offset_binary + half)
    return min(offset_binary, twos_complement, key=lambda codes: float(codes.var()))


@dataclass(frozen=True, kw_only=True)
class Measurement:
    samples: int
    mean: float
    variance: float
    conditional_variance: float
    #: One standard error of the variance's logarithm; correlation makes it larger than `spread_of`.
    variance_spread: float
    warnings: list[str]


def spectrum(codes: np.ndarray, segment: int) -> np.ndarray:
    """Welch's two-sided estimate, scaled so that its mean is the variance."""
    return signal.welch(codes - codes.mean(), nperseg=segment, detrend=False, return_onesided=False)[1]


def measure(codes: np.ndarray, sample_bits: int, label: str) -> Measurement:
    if len(codes) < LEAST_SAMPLES:
        raise QrexError(f"{label} has {len(codes)} samples; a spectrum needs at least {LEAST_SAMPLES}")
    segment = min(4096, 1 << (len(codes) // 64).bit_length() - 1)
    density = spectrum(codes, segment)
    if density.min() <= 0:
        raise QrexError(f"{label} holds no noise: its samples are constant or periodic")
    # The logarithm of an average of few periodograms is biased low, by a known amount.
    averages = (2 * len(codes) / segment - 1) / (1 + 2 / 36)
    bias = special.digamma(averages) - log(averages)
    variance = float(codes.var())
    return Measurement(
        samples=len(codes),
        mean=float(codes.mean()),
        variance=variance,
        conditional_variance=min(variance, exp(np.log(density).mean() - bias)),
        variance_spread=sqrt(2 / len(codes) * np.mean(density**2)) / density.mean(),
        warnings=_adc_warnings(codes, sample_bits, label),
    )


def _adc_warnings(codes: np.ndarray, sample_bits: int, label: str) -> list[str]:
    half, warnings = 2.0 ** (sample_bits - 1), []
    clipped = np.mean((codes <= -half) | (codes >= half - 1))
    if clipped > 1e-5:
        warnings.append(f"{label} is clipping: {clipped:.3%} of its samples are at full scale, which hides variance")
    present = np.unique(codes)
    centre, deviation = codes.mean(), codes.std()
    # Within one deviation each code is expected at least this often.
    expected = 0.24 * len(codes) / deviation
    central = np.floor(centre + deviation) - np.ceil(centre - deviation) + 1
    missing = central - np.sum(np.abs(present - centre) <= deviation)
    chance = central * exp(-expected)
    if missing > chance + 6 * sqrt(chance):
        warnings.append(
            f"{label} has missing codes: {missing:.0f} of the {central:.0f} central codes never occur, so the ADC "
            "is non-linear, or --sample-bits or --align is wrong"
        )
    return warnings
