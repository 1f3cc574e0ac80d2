"""What the homodyne model has found, in figures, words and plots."""

from dataclasses import asdict
from fractions import Fraction
from functools import partial
from typing import Any

from qrex.entropy.homodyne import assumptions, plots
from qrex.entropy.homodyne.assessment import DEDUCTIONS, Bound, bound_of_variances
from qrex.entropy.homodyne.bound import Variances
from qrex.entropy.homodyne.study import HomodyneStudy
from qrex.entropy.measurement.settings import Settings
from qrex.entropy.measurement.study import Assumption, Plot, Summary
from qrex.messages import bit_rate


def _summary(found: Bound, settings: Settings, assumed: list[Assumption], warnings: list[str]) -> Summary:
    figures = {
        "min_entropy": found.min_entropy,
        "min_entropy_at_range": found.at_range,
        "min_entropy_at_best_range": found.at_best_range,
        "min_entropy_ideal": found.ideal,
        "margin": found.deductions["margin"],
        "penalty": found.deductions["penalty"],
        "deductions": found.deductions,
        "variances": asdict(found.variances),
        "quantum_variance": found.quantum_variance,
    }
    variances = "{total:.4g}, conditional {conditional:.4g}, laser off {excess:.4g}".format(**asdict(found.variances))
    rows = [
        ("Variances", f"{variances}, quantum {found.quantum_variance:.4g} codes^2"),
        ("At the best range", f"{found.at_best_range:.3f} bits, for comparison only"),
        ("Ideal figure", f"{found.ideal:.3f} bits, by the paper's formula at the range used"),
        *((DEDUCTIONS[name], f"less {bits:.3f}") for name, bits in found.deductions.items()),
        ("Min-entropy", f"{float(found.claim):.3f} bits in a {settings.sample_bits}-bit sample, estimated"),
    ]
    return Summary(HomodyneStudy.source, found.claim, figures, rows, assumed, warnings)


def summary_of_variances(variances: Variances, samples: int | None, channels: int, settings: Settings) -> Summary:
    found = bound_of_variances(variances, samples, settings)
    several = ["variances say nothing of correlation between channels; give captures of all together"]
    return _summary(found, settings, assumptions.of_variances(settings), found.warnings + several * (channels > 1))


class SummarisedStudy(HomodyneStudy):
    """A homodyne study that can present itself."""

    verdict, deduction_names = "Each sample holds at least", DEDUCTIONS

    def summary(self, sample_rate: Fraction | None) -> Summary:
        found = _summary(self.estimate.bound, self.settings, assumptions.of_study(self), assumptions.warnings_of(self))
        samples_a_second = sample_rate and float(sample_rate) * len(self.grids)
        decimations: list[dict[str, Any]] = [
            {
                "decimate": factor,
                "min_entropy": bits,
                "per_raw_sample": bits / factor,
                "gbps": samples_a_second and samples_a_second * bits / factor / 1e9,
            }
            for factor, bits in self.by_decimation.items()
        ]
        found.figures.update(decimations=decimations, recommended_decimation=self.recommended)
        rows = [("Decimation", "Bits a sample", "Entropy a second" if sample_rate else "Bits a raw sample", "")]
        for row in decimations:
            rate = bit_rate(row["gbps"], 4) if sample_rate else f"{row['per_raw_sample']:.4g}"
            mark = "recommended" if row["decimate"] == self.recommended else ""
            rows.append((str(row["decimate"]), f"{row['min_entropy']:.3f}", rate, mark))
        return found._replace(appendix=rows if self.recommended else ())

    def plots(self) -> list[Plot]:
        sweep = Plot("the noise against the laser's power", partial(plots.sweep_plot, self))
        widths = Plot("the codes' widths", partial(plots.widths_plot, self))
        clearance = Plot("the clearance", partial(plots.clearance_plot, self))
        return [clearance] + [sweep] * bool(self.recordings.sweep) + [widths] * bool(self.widths)
