"""The min-entropy of a homodyne source, and a design that claims it."""

import inspect
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from math import log2
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from qrex.api.captures import Capture, CodesLike, as_capture
from qrex.api.designs import PathLike
from qrex.api.result import Result
from qrex.design import design_file
from qrex.design.agreement import check_agreement
from qrex.design.design import Design
from qrex.design.keywords import DesignKeywords, shows_keywords
from qrex.design.options import Role, options_with, read_option
from qrex.design.readers import between, integer
from qrex.earlier_output import bears_mark
from qrex.entropy.homodyne import assumptions
from qrex.entropy.homodyne.assessment import DEDUCTIONS, Bound, Settings, bound_of_variances
from qrex.entropy.homodyne.bound import Variances
from qrex.entropy.homodyne.recordings import Recording, Recordings
from qrex.entropy.homodyne.study import Study
from qrex.entropy.homodyne.window import FALSE_ALARM
from qrex.errors import CheckFailed, QrexError, check_names
from qrex.files import whole_file
from qrex.formats.volts import VoltScale
from qrex.messages import bit_rate, notice, warn
from qrex.model import homodyne

_MOST_SAMPLES = 1 << 23
# Each code needs thousands of counts for its width to be known well.
_MOST_SINE_SAMPLES = 1 << 25
_SIMULATED_SAMPLES = 1 << 21


@dataclass(repr=False)
class Assessment(Result):
    """It has `min_entropy`, in bits a sample, and the other figures of `qrex entropy`. A notebook shows its report."""

    #: The design options that were given and measured.
    options: dict[str, Any] = field(default_factory=dict)
    study: Study | None = None

    @cached_property
    def design(self) -> Design:
        """With the min-entropy, and the limits that later samples are held to."""
        if self.failures:
            raise CheckFailed(f"no min-entropy can be claimed: {self.failures[0]}")
        return Design(**self.options)

    def save_design(self, path: PathLike) -> None:
        """Write the design file of `qrex entropy -o`."""
        text = design_file.dumps(self.design, only=tuple(self.options))
        with whole_file(Path(path), backup=True) as file:
            file.write(text.encode())

    def save_report(self, path: PathLike) -> None:
        """Write the HTML page of `qrex entropy --report`."""
        text = self._report(whole_page=True)
        with whole_file(Path(path), backup=not bears_mark(Path(path), b"qrex entropy report</title>")) as file:
            file.write(text.encode(errors="replace"))

    def _report(self, *, whole_page: bool) -> str:
        from qrex.entropy.homodyne.report import entropy_report  # slow to import

        assert self.study
        return entropy_report(self.study, self.figures, self.failures, whole_page=whole_page)

    def _repr_html_(self) -> str:
        return self._report(whole_page=False) if self.study else super()._repr_html_()


@shows_keywords
def assess(
    on: CodesLike,
    off: CodesLike,
    *,
    penalty: float | None = None,
    sweep: Mapping[float, CodesLike] | None = None,
    power: float = 1,
    sine: CodesLike | None = None,
    adc_range: float | None = None,
    failure: float | str = "1e-10",
    gain_drift: float | str = 3,
    power_tolerance: float | str = 10,
    **given: Unpack[DesignKeywords],
) -> Assessment:
    """Bound the min-entropy of a homodyne source, from ADC codes taken with its laser `on` and `off`.

    The keywords are the flags of `qrex entropy`: `sweep` maps other powers of the laser to captures at those,
    where `on` is at `power`. The others are design options, such as `sample_bits` (16 by default), `adc_bits`,
    `channels`, `decimate` and `sample_rate`, and go into the result's `design`. If the captures support no claim,
    `CheckFailed` is raised, and its `result` has the report that shows why.
    """
    options = source_options(given)
    settings = Settings.of(
        sample_bits=options["sample_bits"],
        adc_bits=options.get("adc_bits"),
        penalty=penalty,
        adc_range=adc_range,
        failure=failure,
        gain_drift=gain_drift,
        power_tolerance=power_tolerance,
    )
    power, swept = _powers(power, sweep or {})
    lit, dark = as_capture(on, "the laser-on capture"), as_capture(off, "the laser-off capture")
    read = partial(_recording, options=options, settings=settings, scale=lit.findings.volts)
    others = {level: as_capture(codes, f"the capture at power {level:g}") for level, codes in swept.items()}
    tone = None if sine is None else as_capture(sine, "the sine's capture")
    recordings = Recordings.of(
        read(lit),
        read(dark),
        power=power,
        sweep={level: read(capture) for level, capture in others.items()},
        sine=read(tone, most=_MOST_SINE_SAMPLES) if tone else None,
        sample_bits=settings.sample_bits,
        full_scale=settings.full_scale,
        # Volts count from mid-scale, unless the grid was given for unsigned codes.
        centred=bool(lit.findings.volts.grid) and lit.findings.volts.offset is None,
    )
    check_agreement([(found.name, found.findings.headers) for found in (lit, dark, *others.values(), tone) if found])
    stated = [header.resolution for found in (lit, dark) for header in found.findings.headers if header.resolution]
    if stated and min(stated) < (settings.adc_bits or settings.sample_bits + 1):
        notice(f"the converter has {min(stated)} bits, as the file's header says")
        options["adc_bits"] = min(stated)
    return _studied(recordings, options, replace(settings, adc_bits=options.get("adc_bits"))).unless_failed()


def _powers(power: Any, sweep: Mapping[Any, CodesLike]) -> tuple[float, dict[float, CodesLike]]:
    if not isinstance(sweep, Mapping):
        raise QrexError("sweep maps each power of the laser to a capture, as in {0.5: codes}")
    own, *others = (float(between("1e-30", "1e30")(level, "the laser's power")) for level in (power, *sweep))
    if len(set(others)) < len(others):
        raise QrexError("the sweep has two captures at one power; give each power once")
    if others == [own]:
        raise QrexError(f"the sweep needs a power other than the laser-on capture's, which is {own:g}")
    return own, dict(zip(others, sweep.values(), strict=True))


def assess_simulated(options: dict[str, Any], settings: Settings) -> Assessment:
    notice(homodyne.NOTICE)
    source, channels = homodyne.SimulatedHomodyne(sample_bits=settings.sample_bits), read_option(options, "channels")

    def recording(laser: bool) -> Recording:
        codes = [source.capture(_SIMULATED_SAMPLES, laser=laser, seed=channel) for channel in range(channels)]
        return Recording("the simulated source", np.column_stack(codes))

    bits = settings.sample_bits
    recordings = Recordings.of(
        recording(True), recording(False), sample_bits=bits, full_scale=settings.full_scale, centred=True
    )
    # Its words are the converter's own.
    settings = replace(settings, adc_bits=settings.adc_bits or bits)
    return _studied(recordings, options | {"assumed_source": "simulated"}, settings)


def assess_variances(
    variances: Variances, samples: int | None, options: dict[str, Any], settings: Settings
) -> Assessment:
    found = bound_of_variances(variances, samples, settings)
    several = ["variances say nothing of correlation between channels; give captures of all together"]
    warnings = found.warnings + several * (read_option(options, "channels") > 1)
    return _assessment(found, options, settings, [], warnings, assumptions.of_variances(settings))


def source_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The design options that a measurement leaves as they are, once they have been checked."""
    check_names(given, inspect.signature(assess).parameters, "option of `qrex entropy`, and no design option")
    options = {name: read_option(given, name) for name, value in given.items() if value is not None}
    if ignored := options.keys() & options_with(Role.MEASURED):
        warn("`entropy` measures the min-entropy and the noise window, so those that were given are ignored")
    options["sample_bits"] = integer(2, 32)(options.get("sample_bits", 16), "sample-bits")
    return {name: value for name, value in options.items() if name not in ignored}


def _check_range_is_known(scale: VoltScale, settings: Settings) -> None:
    """Volts do not show where the ADC's rails are, and the bound depends on how near they lie."""
    if scale.offset is not None and scale.per_code:
        return
    if settings.adc_range is None:
        raise QrexError(
            "volts do not show the ADC's true range; give --adc-range, in codes from 0 V to the nearer rail, "
            "or the whole grid with --volts-per-code and --volts-offset"
        )
    if scale.recentred:
        raise QrexError("these volts are far from 0 V; give the volts of the ADC's mid-scale as --volts-offset")


def _recording(
    capture: Capture, *, options: Mapping[str, Any], settings: Settings, scale: VoltScale, most: int = _MOST_SAMPLES
) -> Recording:
    """A capture in volts is put on the grid of `scale`, which is the first capture's."""
    bits, parts = settings.sample_bits, [np.zeros(0, np.int64)]
    if settings.full_scale > (half := 2 ** (bits - 1)):
        raise QrexError(
            f"--adc-range {settings.full_scale:g} exceeds the {half - 1} codes that {bits}-bit samples reach from "
            "mid-scale"
        )
    for codes in capture.codes(options):
        parts.append(codes.astype(np.int64))
        if sum(map(len, parts)) >= most:
            notice(f"using the first {most:,} samples of {capture.name}")
            break
    samples, own = np.concatenate(parts)[:most], capture.findings.volts
    if own.grid and scale.grid and own is not scale:
        volts = own.grid.zero + samples * own.grid.step
        samples, own = scale.codes(volts, bits, f"{capture.name}: sample", range(1, len(volts) + 1)), scale
    if own.grid:
        _check_range_is_known(own, settings)
    channels = read_option(options, "channels")
    return Recording.of(capture.name, samples, channels, capture.findings.joins(len(samples) // channels)).kept(1)


def _assessment(
    found: Bound,
    options: dict[str, Any],
    settings: Settings,
    failures: list[str],
    warnings: list[str],
    assumed: list[assumptions.Assumption],
) -> Assessment:
    for warning in warnings:
        warn(warning)
    options = options | {"min_entropy": found.claim}
    if not failures and not found.claim:
        failures = ["no min-entropy is left; take longer captures, or raise the laser's power"]
    figures: dict[str, Any] = {
        "min_entropy": 0.0 if failures else found.min_entropy,
        "min_entropy_at_range": found.at_range,
        "min_entropy_at_best_range": found.at_best_range,
        "min_entropy_ideal": found.ideal,
        "margin": found.deductions["margin"],
        "penalty": found.deductions["penalty"],
        "deductions": found.deductions,
        "variances": asdict(found.variances),
        "quantum_variance": found.quantum_variance,
        "sample_bits": settings.sample_bits,
        "adc_bits": settings.adc_bits,
        "assumptions": [entry.figures() for entry in assumed],
        "failures": failures,
        "simulated_source": "assumed_source" in options,
        "warnings": warnings,
    }
    if failures:
        return Assessment(figures, [("Min-entropy", "none can be claimed")], failures)
    variances = "{total:.4g}, conditional {conditional:.4g}, laser off {excess:.4g}".format(**asdict(found.variances))
    rows = [
        ("Variances", f"{variances}, quantum {found.quantum_variance:.4g} codes^2"),
        ("At the best range", f"{found.at_best_range:.3f} bits, for comparison only"),
        ("Ideal figure", f"{found.ideal:.3f} bits, by the paper's formula at the range used"),
        *((DEDUCTIONS[name], f"less {bits:.3f}") for name, bits in found.deductions.items()),
        ("Min-entropy", f"{float(found.claim):.3f} bits in a {settings.sample_bits}-bit sample, estimated"),
        *((entry["status"].capitalize(), f"{entry['name']}: {entry['text']}") for entry in figures["assumptions"]),
    ]
    return Assessment(figures, rows, options=options)


def _studied(recordings: Recordings, options: dict[str, Any], settings: Settings) -> Assessment:
    study, sample_rate = Study(recordings, options.get("decimate", 1), settings), options.get("sample_rate")
    options = options | {
        "noise_power": study.windows,
        "noise_samples": study.estimate.noise_samples,
        "rail_limit": study.rails,
    }
    result = _assessment(
        study.estimate.bound,
        options,
        settings,
        study.failures,
        assumptions.warnings_of(study),
        assumptions.of_study(study),
    )
    result.study = study
    samples_a_second = sample_rate and float(sample_rate) * len(study.grids)
    decimations: list[dict[str, Any]] = [
        {
            "decimate": factor,
            "min_entropy": bits,
            "per_raw_sample": bits / factor,
            "gbps": samples_a_second and samples_a_second * bits / factor / 1e9,
        }
        for factor, bits in study.by_decimation.items()
    ]
    result.figures |= {
        "checks": [{"name": check.name, "passed": check.passed, "finding": check.finding} for check in study.checks],
        "decimate": study.decimation,
        "decimations": decimations,
        "recommended_decimation": study.recommended,
        "noise_power": [[float(edge) for edge in window] for window in study.windows],
        "noise_samples": study.estimate.noise_samples,
        "rail_limit": [list(limit) for limit in study.rails],
        "log2_false_alarm": log2(FALSE_ALARM),
    }
    if study.recommended:
        rows = [("Decimation", "Bits a sample", "Entropy a second" if sample_rate else "Bits a raw sample", "")]
        for row in decimations:
            rate = bit_rate(row["gbps"], 4) if sample_rate else f"{row['per_raw_sample']:.4g}"
            mark = "recommended" if row["decimate"] == study.recommended else ""
            rows.append((str(row["decimate"]), f"{row['min_entropy']:.3f}", rate, mark))
        result.appendix = rows
    return result
