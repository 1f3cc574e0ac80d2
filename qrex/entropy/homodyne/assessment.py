"""A min-entropy that may be claimed, with each deduction on the way to it."""

from dataclasses import dataclass
from fractions import Fraction
from math import floor

from qrex.entropy.homodyne.bound import Variances, at_best_range, at_range, with_margin
from qrex.entropy.measurement.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Bound:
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
        left = self.ideal - sum(self.deductions.values())
        # Deductions that take everything may leave a rounding error.
        return left if left > 1e-9 else 0.0

    @property
    def claim(self) -> Fraction:
        """Rounded down, as a design file stores it."""
        return Fraction(floor(self.min_entropy * 1000), 1000)


DEDUCTIONS = {
    "code_width": "Codes wider than one",
    "spectra": "Spectra of unlike shape",
    "intensity_noise": "Noise that is not shot noise",
    "narrow_bands": "Bands that cannot be measured",
    "margin": "Confidence margin",
    "gain_drift": "Gain drift",
    "power_window": "Window for the power",
    "penalty": "Non-linearity",
    "rails": "Samples at the rails",
}


IDEAL_ADC = (
    "this is for an ideal ADC, and non-linearity can cost several bits; measure it with --sine, or give --penalty"
)


def bound_of_variances(variances: Variances, samples: int | None, settings: Settings) -> Bound:
    variances.check()
    code = 2 * settings.full_scale / (2**settings.sample_bits - 2)
    step = 2 ** (settings.sample_bits - (settings.adc_bits or settings.sample_bits))
    adc = {"adc_range": settings.full_scale, "bin_width": code * step}
    estimate = at_range(variances.noise, **adc)
    warnings = [
        "variances alone assume spectra of the same shape with the laser on and off, and overstate a detector "
        "that is slower than its ADC; give captures if you can"
    ]
    if samples is None:
        warnings.append("the variances are taken as exact; --measured-samples adds a confidence margin")
    if code != 1:
        warnings.append(f"with this --adc-range a code is {code:.4g} wide, in the variances' own unit")
    return Bound(
        variances=variances,
        quantum_variance=variances.noise.quantum,
        at_best_range=at_best_range(variances.noise, settings.adc_bits or settings.sample_bits),
        at_range=estimate,
        ideal=estimate,
        deductions={
            "margin": estimate - with_margin(variances, samples, settings.failure, **adc) if samples else 0.0,
            "penalty": settings.penalty or 0.0,
        },
        warnings=warnings + [IDEAL_ADC] * (settings.penalty is None),
    )
