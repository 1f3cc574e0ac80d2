"""A min-entropy that may be claimed, with each deduction on the way to it."""

from dataclasses import dataclass
from fractions import Fraction
from math import floor

from qrex.entropy.bound import Variances, at_best_range, at_range, with_margin


@dataclass(frozen=True, kw_only=True)
class Settings:
    sample_bits: int
    #: The ADC's range R, in codes from mid-scale.
    full_scale: float
    #: The chance that the confidence margin is too small.
    failure: float
    penalty: float | None
    #: The shares by which the gain may differ between the captures, and the laser's noise may move in use.
    gain_drift: float
    power_tolerance: float


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """In bits a sample; with several channels, of the weakest."""

    variances: Variances
    quantum_variance: float
    at_best_range: float
    #: The best estimate, before any allowance.
    at_range: float
    #: The paper's formula, and what each step takes from it, in order.
    ideal: float
    deductions: dict[str, float]
    warnings: list[str]

    @property
    def min_entropy(self) -> float:
        return max(0.0, self.ideal - sum(self.deductions.values()))

    @property
    def claim(self) -> Fraction:
        """Rounded down, as a design file stores it."""
        return Fraction(floor(self.min_entropy * 1000), 1000)


DEDUCTIONS = {
    "code_width": "Codes wider than one",
    "spectra": "Spectra of unlike shape",
    "margin": "Confidence margin",
    "gain_drift": "Gain drift",
    "power_window": "Window for the power",
    "penalty": "Non-linearity",
}


def penalty_warnings(settings: Settings) -> list[str]:
    if settings.penalty is not None:
        return []
    return ["this is for an ideal ADC; measure its non-linearity and give --penalty, which can be several bits"]


def assess_variances(variances: Variances, samples: int | None, settings: Settings) -> Assessment:
    variances.check()
    adc = {"adc_range": settings.full_scale, "bin_width": 2 * settings.full_scale / (2**settings.sample_bits - 2)}
    estimate = at_range(variances.noise, **adc)
    warnings = [
        "variances alone assume spectra of the same shape with the laser on and off, and overstate a detector "
        "that is slower than its ADC; give captures if you can"
    ]
    if samples is None:
        warnings.append("the variances are taken as exact; --measured-samples adds a confidence margin")
    if adc["bin_width"] != 1:
        warnings.append(f"with this --adc-range a code is {adc['bin_width']:.4g} wide, in the variances' own unit")
    return Assessment(
        variances=variances,
        quantum_variance=variances.noise.quantum,
        at_best_range=at_best_range(variances.noise, settings.sample_bits),
        at_range=estimate,
        ideal=estimate,
        deductions={
            "margin": estimate - with_margin(variances, samples, settings.failure, **adc) if samples else 0.0,
            "penalty": settings.penalty or 0.0,
        },
        warnings=warnings + penalty_warnings(settings),
    )
