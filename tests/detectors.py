"""Simulated detectors whose entropy is known, and the most that a sound claim may say of them."""

from math import erf, log2, sqrt

import numpy as np
from scipy import linalg, signal


def quantized(volts, bits=12):
    half = 1 << bits - 1
    return np.clip(np.round(volts), -half, half - 1).astype(np.int32)


def noise(seed, spread, samples):
    return np.random.default_rng(seed).normal(0, spread, samples)


def gaussian_entropy(spread):
    return -log2(erf(1 / (spread * sqrt(8))))


def low_pass(corner, order):
    return lambda frequency: 1 / (1 + np.abs(frequency / corner) ** (2 * order))


def notch(centre, width):
    return lambda frequency: low_pass(0.5, 4)(frequency) * (1 - low_pass(width, 2)(np.abs(frequency) - centre))


def high_pass(corner):
    return lambda frequency: low_pass(0.45, 3)(frequency) * (1 - low_pass(corner, 1)(frequency))


class Detector:
    """Shot noise through an analog `response`, in front of a digitizer with white noise of its own."""

    def __init__(self, response, *, shot, electronic, bits, samples=1 << 19, seed=0):
        frequencies = np.fft.rfftfreq(samples)
        power = sum(response(frequencies + alias) for alias in range(-4, 5))
        quantum = np.fft.irfft(np.fft.rfft(noise([seed, 0], shot, samples)) * np.sqrt(power / power.mean()))
        self.classical = noise([seed, 1], electronic, samples)
        self.on = quantized(quantum + self.classical, bits)
        self.off = quantized(noise([seed, 2], electronic, samples), bits)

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
