"""The captures of one measurement, as codes about mid-scale, and where the ADC's rails lie among those."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrex.entropy.codes import roughness
from qrex.entropy.measurement.spectra import NO_JOINS
from qrex.errors import QrexError

LEAST_SAMPLES = 4096
#: A shorter record shows its spectrum too coarsely to rule out a wide gap.
LEAST_RECORD = 256
# Noise that is torn in two is at least so many times rougher.
_TORN = 3


class Recording(NamedTuple):
    label: str
    #: With a column for each channel.
    codes: np.ndarray
    #: The rows that begin a record after the first, and so do not follow on from the row before.
    joins: np.ndarray = NO_JOINS

    @classmethod
    def of(cls, label: str, samples: np.ndarray, channels: int, joins: np.ndarray = NO_JOINS) -> "Recording":
        frames = samples[: len(samples) // channels * channels].reshape(-1, channels)
        if len(frames) < LEAST_SAMPLES:
            raise QrexError(f"{label} has {len(frames)} samples; a spectrum needs at least {LEAST_SAMPLES}")
        return cls(label, frames, joins)

    @classmethod
    def of_kept(cls, label: str, codes: np.ndarray, joins: np.ndarray, decimation: int) -> "Recording":
        """From `codes` that have been decimated already, and `joins` that count the rows before that."""
        joins = np.unique(-(-joins // decimation))
        return cls(label, codes, joins[(joins > 0) & (joins < len(codes))])

    def kept(self, decimation: int) -> "Recording":
        return self.of_kept(self.label, self.codes[::decimation], self.joins, decimation)

    @property
    def record(self) -> int:
        """Half of the samples lie in records of this length or more."""
        lengths = np.sort(np.diff(self.joins, prepend=0, append=len(self.codes)))
        return int(lengths[np.cumsum(lengths).searchsorted(len(self.codes) / 2)])

    def label_of(self, channel: int) -> str:
        return f"channel {channel + 1} of {self.label}" if self.codes.shape[1] > 1 else self.label


class Range(NamedTuple):
    """One channel's rails, in codes from mid-scale."""

    #: The code of mid-scale: 0 in two's complement, and half the range in offset binary.
    middle: int
    low: float
    high: float

    def headroom(self, mean: float) -> float:
        return max(0.0, min(self.high - mean, mean - self.low))


def _about(middle: int, codes: np.ndarray, sample_bits: int) -> np.ndarray:
    half = 2 ** (sample_bits - 1)
    return ((codes - middle + half) % (2 * half) - half).astype(float)


def _range_of(on: np.ndarray, off: np.ndarray, sample_bits: int, full_scale: float, *, is_bell: bool) -> Range:
    """The wrong one of two's complement and offset binary tears the noise in two, if that crosses mid-scale.

    Noise that is no bell may pile up at both rails, and then seems a little smoother in the wrong reading.
    """
    half = 2 ** (sample_bits - 1)
    tears = {middle: sum(roughness(_about(middle, x, sample_bits)) for x in (on, off)) for middle in (0, half)}
    is_signed = min(on.min(), off.min()) < 0
    if not is_bell and (is_signed or max(on.max(), off.max()) >= half):
        return Range(0 if is_signed or _TORN * tears[0] < tears[half] else half, -full_scale, full_scale)
    if tears[0] != tears[half] or is_signed:
        return Range(min(tears, key=tears.__getitem__), -full_scale, full_scale)
    # Either could be meant, so the rails of both count.
    means = {middle: float(_about(middle, on, sample_bits).mean()) for middle in tears}
    middle = min(means, key=lambda middle: abs(means[middle]))
    other = half - full_scale
    if abs(means[middle]) < other:
        return Range(middle, -full_scale, full_scale)
    return Range(middle, other - 1, full_scale) if means[middle] > 0 else Range(middle, -full_scale, -other)


@dataclass(frozen=True, kw_only=True)
class Recordings:
    on: Recording
    off: Recording | None
    ranges: Sequence[Range]
    #: The laser's power in `on`, and captures at other powers in the same unit.
    power: float = 1
    sweep: Sequence[tuple[float, Recording]] = ()
    sine: Recording | None = None

    @property
    def of_noise(self) -> list[Recording]:
        """All but the sine, in the order on, off, sweep."""
        return [self.on, *filter(None, [self.off]), *(found for _, found in self.sweep)]

    @classmethod
    def of(
        cls,
        on: Recording,
        off: Recording | None,
        *,
        sample_bits: int,
        full_scale: float,
        centred: bool,
        power: float = 1,
        is_bell: bool = True,
        sweep: Sequence[tuple[float, Recording]] = (),
        sine: Recording | None = None,
    ) -> "Recordings":
        """From codes as a file has them. Unless they are `centred` already, they may be signed or offset binary."""
        ranges = [
            Range(0, -full_scale, full_scale)
            if centred
            else _range_of(lit, dark, sample_bits, full_scale, is_bell=is_bell)
            for lit, dark in zip(on.codes.T, (off or on).codes.T, strict=True)
        ]

        def shifted(found: Recording) -> Recording:
            columns = zip(ranges, found.codes.T, strict=True)
            codes = [own.astype(float) if centred else _about(span.middle, own, sample_bits) for span, own in columns]
            return found._replace(codes=np.column_stack(codes))

        return cls(
            on=shifted(on),
            off=off and shifted(off),
            ranges=ranges,
            power=power,
            sweep=[(level, shifted(found)) for level, found in sorted(sweep, key=lambda pair: pair[0])],
            sine=sine and shifted(sine),
        )
