"""The bound for one set of captures at one decimation, if they fit the model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from math import ceil, exp, log2, sqrt

import numpy as np
from scipy import special

from qrex.entropy.homodyne.assessment import Bound
from qrex.entropy.homodyne.bands import MOST_UNMEASURED, Bands
from qrex.entropy.homodyne.bound import WELCH_SCATTER, Noise, Variances, at_best_range, at_range
from qrex.entropy.homodyne.grid import Grid
from qrex.entropy.homodyne.levels import NoiseLevels
from qrex.entropy.homodyne.sweep import PowerFit
from qrex.entropy.measurement.linear import correlation_factor, innovations
from qrex.entropy.measurement.rails import cutoff, rail_limits
from qrex.entropy.measurement.recordings import Recordings
from qrex.entropy.measurement.settings import Settings
from qrex.entropy.measurement.spectra import segment_for, welch
from qrex.entropy.measurement.study import Limits
from qrex.entropy.measurement.window import longest_stretch, rounded_inwards, stretch_length

# The chance of failure is shared among all bands, channels and decimations that could have been picked.
_CHOICES = 2**14
# Noise of less than half a code can hide between two thresholds. This is the most power that it can have.
_HIDDEN_POWER = 0.3
# Pickup moves the signal toward a rail by no more than so many of its standard deviations.
_PICKUP_PEAK = 6
# In standard deviations: how far the source's offset may move toward a rail that is within its reach.
_WANDER = 0.5
# In bits: the rail test may cost the first before a longer stretch is tried, and each doubling must gain the second.
_CHEAP_RAILS, _WORTH_DOUBLING = 0.07, 0.06
# A small FPGA cannot hold the output of a longer stretch than this, so such a one must gain twice as much.
_EASILY_HELD = 2**15


def _with_rails(bound: Bound, share: float) -> Bound:
    """The rail test lets this `share` of samples pass, and whoever knows the classical noise may guess each of them."""
    left = -log2(min(1.0, share + (1 - share) * 2**-bound.min_entropy))
    return replace(bound, deductions=bound.deductions | {"rails": max(0.0, bound.min_entropy - left)})


class Statistics:
    """What is measured of the samples that a decimation keeps, whatever the ADC's bins may be."""

    def __init__(self, recordings: Recordings, decimation: int) -> None:
        self.ranges, every = recordings.ranges, [found.kept(decimation) for found in recordings.of_noise]
        on, off, *swept = every
        self.on, self.off, self.joins = on.codes, off.codes, on.joins
        shortest, record = min(len(found.codes) for found in every), min(found.record for found in every)
        segment = segment_for(shortest, self.on.shape[1], record)
        self.spectra = welch(on.codes, segment, on.joins), welch(off.codes, segment, off.joins)
        self.sweep = [
            (level / recordings.power, welch(found.codes, segment, found.joins))
            for (level, _), found in zip(recordings.sweep, swept, strict=True)
        ]
        self.residuals = [innovations(codes, on.joins) for codes in self.on.T]
        self.correlations = [correlation_factor(codes) for codes in self.on.T]
        self.means, self.spreads = self.on.mean(axis=0), self.on.std(axis=0)
        self.levels = [NoiseLevels.of(on, off) for on, off in zip(self.on.T, self.off.T, strict=True)]


class Estimate:
    """`widest` is each channel's widest code, where a sine has shown that."""

    def __init__(
        self, measured: Statistics, grids: Sequence[Grid], settings: Settings, widest: Sequence[float] = ()
    ) -> None:
        self.measured, self.grids, self.settings, self._widest = measured, grids, settings, widest
        self.on, self.off, self.channels = measured.on, measured.off, range(len(grids))
        self.deviations = -float(special.ndtri(settings.failure / _CHOICES))
        hidden = np.array([_HIDDEN_POWER * grid.bin_width**2 for grid in grids])
        self.hidden_noise = np.where(self.off.var(axis=0) < hidden, hidden, 0)
        self.bands = Bands(*measured.spectra, measured.sweep, self.hidden_noise)
        drifts = [fit.repeated_drift for fit in self.power_fits]
        #: The drift of the gain that a repeated power shows, and that which is allowed for between laser on and off.
        self.measured_drift = max(filter(None, drifts), default=None)
        self.drift = max(settings.gain_drift, self.measured_drift or 0)
        #: For each bin: the least share of its noise that is shot noise, and whether that is too little to measure.
        self.shares = self.bands.shot_shares(
            deviations=self.deviations, drift=self.drift, sweep_drift=self.measured_drift or self.drift
        )
        self.unclear = self.bands.unclear(self.shares)
        self.unseen = self.bands.unseen_share(self.unclear)
        self.is_clear = bool(self.unclear.mean() + self.unseen <= MOST_UNMEASURED)
        self._levels = [level.hiding(power) for level, power in zip(measured.levels, self.hidden_noise, strict=True)]
        given, captured = settings.noise_samples, len(self.on)
        length = stretch_length(captured, lambda n: max(level.cost_of_chance(n) for level in self._levels), given)
        self.bound, self.limits = self._with_stretch(length)
        # The rail test lets a smaller share of a longer stretch pass.
        longest = length if given else longest_stretch(captured)
        while self.bound.deductions["rails"] > _CHEAP_RAILS and (length := 2 * length) <= longest:
            bound, limits = self._with_stretch(length)
            if bound.min_entropy < self.bound.min_entropy + _WORTH_DOUBLING * (2 if length > _EASILY_HELD else 1):
                break
            self.bound, self.limits = bound, limits

    def _with_stretch(self, length: int) -> tuple[Bound, Limits]:
        """The weakest channel's bound, and the limits on which it rests."""
        measured, settings = self.measured, self.settings
        windows = [level.window(length, settings.power_tolerance) for level in self._levels]
        bounds = list(map(self._assess, self.channels, windows))

        def needed(channel: int, low: int, high: int) -> int:
            spread = measured.spreads[channel] * sqrt(windows[channel][1] / measured.levels[channel].on)
            rooms = np.array([measured.means[channel] - low, high - measured.means[channel]])
            # Correlated samples reach a rail in bursts.
            burst = ceil(measured.correlations[channel] - 0.1)
            return cutoff(special.ndtr(_WANDER - (rooms - 0.5) / spread).sum(), length, burst)

        claim = min(bound.min_entropy for bound in bounds)
        rails = rail_limits(measured.ranges, needed, sample_bits=settings.sample_bits, claim=claim, stretch=length)
        bounds = [_with_rails(bound, (limit.samples - 1) / length) for bound, limit in zip(bounds, rails, strict=True)]
        limits = Limits(tuple(rounded_inwards(*window) for window in windows), length, rails)
        return min(bounds, key=lambda found: found.min_entropy), limits

    @cached_property
    def power_fits(self) -> list[PowerFit]:
        """With a sweep: each channel's variance, apart from pickup, against the laser's power."""
        spectra = [*self.measured.spectra, *(spectrum for _, spectrum in self.measured.sweep)]
        noise = np.array([spectrum.powers[self.bands.usable] for spectrum in spectra])
        means = np.maximum(noise.mean(axis=1), self.hidden_noise + 1e-30)
        # A spectrum that is not flat has fewer independent samples.
        peakedness = np.maximum(1, np.mean(noise**2, axis=1) / means**2)
        errors = WELCH_SCATTER * np.sqrt(2 * peakedness / [[spectrum.samples] for spectrum in spectra])
        powers = np.array([1, 0, *(power for power, _ in self.measured.sweep)])
        return [PowerFit(powers, *own) for own in zip(means.T, errors.T, strict=True) if self.measured.sweep]

    def _assess(self, channel: int, window: tuple[float, float]) -> Bound:
        settings, bands, codes, grid = self.settings, self.bands, self.on[:, channel], self.grids[channel]
        variances = Variances(
            total=float(codes.var()),
            conditional=min(float(codes.var()), float(bands.conditional(bands.on)[channel])),
            excess=float(bands.conditional(bands.off)[channel]),
        )
        # An offset from mid-scale brings the nearer rail closer.
        headroom, pickup = self.measured.ranges[channel].headroom(codes.mean()), float(bands.pickup_power[channel])
        total = max(variances.total - pickup, variances.conditional)

        def bound(total: float, quantum: float, bin_width: float = grid.bin_width) -> float:
            """Pickup may count as any other noise does, or as a known offset that takes up range. Both are sound."""
            ways = {(total + pickup, headroom), (total, max(0.0, headroom - _PICKUP_PEAK * sqrt(pickup)))}
            return max(
                at_range(Noise(total=noise, quantum=quantum), adc_range=room, bin_width=bin_width)
                for noise, room in ways
            )

        # No predictor leaves less than the conditional variance, so this one's residue caps it.
        capped = min(1.0, float(self.measured.residuals[channel].var() / bands.unshared[channel]))

        def quantum(shares: np.ndarray, unclear: np.ndarray, unseen: float = 0) -> float:
            return capped * bands.quantum(channel, shares, unclear, grid.step**2 / 12, unseen)

        unswept, likeliest = (bands.shot_shares(deviations=0, drift=0, swept=swept) for swept in (False, True))
        none, unclear = np.zeros_like(self.unclear), self.unclear
        best = quantum(likeliest, unclear)
        scatter = self.deviations * WELCH_SCATTER * sqrt(2 / bands.on.samples)
        most = total * exp(scatter * sqrt(self.measured.correlations[channel]))
        least = exp(-scatter) * quantum(bands.shot_shares(deviations=self.deviations, drift=0), unclear, self.unseen)
        drifted = exp(-scatter) * quantum(self.shares, unclear, self.unseen)
        electronics = float(np.clip(self.off[:, channel].var() - pickup, 0, most))
        edges = [self._levels[channel].laser_share(power, self.drift) for power in window]

        def in_window(bin_width: float) -> float:
            # If the laser's noise rises by its classical part alone, shot noise rises by the square root of that.
            shot = [min(share, sqrt(share)) if self.measured.sweep else share for share in edges]
            return min(
                bound(electronics + share * (most - electronics), own * drifted, bin_width)
                for share, own in zip(edges, shot, strict=True)
            )

        ideal = bound(total, variances.noise.quantum, 1)
        steps = {
            "code_width": bound(total, variances.noise.quantum),
            "spectra": bound(total, quantum(unswept, none)),
            "intensity_noise": bound(total, quantum(likeliest, none)),
            "narrow_bands": bound(total, best) if self.is_clear else 0.0,
            "margin": bound(most, least),
            "gain_drift": bound(most, drifted),
            "power_window": (windowed := in_window(grid.bin_width)),
            "penalty": in_window(max(grid.bin_width, self._widest[channel])) if self._widest else windowed,
        }
        figures = list(accumulate((ideal, *steps.values()), min))
        deductions = {name: before - after for name, (before, after) in zip(steps, pairwise(figures), strict=True)}
        deductions["penalty"] += settings.penalty or 0.0
        return Bound(
            variances=variances,
            quantum_variance=best if self.is_clear else 0.0,
            at_best_range=at_best_range(
                Noise(total=total, quantum=best * self.is_clear), settings.adc_bits or settings.sample_bits
            ),
            at_range=figures[4],
            ideal=ideal,
            deductions=deductions,
            warnings=[],
        )
