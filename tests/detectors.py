"""Simulated detectors whose entropy is known, and the most that a sound claim may say of them."""

from math import erf, log2, sqrt

import numpy as np
from scipy import linalg, signal

STRETCH = 512
#: Noise with a spread of 100 codes lies in the middle of this window.
WATCHED = {
    "sample_bits": 12,
    "min_entropy": 7,
    "matrix": "24x96",
    "noise_power": "6000:14000",
    "noise_samples": STRETCH,
}


def quantized(volts, bits=12):
    half = 1 << bits - 1
    return np.clip(np.round(volts), -half, half - 1).astype(np.int32)


def noise(seed, spread, samples):
    return np.random.default_rng(seed).normal(0, spread, samples)


def dying(at, samples=8 * STRETCH, after=10):
    return noise(0, 1, samples) * np.where(np.arange(samples) < at, 100, after)


def gaussian_entropy(spread):
    return -log2(erf(1 / (spread * sqrt(8))))


def low_pass(corner, order):
    return lambda frequency: 1 / (1 + np.abs(frequency / corner) ** (2 * order))


def notch(centre, width):
    return lambda frequency: low_pass(0.5, 4)(frequency) * (1 - low_pass(width, 2)(np.abs(frequency) - centre))


def high_pass(corner):
    return lambda frequency: low_pass(0.45, 3)(frequency) * (1 - low_pass(corner, 1)(frequency))


def band(centre, width, spread):
    """Pickup from a radio, as a function of a seed and a length."""

    def pickup(seed, samples):
        inside = np.abs(np.fft.rfftfreq(samples) - centre) < width / 2
        return np.fft.irfft(np.fft.rfft(noise(seed, spread, samples)) * inside / sqrt(inside.mean()))

    return pickup


def lines(fundamental, count, spread):
    """Pickup from a clock, with its harmonics."""

    def pickup(seed, samples):
        phases, angles = np.random.default_rng(seed).uniform(0, 7, count), 2 * np.pi * fundamental * np.arange(samples)
        return sum(np.sin(angles * (at + 1) + phase) for at, phase in enumerate(phases)) * spread * sqrt(2 / count)

    return pickup


def equalised(taps, bits):
    """An oscilloscope filters the codes of a converter with so many bits, and saves 16-bit words."""
    return lambda codes: quantized(signal.lfilter(np.divide(taps, sum(taps)), 1, codes) * 2 ** (16 - bits), 16)


def interleaved(count, bits):
    """Converters take turns, and each has a calibration of its own."""
    gains, offsets = np.random.default_rng(count).uniform((0.98, -1), (1.02, 1), (count, 2)).T
    return lambda codes: quantized(
        (codes * np.resize(gains, len(codes)) + np.resize(offsets, len(codes))) * 2 ** (16 - bits), 16
    )


def flat(frequency):
    return 1.0 * (np.abs(frequency) <= 0.5)


class Detector:
    """Shot noise through an analog `response`, in front of a digitizer with white noise of its own.

    `intensity` is the laser's classical noise, which goes through `intensity_response`.
    """

    def __init__(
        self,
        response=flat,
        *,
        shot,
        electronic,
        bits,
        samples=1 << 19,
        seed=0,
        pickup=None,
        intensity=0,
        intensity_response=flat,
    ):
        def shaped(response, label, spread):
            power = sum(response(np.fft.rfftfreq(samples) + alias) for alias in range(-4, 5))
            return np.fft.irfft(np.fft.rfft(noise(label, spread, samples)) * np.sqrt(power / power.mean()))

        def parts(power):
            label = [seed, round(1000 * power)]
            classical = noise([*label, 1], electronic, samples) + (pickup([*label, 2], samples) if pickup else 0)
            if intensity:
                classical += shaped(intensity_response, [*label, 3], intensity * power)
            return shaped(response, [*label, 0], shot * sqrt(power)), classical

        #: The codes at any power of the laser.
        self.at = lambda power: quantized(sum(parts(power)), bits)
        quantum, self.classical = parts(1)
        self.on, self.off = quantized(quantum + self.classical, bits), self.at(0)

    def limit(self, factor=1):
        """From the hit rate of someone who knows the digitizer's noise, and guesses each code from later ones."""
        codes, classical = self.on[::factor][::-1], self.classical[::factor][::-1]
        quantum = codes - classical
        tapered = quantum * signal.windows.hann(len(quantum))
        covariance = np.array([tapered[lag:] @ tapered[: len(tapered) - lag] for lag in range(49)])
        taps = np.append(0, linalg.solve_toeplitz(covariance[:-1], covariance[1:]))
        hits = np.sum((np.round(signal.lfilter(taps, 1, quantum) + classical) == codes)[50:])
        # Few hits say little, so three standard errors go in the claim's favour.
        return -log2(max(1, hits - 3 * sqrt(hits)) / len(codes))
