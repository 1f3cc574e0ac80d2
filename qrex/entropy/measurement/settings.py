"""The options of a measurement."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qrex.design.checks import check_converter
from qrex.design.readers import between, probability


@dataclass(frozen=True, kw_only=True)
class Settings:
    sample_bits: int
    #: The converter's own resolution, if that is known.
    adc_bits: int | None
    #: The ADC's range R in codes from mid-scale, if it is less than the codes reach.
    adc_range: float | None
    #: The chance that the confidence margin is too small.
    failure: float
    penalty: float | None
    #: The shares by which the gain may differ between the captures, and the laser's noise may move in use.
    gain_drift: float
    power_tolerance: float
    #: The noise monitor's stretch, if the user has set it.
    noise_samples: int | None

    @classmethod
    def of(
        cls,
        options: Mapping[str, Any],
        *,
        adc_range: Any,
        failure: Any,
        penalty: Any,
        gain_drift: Any,
        power_tolerance: Any,
    ) -> "Settings":
        """From the design's `options`, and values as a user gives them, with the shares in per cent."""
        sample_bits, adc_bits = options["sample_bits"], options.get("adc_bits")
        check_converter(sample_bits, adc_bits)
        percent = between(0, 50)
        return cls(
            sample_bits=sample_bits,
            adc_bits=adc_bits,
            adc_range=None if adc_range is None else float(between("1e-30", "1e30")(adc_range, "adc-range")),
            failure=float(probability()(failure, "failure")),
            penalty=None if penalty is None else float(between(0, 1000)(penalty, "penalty")),
            gain_drift=float(percent(gain_drift, "gain-drift")) / 100,
            power_tolerance=float(percent(power_tolerance, "power-tolerance")) / 100,
            noise_samples=options.get("noise_samples"),
        )

    @property
    def full_scale(self) -> float:
        return self.adc_range or 2.0 ** (self.sample_bits - 1) - 1
