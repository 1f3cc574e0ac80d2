"""From measured variances to the min-entropy that may be claimed, with each deduction."""

from dataclasses import dataclass, field
from fractions import Fraction
from math import floor

from qrex.entropy.bound import Spread, Variances, at_best_range, at_range, with_margin
from qrex.entropy.measurement import Measurement, spread_of


@dataclass(frozen=True)
class Evidence:
    variances: Variances
    spread: Spread | None = None
    #: How far the mean lies from mid-scale, which brings the nearer rail closer.
    offset: float = 0
    warnings: list[str] = field(default_factory=list)


def measured(on: Measurement, off: Measurement) -> Evidence:
    return Evidence(
        Variances(total=on.variance, conditional=on.conditional_variance, excess=off.conditional_variance),
        Spread(on.variance_spread, spread_of(on.samples), spread_of(off.samples)),
        abs(on.mean),
        on.warnings + off.warnings,
    )


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """In bits a sample."""

    at_best_range: float
    at_range: float
    margin: float
    penalty: float
    warnings: list[str]

    @property
    def min_entropy(self) -> float:
        return max(0.0, self.at_range - self.margin - self.penalty)

    @property
    def claim(self) -> Fraction:
        """Rounded down, as a design file stores it."""
        return Fraction(floor(self.min_entropy * 1000), 1000)


def assess(
    evidence: Evidence, *, sample_bits: int, full_scale: float, failure: float, penalty: float | None
) -> Assessment:
    variances = evidence.variances
    variances.check()
    adc = {"adc_range": max(0.0, full_scale - evidence.offset), "bin_width": 2 * full_scale / (2**sample_bits - 2)}
    estimate = at_range(variances, **adc)
    warnings = list(evidence.warnings)
    if evidence.spread is None:
        warnings.append("the variances are taken as exact; --measured-samples adds a confidence margin")
    if penalty is None:
        warnings.append(
            "this is for an ideal ADC; measure its non-linearity and give --penalty, which can be several bits"
        )
    return Assessment(
        at_best_range=at_best_range(variances, sample_bits),
        at_range=estimate,
        margin=estimate - with_margin(variances, evidence.spread, failure, **adc) if evidence.spread else 0.0,
        penalty=penalty or 0.0,
        warnings=warnings,
    )
