"""The checks on a declared min-entropy, and the limits that keep later samples like those of the capture."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from math import ceil, sqrt

import numpy as np

from qrex.entropy.declared.window import Spread
from qrex.entropy.measurement.checks import Check
from qrex.entropy.measurement.linear import correlation_factor
from qrex.entropy.measurement.rails import cutoff, rail_limits
from qrex.entropy.measurement.recordings import Recording, Recordings
from qrex.entropy.measurement.settings import Settings
from qrex.entropy.measurement.spectra import Spectrum, segment_for, welch
from qrex.entropy.measurement.study import Assumption, Limits, Study, Summary
from qrex.entropy.measurement.window import rounded_inwards, stretch_length
from qrex.model.exact import to_text
from qrex.model.noise import RailLimit, Window, windows_text
from qrex.model.sample_loops import Field

# A window whose lower edge is below this share of the power would let a failing source pass.
_LEAST_LOW = 0.25
# A dark capture must lie so many standard errors of a stretch outside the window, or some later stretch would pass.
_DARK_DEVIATIONS = 5


def _cost_of_chance(spreads: Sequence[Spread], samples: int) -> float:
    """A declared claim does not fall as the window widens, so chance may take a third more than otherwise."""
    return 0.75 * max(1 - spread.lowest(samples) / max(spread.mean, 1e-30) for spread in spreads)


class DeclaredStudy(Study):
    """A study that takes its owner's `claim` as it is. It can refute that claim, and never raises it."""

    source, verdict = "declared", "No check refutes the declared"

    def __init__(self, recordings: Recordings, decimation: int, settings: Settings, claim: Fraction) -> None:
        super().__init__(recordings, decimation, settings)
        self.claim, self._samples = claim, self.samples_of(self.kept)
        self._bursts = [ceil(correlation_factor(codes) - 0.1) for codes in self.kept.T]
        self._spreads: dict[tuple[int, Field], Spread] = {}
        self.limits = self._fitted_limits()
        self._rule = self.limits.rule(settings.sample_bits)
        self.checks = [self.rehearsal("lower --min-entropy, or check --format and --sample-bits")]
        self.checks += map(self._steadiness, self.channels)
        self.checks += [self._darkness(recordings.off, channel) for channel in self.channels if recordings.off]

    def _spread(self, channel: int, field: Field) -> Spread:
        if (channel, field) not in self._spreads:
            self._spreads[channel, field] = Spread.of(field.squares(self._samples[:, channel]), field.bits)
        return self._spreads[channel, field]

    def _fitted_limits(self) -> Limits:
        """The monitor's steps follow from the window's top, which follows from what it sees. So the top only rises."""
        tops = np.mean(np.diff(self.kept, axis=0) ** 2, axis=0) / 2
        limits = Limits(tuple(rounded_inwards(top / 2, top) for top in tops), 1, self._rails(len(self.kept)))
        while True:
            rule = limits.rule(self.settings.sample_bits)
            fields = [rule.field(channel) for channel in self.channels]
            spreads = list(map(self._spread, self.channels, fields))
            length = stretch_length(len(self.kept), partial(_cost_of_chance, spreads), self.settings.noise_samples)
            windows = tuple(
                self._window(*parts, length) for parts in zip(spreads, fields, limits.noise_power, strict=True)
            )
            limits = Limits(windows, length, self._rails(length))
            if fields == [limits.rule(self.settings.sample_bits).field(channel) for channel in self.channels]:
                return limits

    def _window(self, spread: Spread, field: Field, before: Window, length: int) -> Window:
        low, high = (field.power(edge(length)) for edge in (spread.lowest, spread.highest))
        tolerance, top = self.settings.power_tolerance, float(before[1])
        return rounded_inwards(max(low * (1 - tolerance), top / 1000), max(high * (1 + tolerance), 1.001 * top))

    def _rails(self, stretch: int) -> tuple[RailLimit, ...] | None:
        """As many samples may lie at the rails as the capture suggests, and never more than the claim allows."""
        bits, means = self.settings.sample_bits, self.kept.mean(axis=0)
        gain = sqrt(1 + self.settings.power_tolerance)

        def needed(channel: int, low: int, high: int) -> int:
            mean, codes, burst = means[channel], self.kept[:, channel], self._bursts[channel]
            seen = np.count_nonzero(
                (codes <= max(low, mean + (low - mean) / gain)) | (codes >= min(high, mean + (high - mean) / gain))
            )
            by_capture = cutoff((sqrt(seen) + 3 * sqrt(burst)) ** 2 / len(codes), stretch, burst)
            return min(by_capture, cutoff((2**bits - (high - low - 1)) * 2 ** -float(self.claim), stretch))

        if bits == 1:
            return None
        return rail_limits(self.recordings.ranges, needed, sample_bits=bits, claim=float(self.claim), stretch=stretch)

    def _steadiness(self, channel: int) -> Check:
        """The window must be narrow enough to be of use, and a run must be able to start at any sample."""
        field, label = self._rule.field(channel), self.on.label_of(channel)
        power, (low, high) = field.power(self._spread(channel, field).mean), self.limits.noise_power[channel]
        totals = np.cumsum(field.squares(self._samples[:, channel]), dtype=np.int64)
        gaps = [
            words for words, least in self._rule.openings(channel) if (totals[words:] - totals[:-words]).min() < least
        ]
        finding = f"is {power:.4g} codes^2, in a window of {windows_text((low, high))}"
        if is_wide := low < _LEAST_LOW * (1 - self.settings.power_tolerance) * power or not power:
            finding = "is not stationary, or varies too much for so short a capture to give it a window"
        elif gaps:
            finding = f"is not stationary: it drops out for {max(gaps):,} samples or more"
        remedy = "let the source settle, look for interference, and take a longer capture"
        return Check("steady power", not (is_wide or gaps), f"the noise power of {label} {finding}", remedy)

    def _darkness(self, off: Recording, channel: int) -> Check:
        """The monitor must trip on every stretch of a source that has died."""
        field, length = self._rule.field(channel), self.limits.noise_samples
        squares = field.squares(self.samples_of(off.codes[:: self.decimation])[:, channel])
        spread, (low, high) = Spread.of(squares, field.bits), self.limits.noise_power[channel]
        margin = _DARK_DEVIATIONS * sqrt(spread.variance / length)
        means = [spread.mean, *squares[: len(squares) // length * length].reshape(-1, length).mean(axis=1)]
        trips = (
            field.power(max(spread.mean + margin, *means)) < low
            or field.power(min(spread.mean - margin, *means)) > high
        )
        return Check(
            "dead source",
            bool(trips),
            f"the monitor would {'trip' if trips else 'not be sure to trip'} on {off.label_of(channel)}, whose noise "
            f"power is {field.power(spread.mean):.4g} codes^2, with a window of {windows_text((low, high))}",
            "raise the source's noise above the electronics', lower --power-tolerance, or take a longer capture",
        )

    def spectra(self) -> Sequence[Spectrum]:
        kept = [found.kept(self.decimation) for found in self.recordings.of_noise]
        shortest, record = min(len(found.codes) for found in kept), min(found.record for found in kept)
        return [welch(found.codes, segment_for(shortest, len(self.channels), record), found.joins) for found in kept]

    def summary(self, sample_rate: Fraction | None) -> Summary:
        bits, is_measured = f"{to_text(self.claim)} bits", bool(self.recordings.off)
        model = f"declared: each sample holds {bits} given all later ones, by your own bound; qrex has not derived it"
        dead = "its noise power lies outside the window" + "; a capture with the source off shows that" * (
            not is_measured
        )
        assumptions = [
            Assumption("source", False, model),
            *self.assumptions_in_use("source in use", "the claim holds at any noise power within the window"),
            Assumption("dead source", is_measured, dead),
        ]
        rows = [("Min-entropy", f"{bits} in each {self.settings.sample_bits}-bit sample, as declared and not refuted")]
        return Summary(self.source, self.claim, {"min_entropy": float(self.claim)}, rows, assumptions, [])
