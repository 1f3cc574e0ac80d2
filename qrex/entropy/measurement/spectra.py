"""Spectra by Welch's method, as fine in a short capture as its length allows."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from qrex.model.exact import ceil_div

LONGEST_SEGMENT = 4096
#: The window spreads a line over about so many bins, and fills in a notch that is narrower.
LOBE_BINS = 5
NO_JOINS = np.zeros(0, int)


def segment_for(samples: int, channels: int, record: int = LONGEST_SEGMENT) -> int:
    return min(LONGEST_SEGMENT, max(64, 1 << (min(record, samples // (16 * channels)) or 1).bit_length() - 1))


@dataclass(frozen=True)
class Spectrum:
    #: For each frequency from 0 to half the sample rate, a matrix of channels. Its mean is the covariance.
    density: np.ndarray
    #: The samples that it is worth.
    samples: int
    #: The independent periodograms that each value is worth.
    averages: float

    @property
    def powers(self) -> np.ndarray:
        """Of each channel alone."""
        return np.diagonal(self.density, axis1=1, axis2=2).real

    def decibels(self, channel: int) -> np.ndarray:
        """Above one code², without the first bin and the last."""
        return 10 * np.log10(np.maximum(self.powers[1:-1, channel], 1e-12))


def welch(codes: np.ndarray, segment: int, joins: np.ndarray = NO_JOINS) -> Spectrum:
    """`codes` has a column for each channel.

    The window leaks 92 dB down and no segment spans one of the `joins`, so a stop band is not filled in.
    """
    window, hop = signal.get_window("blackmanharris", segment), segment // 4
    records = zip(np.append(0, joins), np.append(joins, len(codes)), strict=True)
    starts = np.concatenate([np.arange(first, end - segment + 1, hop) for first, end in records])
    segments = sliding_window_view(codes - codes.mean(axis=0), segment, axis=0)
    total = np.zeros((segment // 2 + 1, codes.shape[1], codes.shape[1]), complex)
    for batch in np.array_split(starts, ceil_div(len(starts) * segments[0].size, 1 << 20)):
        lines = fft.rfft(segments[batch] * window).transpose(2, 1, 0)
        total += lines @ lines.conj().transpose(0, 2, 1)
    likeness = sum(
        (window[lag:] @ window[:-lag] / (window @ window)) ** 2 * np.isin(starts + lag, starts).mean()
        for lag in range(hop, segment, hop)
    )
    # The window all but hides the ends of each record.
    worth = min(len(codes), len(starts) * hop) if len(joins) else len(codes)
    return Spectrum(total / (len(starts) * (window @ window)), worth, len(starts) / (1 + 2 * likeness))
