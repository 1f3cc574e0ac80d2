"""All that the captures show: the checks, the bound, and the decimation that would yield the most."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from math import log10

import numpy as np

from qrex.entropy.homodyne.bands import MOST_UNMEASURED
from qrex.entropy.homodyne.estimate import Estimate, Statistics
from qrex.entropy.homodyne.gaussianity import OTHER_KIND, gaussianity, is_another_kind
from qrex.entropy.homodyne.grid import Grid, behind_processing, grid_of
from qrex.entropy.homodyne.periodicity import periodicity
from qrex.entropy.homodyne.sine import code_widths
from qrex.entropy.measurement.checks import Check, novelty, off_steadiness, separate_records, steadiness
from qrex.entropy.measurement.linear import innovations
from qrex.entropy.measurement.recordings import LEAST_RECORD, LEAST_SAMPLES, Recording, Recordings
from qrex.entropy.measurement.settings import Settings
from qrex.entropy.measurement.spectra import Spectrum
from qrex.entropy.measurement.study import Study
from qrex.errors import QrexError

_FACTORS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64)
# A larger factor must yield this much more to be recommended.
_WORTH_IT = 1.05
# Channels that leave less than this share of each other's noise unexplained are copies.
_LEAST_UNSHARED = 0.05
# Clipping so many samples hides enough variance to bend a sweep's curve.
_MOST_CLIPPED_IN_SWEEP = 1e-3
_OR_DECLARED = "for another kind of source than a homodyne detector, use --source declared"


class HomodyneStudy(Study):
    """The bound of a homodyne detector and the checks of its model. `summary.py` adds the words and plots."""

    source = "homodyne"

    def __init__(self, recordings: Recordings, decimation: int, settings: Settings) -> None:
        super().__init__(recordings, decimation, settings)
        self._all = recordings.of_noise
        self.off = self._all[1]
        self._refuse_mix_ups()
        self._seen_grids = [grid_of(codes) for codes in self.on.codes.T]
        self.grids = self._grids_for(settings.adc_bits or settings.sample_bits)
        #: For each channel, if there is a sine.
        self.widths = [
            code_widths(sine.codes[:, at], self.on.codes[:, at], sine.label_of(at), grid, span, settings.failure)
            for at, (grid, span) in enumerate(zip(self.grids, recordings.ranges, strict=True))
            if (sine := recordings.sine)
        ]
        self.estimate = self._at(decimation)
        self.claim, self.limits = self.estimate.bound.claim, self.estimate.limits
        #: Whether the noise is so far from Gaussian that the source is no homodyne detector.
        self.is_another_kind = False
        model_checks = [check for channel in self.estimate.channels for check in self._model_checks(channel)]
        if len(self.grids) > 1:
            model_checks.append(self._independence())
        #: Bits a sample at each factor. Decimation cannot mend a source that fails the model.
        self.by_decimation: dict[int, float] = {}
        if all(check.passed for check in model_checks):
            self.by_decimation = self._try_factors()
        self.checks = model_checks + [self._clearance()] * (not self.is_another_kind)
        if not self.failures and self.estimate.bound.claim:
            self.checks.append(self.rehearsal("look for interference or a fault in the digitizer, and capture again"))

    def spectra(self) -> Sequence[Spectrum]:
        return self.estimate.bands.on, self.estimate.bands.off

    @property
    def recommended(self) -> int | None:
        """The factor that yields the most entropy a second."""
        best, most = None, 0.0
        for factor, entropy in self.by_decimation.items():
            if entropy / factor > _WORTH_IT * most:
                best, most = factor, entropy / factor
        return best

    def claim_with(self, adc_bits: int) -> float:
        """What the claim would be, had the codes come from a converter of so many bits."""
        return float(self._estimate(self.estimate.measured, self._grids_for(adc_bits)).bound.claim)

    def clipped(self, found: Recording, channel: int) -> float:
        codes, half = found.codes[:, channel], 2.0 ** (self.settings.sample_bits - 1)
        return float(np.mean((codes <= -half) | (codes >= half - self.grids[channel].step)))

    def _refuse_mix_ups(self) -> None:
        dark = self.off.codes[:: self.decimation]
        # A quiet converter gives one code in the dark. One that is stuck at a rail shows nothing.
        for channel in np.flatnonzero(
            (np.ptp(dark, axis=0) == 0) & (abs(dark[0]) >= self.settings.full_scale)
        ).tolist():
            raise QrexError(
                f"{self.off.label_of(channel)} holds no noise: its samples are constant, and at a rail; {_OR_DECLARED}"
            )
        for (level, found), (other_level, other) in combinations(
            [(self.recordings.power, self.on), *self.recordings.sweep], 2
        ):
            if level == other_level and np.array_equal(found.codes[:LEAST_SAMPLES], other.codes[:LEAST_SAMPLES]):
                raise QrexError(
                    f"{other.label} has the same samples as {found.label}; to repeat a power, capture it again"
                )
        on, off = self.on.codes.var(axis=0), self.off.codes.var(axis=0)
        if np.all(on * (1 + self.settings.gain_drift) ** 2 < off):
            raise QrexError(
                f"the noise with the laser off ({off[0]:.4g}) is above that with it on ({on[0]:.4g}), "
                "so no quantum noise shows; are the two swapped?"
            )

    def _grids_for(self, adc_bits: int) -> list[Grid]:
        step = 2 ** (self.settings.sample_bits - adc_bits)
        columns = zip(self._seen_grids, self.on.codes.T, self.off.codes.T, strict=True)
        return [behind_processing(grid, step, on, off) for grid, on, off in columns]

    def _estimate(self, measured: Statistics, grids: list[Grid]) -> Estimate:
        return Estimate(measured, grids, self.settings, [found.widest for found in self.widths])

    def _at(self, factor: int) -> Estimate:
        return self._estimate(Statistics(self.recordings, factor), self.grids)

    def _try_factors(self) -> dict[int, float]:
        """Until a factor could not win even with every bit of its samples."""
        found = {self.decimation: self.estimate.bound.min_entropy}
        shortest = min(len(recording.codes) for recording in self._all)
        record = min(recording.record for recording in self._all)
        for factor in _FACTORS:
            hopeless = self.settings.sample_bits / factor < max(bits / tried for tried, bits in found.items()) / 2
            long_enough = shortest // factor >= LEAST_SAMPLES and record // factor >= LEAST_RECORD
            if factor not in found and long_enough and not hopeless:
                found[factor] = self._at(factor).bound.min_entropy
        return dict(sorted(found.items()))

    def _model_checks(self, channel: int) -> Iterator[Check]:
        estimate, settings, label = self.estimate, self.settings, self.on.label_of(channel)
        on, off, forwards = estimate.on[:, channel], estimate.off[:, channel], estimate.measured.residuals[channel]
        grid, laser_power = self.grids[channel], max(0.0, on.var() - off.var())
        backwards, clipped = (
            innovations(on[::-1], len(on) - estimate.measured.joins[::-1]),
            self.clipped(self.on, channel),
        )
        repeats = novelty(on, forwards, label, bin_width=grid.bin_width)
        steady = steadiness(forwards, label, tolerance=settings.power_tolerance * laser_power / on.var())
        period = periodicity(forwards, self.on.kept(self.decimation).record, label)
        bell = gaussianity((forwards, backwards), label, grid=grid, clipped=clipped)
        if not bell.passed and period.passed and is_another_kind(on, grid=grid, clipped=clipped):
            # The other checks expect Gaussian noise too, and would blame the equipment.
            self.is_another_kind = True
            yield replace(bell, remedy=OTHER_KIND)
            return
        yield from (repeats, period, steady, bell)
        allowance = 2 * settings.gain_drift * off.var() + settings.power_tolerance * laser_power / 2
        yield off_steadiness(off, self.off.label_of(channel), allowance=allowance)
        if len(self.on.joins) > 1:
            yield separate_records(self.on.codes[:, channel], self.on.joins, label)
        if self.recordings.sweep:
            yield self._power_law(channel)

    def _power_law(self, channel: int) -> Check:
        estimate = self.estimate
        for found in self._all:
            if (clipped := self.clipped(found, channel)) > _MOST_CLIPPED_IN_SWEEP:
                finding = f"{found.label_of(channel)} is clipping: {clipped:.2%} of its samples are at full scale"
                return Check("power law", False, finding, "lower the gain for all captures, or leave that power out")
        fit, slack = estimate.power_fits[channel], estimate.hidden_noise[channel]
        curve, misfit = fit.misfit(deviations=estimate.deviations, drift=estimate.drift, slack=slack)
        at = int(misfit.argmax())
        passed, share = bool(misfit[at] <= 1), fit.noise[at] / curve[at] - 1
        return Check(
            "power law",
            passed,
            f"the noise {'follows' if passed else 'does not follow'} a + bP + cP^2: that of "
            f"{self._all[at].label_of(channel)} is furthest from the curve, by {share:+.1%}",
            "check the powers given with --sweep and --power, keep the gain the same, and stay below saturation",
        )

    def _independence(self) -> Check:
        bands = self.estimate.bands
        shares = bands.unshared / bands.conditional(bands.on)
        passed = bool(shares.min() >= _LEAST_UNSHARED)
        return Check(
            "independent channels",
            passed,
            f"{'' if passed else 'the channels copy each other: '}{1 - shares.min():.1%} of the noise of "
            f"{self.on.label_of(int(shares.argmin()))} is correlated with the other channels, and earns no credit",
            "use only channels with detectors of their own",
        )

    def _clearance(self) -> Check:
        estimate, bands = self.estimate, self.estimate.bands
        unclear, places = estimate.unclear.mean(), np.linspace(0, 0.5, len(estimate.unclear))[estimate.unclear]
        if estimate.is_clear:
            least = -10 * log10(max(band.ratio for band in bands.bands if not estimate.unclear[band.bins].all()))
            where = f"in all but {unclear:.1%} of the spectrum" if unclear else "in every band"
            return Check("clearance", True, f"the laser raises the noise {where}, by {least:.1f} dB or more", "")
        remedy = "raise the laser's power, keep the gain the same for all captures, or take longer ones"
        unswept = bands.shot_shares(deviations=estimate.deviations, drift=estimate.drift, swept=False)
        if unclear <= MOST_UNMEASURED:
            short = "records" if len(self.on.joins) else "captures"
            finding = f"the {short} are too short to show that the laser's noise has no wide gap in its spectrum"
        elif bands.unclear(unswept).mean() <= MOST_UNMEASURED:
            finding = f"the sweep shows no noise that grows in proportion to the power in {unclear:.0%} of the spectrum"
            remedy = (
                "balance the detector to cancel the laser's intensity noise, add captures at lower powers, "
                f"or repeat a power to show that the gain is steady; {_OR_DECLARED}"
            )
        elif unclear == 1:
            drift = f"{estimate.drift:.0%} of gain drift"
            finding = f"no quantum noise shows: chance and {drift} explain all that the laser adds"
        else:
            finding = (
                "the source is oversampled: the laser's noise is not clearly above the electronics' in "
                f"{unclear:.0%} of the spectrum, between {places[0]:.3g} and {places[-1]:.3g} cycles a sample, "
                "so no bound follows"
            )
            if self.recommended:
                bits = self.by_decimation[self.recommended]
                remedy = f"run again with --decimate {self.recommended}, which gives {bits:.2f} bits a sample"
        return Check("clearance", False, finding, remedy)
