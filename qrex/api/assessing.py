"""The min-entropy of a source, measured or declared, and a design that claims it."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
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
from qrex.design.readers import between, choice, integer
from qrex.earlier_output import bears_mark
from qrex.entropy.declared.study import DeclaredStudy
from qrex.entropy.homodyne.bound import Variances
from qrex.entropy.homodyne.summary import SummarisedStudy, summary_of_variances
from qrex.entropy.measurement.recordings import Recording, Recordings
from qrex.entropy.measurement.settings import Settings
from qrex.entropy.measurement.study import Study, Summary
from qrex.errors import CheckFailed, QrexError, check_names
from qrex.files import whole_file
from qrex.formats.volts import VoltScale
from qrex.messages import notice, warn
from qrex.model import homodyne

SOURCES = SummarisedStudy.source, DeclaredStudy.source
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
        from qrex.entropy.measurement.report import entropy_report  # slow to import

        assert self.study
        return entropy_report(self.study, self.figures, self.failures, whole_page=whole_page)

    def _repr_html_(self) -> str:
        return self._report(whole_page=False) if self.study else super()._repr_html_()


#: Other powers of the laser with their captures: a mapping, or pairs if a power comes twice.
Sweep = Mapping[float, CodesLike] | Sequence[tuple[float, CodesLike]]


@shows_keywords
def assess(
    on: CodesLike,
    off: CodesLike | None = None,
    *,
    source: str = "homodyne",
    penalty: float | None = None,
    sweep: Sweep | None = None,
    power: float = 1,
    sine: CodesLike | None = None,
    adc_range: float | None = None,
    failure: float | str = "1e-10",
    gain_drift: float | str = 3,
    power_tolerance: float | str = 10,
    **given: Unpack[DesignKeywords],
) -> Assessment:
    """Bound the min-entropy of a homodyne source, from ADC codes taken with its beam `on` and blocked (`off`).

    For any other source give `source="declared"` and your own `min_entropy`, which is then tested; `off` may be left
    out. The keywords are the flags of `qrex entropy`: `sweep` maps other powers of the laser to captures at those,
    where `on` is at `power`. The others are design options, such as `sample_bits` (16 by default), `adc_bits`,
    `channels`, `decimate` and `sample_rate`, and go into the result's `design`. If the captures support no claim,
    `CheckFailed` is raised, and its `result` has the report that shows why.
    """
    is_declared = choice(*SOURCES)(source, "source") == DeclaredStudy.source
    options = source_options(given, is_declared=is_declared)
    if is_declared and (sweep or sine is not None or penalty is not None):
        raise QrexError(
            "--sweep, --sine and --penalty are parts of the homodyne bound; a declared one allows for those itself"
        )
    if not is_declared and off is None:
        raise QrexError(
            "the homodyne bound needs a second capture, with the beam blocked and the laser running; for a bound of "
            "your own, give --source declared and --min-entropy"
        )
    settings = Settings.of(
        options,
        penalty=penalty,
        adc_range=adc_range,
        failure=failure,
        gain_drift=gain_drift,
        power_tolerance=power_tolerance,
    )
    power, swept = _powers(power, sweep or {})
    lit = as_capture(on, "the capture" if is_declared else "the laser-on capture")
    dark = None if off is None else as_capture(off, "the dark capture" if is_declared else "the laser-off capture")
    read = partial(_recording, options=options, settings=settings, scale=lit.findings.volts)
    others = [(level, as_capture(codes, f"the capture at power {level:g}")) for level, codes in swept]
    tone = None if sine is None else as_capture(sine, "the sine's capture")
    recordings = Recordings.of(
        read(lit),
        read(dark) if dark else None,
        power=power,
        sweep=[(level, read(capture)) for level, capture in others],
        sine=read(tone, most=_MOST_SINE_SAMPLES) if tone else None,
        sample_bits=settings.sample_bits,
        full_scale=settings.full_scale,
        # Volts count from mid-scale, unless the grid was given for unsigned codes.
        centred=bool(lit.findings.volts.grid) and lit.findings.volts.offset is None,
        is_bell=not is_declared,
    )
    captures = [found for found in (lit, dark, *(capture for _, capture in others), tone) if found]
    check_agreement([(found.name, found.findings.headers) for found in captures])
    stated = [header.resolution for found in captures[:2] for header in found.findings.headers if header.resolution]
    if stated and min(stated) < (settings.adc_bits or settings.sample_bits + 1):
        notice(f"the converter has {min(stated)} bits, as the file's header says")
        options["adc_bits"] = min(stated)
    parts = recordings, options.get("decimate", 1), replace(settings, adc_bits=options.get("adc_bits"))
    study = DeclaredStudy(*parts, options["min_entropy"]) if is_declared else SummarisedStudy(*parts)
    return _studied(study, options).unless_failed()


def _powers(power: Any, sweep: Any) -> tuple[float, list[tuple[float, CodesLike]]]:
    pairs = list(sweep.items()) if isinstance(sweep, Mapping) else sweep
    if not (isinstance(pairs, list | tuple) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs)):
        raise QrexError("sweep maps each power of the laser to a capture, as in {0.5: codes}")
    levels = (power, *(level for level, _ in pairs))
    own, *others = (float(between("1e-30", "1e30")(level, "the laser's power")) for level in levels)
    if set(others) == {own}:
        raise QrexError(f"the sweep needs a power other than the laser-on capture's, which is {own:g}")
    return own, [(level, codes) for level, (_, codes) in zip(others, pairs, strict=True)]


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
    study = SummarisedStudy(recordings, options.get("decimate", 1), settings)
    return _studied(study, options | {"assumed_source": "simulated"})


def assess_variances(
    variances: Variances, samples: int | None, options: dict[str, Any], settings: Settings
) -> Assessment:
    summary = summary_of_variances(variances, samples, read_option(options, "channels"), settings)
    if settings.noise_samples:
        raise QrexError("--noise-samples sets the stretch of a noise window, and --variances gives none")
    return _assessment(summary, options, settings, [])


def source_options(given: Mapping[str, Any], *, is_declared: bool = False) -> dict[str, Any]:
    """The design options that a measurement leaves as they are, once they have been checked."""
    check_names(given, inspect.signature(assess).parameters, "option of `qrex entropy`, and no design option")
    options = {name: read_option(given, name) for name, value in given.items() if value is not None}
    ignored = (options.keys() & options_with(Role.MEASURED)) - {"noise_samples", *["min_entropy"] * is_declared}
    if "min_entropy" in ignored:
        warn("the homodyne model measures the min-entropy, so yours is ignored; --source declared would take it")
    if ignored - {"min_entropy"}:
        warn("`entropy` measures the noise window and the rail limit, so those that were given are ignored")
    options["sample_bits"] = integer(1 if is_declared else 2, 32)(options.get("sample_bits", 16), "sample-bits")
    if is_declared:
        if "min_entropy" not in options:
            raise QrexError("--source declared needs your own bound as --min-entropy; qrex does not work one out")
        Design(sample_bits=options["sample_bits"], adc_bits=options.get("adc_bits"), min_entropy=options["min_entropy"])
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


def _assessment(summary: Summary, options: dict[str, Any], settings: Settings, failures: list[str]) -> Assessment:
    for warning in summary.warnings:
        warn(warning)
    if not failures and not summary.claim:
        failures = ["no min-entropy is left; take longer captures, or raise the laser's power"]
    figures: dict[str, Any] = summary.figures | {
        "source": summary.source,
        "sample_bits": settings.sample_bits,
        "adc_bits": settings.adc_bits,
        "assumptions": [entry.figures() for entry in summary.assumptions],
        "failures": failures,
        "simulated_source": "assumed_source" in options,
        "warnings": summary.warnings,
    }
    assumed = [(entry["status"].capitalize(), f"{entry['name']}: {entry['text']}") for entry in figures["assumptions"]]
    if failures:
        rows = [("Min-entropy", "none can be claimed"), assumed[0]]
        return Assessment(figures | {"min_entropy": 0.0}, rows, failures, summary.appendix)
    options = options | {"min_entropy": summary.claim}
    return Assessment(figures, summary.rows + assumed, appendix=summary.appendix, options=options)


def _studied(study: Study, options: dict[str, Any]) -> Assessment:
    summary = study.summary(options.get("sample_rate"))
    limits = {name: value for name, value in study.limits._asdict().items() if value}
    result = _assessment(summary, options | limits, study.settings, study.failures)
    result.figures |= study.figures()
    result.study = study
    return result
