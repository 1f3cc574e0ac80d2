"""`qrex entropy`."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from fractions import Fraction
from math import isfinite
from typing import Any

import numpy as np

from qrex.cli.console import Outcome, notice, table, warn
from qrex.cli.designs import merged_options
from qrex.cli.inputs import opened, reader_for
from qrex.cli.outputs import announce_backup, check_output_file
from qrex.design import design_file, options
from qrex.design.design import Design, read_option
from qrex.entropy.assessment import DEDUCTIONS, Assessment, Settings, assess_variances
from qrex.entropy.bound import Variances
from qrex.entropy.study import Capture, Study
from qrex.errors import QrexError
from qrex.files import whole_file
from qrex.formats.reader import Reader
from qrex.formats.volts import VoltScale
from qrex.model import homodyne

_MOST_SAMPLES = 1 << 23
_SIMULATED_SAMPLES = 1 << 21
#: What an earlier measurement left in a design file.
_MEASURED = ("min_entropy", "noise_power", "noise_samples", "assumed_source")


def _settings(args: Namespace, bits: int) -> Settings:
    widest = 2.0 ** (bits - 1) - 1
    full_scale, penalty = widest if args.adc_range is None else args.adc_range, args.penalty or 0.0
    if not (isfinite(full_scale) and full_scale > 0 and isfinite(penalty) and penalty >= 0):
        raise QrexError("--adc-range must be above zero, and --penalty not below it")
    if full_scale > widest + 1 and not args.variances:
        raise QrexError(
            f"--adc-range {full_scale:g} exceeds the {widest:g} codes that {bits}-bit samples reach from mid-scale"
        )
    percent = options.between(0, 50)
    return Settings(
        sample_bits=bits,
        full_scale=full_scale,
        failure=float(options.probability()(args.failure, "failure")),
        penalty=args.penalty,
        gain_drift=float(percent(args.gain_drift, "gain-drift")) / 100,
        power_tolerance=float(percent(args.power_tolerance, "power-tolerance")) / 100,
    )


def _check_range_is_known(args: Namespace, scale: VoltScale) -> None:
    """Volts do not show where the ADC's rails are, and the bound depends on how near they lie."""
    if args.volts_offset is not None and args.volts_per_code:
        return
    if args.adc_range is None:
        raise QrexError(
            "volts do not show the ADC's true range; give --adc-range, in codes from 0 V to the nearer rail, "
            "or the whole grid with --volts-per-code and --volts-offset"
        )
    if scale.recentred:
        raise QrexError("these volts are far from 0 V; give the volts of the ADC's mid-scale as --volts-offset")


def _captures(args: Namespace, reader: Reader) -> Iterator[Capture]:
    bits, channels = reader.sample_bits, reader.channels
    if args.simulated:
        notice(homodyne.NOTICE)
        source = homodyne.SimulatedHomodyne(sample_bits=bits)
        for laser in (True, False):
            codes = [source.capture(_SIMULATED_SAMPLES, laser=laser, seed=channel) for channel in range(channels)]
            yield Capture("the simulated source", np.column_stack(codes).astype(float))
    for name in args.captures:
        parts: list[np.ndarray] = []
        with opened(name) as file:
            for codes_read in reader.codes(reader.recognise(file, name), name):
                parts.append(codes_read.astype(np.int64))
                if sum(map(len, parts)) >= _MOST_SAMPLES:
                    notice(f"using the first {_MOST_SAMPLES:,} samples of {name}")
                    break
        if reader.volts.grid:
            _check_range_is_known(args, reader.volts)
        samples = np.concatenate([np.zeros(0, np.int64), *parts])[:_MOST_SAMPLES]
        # Volts count from mid-scale, unless the grid was given for unsigned codes.
        yield Capture.of(name, samples, bits, channels, centred=bool(reader.volts.grid) and args.volts_offset is None)


def _outcome(found: Assessment, settings: Settings, failures: list[str]) -> Outcome:
    if not failures and not found.claim:
        failures = ["no min-entropy is left; take longer captures, or raise the laser's power"]
    figures = {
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
        "failures": failures,
    }
    if failures:
        return Outcome(figures, [("Min-entropy", "none can be claimed")], failures)
    variances = "{total:.4g}, conditional {conditional:.4g}, laser off {excess:.4g}".format(**asdict(found.variances))
    rows = [
        ("Variances", f"{variances}, quantum {found.quantum_variance:.4g} codes^2"),
        ("At the best range", f"{found.at_best_range:.3f} bits, for comparison only"),
        ("Ideal figure", f"{found.ideal:.3f} bits, by the paper's formula at the range used"),
        *((DEDUCTIONS[name], f"less {bits:.3f}") for name, bits in found.deductions.items()),
        ("Min-entropy", f"{float(found.claim):.3f} bits in a {settings.sample_bits}-bit sample, estimated"),
    ]
    return Outcome(figures, rows)


def _add_study(outcome: Outcome, study: Study, sample_rate: Fraction | None) -> None:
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
    outcome.figures |= {
        "checks": [{"name": check.name, "passed": check.passed, "finding": check.finding} for check in study.checks],
        "decimate": study.decimation,
        "decimations": decimations,
        "recommended_decimation": study.recommended,
        "noise_power": [[float(edge) for edge in window] for window in study.windows],
        "noise_samples": study.estimate.noise_samples,
    }
    if not outcome.failures:
        windows = ", ".join(f"{float(low):g} to {float(high):g}" for low, high in study.windows)
        outcome.rows.append(
            ("Holds for", f"a noise power of {windows} codes^2 over {study.estimate.noise_samples:,} samples")
        )
    if study.recommended:
        rows = [("Decimation", "Bits a sample", "Gb/s of entropy" if sample_rate else "Bits a raw sample", "")]
        for row in decimations:
            rate = row["gbps"] if sample_rate else row["per_raw_sample"]
            mark = "recommended" if row["decimate"] == study.recommended else ""
            rows.append((str(row["decimate"]), f"{row['min_entropy']:.3f}", f"{rate:.4g}", mark))
        outcome.appendix = "\n\n" + table(rows)


def entropy(args: Namespace) -> Outcome:
    given = {name: value for name, value in merged_options(args).items() if name not in _MEASURED}
    if [bool(args.variances), args.simulated, bool(args.captures)].count(True) != 1 or len(args.captures) not in (0, 2):
        raise QrexError("give two captures (laser on, then off), or three --variances, or --simulated")
    if args.min_entropy or args.preset or args.noise_power or args.noise_samples:
        warn("`entropy` measures the min-entropy and the noise window, so those that were given are ignored")
    if args.report and args.variances:
        raise QrexError("--report shows the spectra of captures, and --variances has none")
    if args.measured_samples and not args.variances:
        warn("--measured-samples is for --variances; captures count their own samples")
    settings = _settings(args, options.integer(2, 32)(given.get("sample_bits", 16), "sample-bits"))
    channels, decimation, sample_rate = (read_option(given, name) for name in ("channels", "decimate", "sample_rate"))
    if args.captures and args.column and len(args.column.split(",")) != channels:
        raise QrexError(
            f"--column names {len(args.column.split(','))} channel(s), and --channels says {channels}; "
            "channels are measured together, so give both the same ones"
        )
    check_output_file(args, args.output, args.report)

    study = None
    if args.variances:
        total, conditional, excess = args.variances
        variances = Variances(total=total, conditional=conditional, excess=excess)
        found = assess_variances(variances, args.measured_samples, settings)
        outcome, warnings = _outcome(found, settings, []), found.warnings
        if channels > 1:
            warnings.append("variances say nothing of correlation between channels; give captures of all together")
    else:
        on, off = _captures(args, reader_for(args, given))
        study = Study(on, off, decimation or 1, settings)
        found = study.estimate.assessment
        outcome, warnings = _outcome(found, settings, study.failures), study.warnings
        _add_study(outcome, study, sample_rate)
        given |= {"noise_power": study.windows, "noise_samples": study.estimate.noise_samples}
    for warning in warnings:
        warn(warning)
    outcome.figures |= {"simulated_source": args.simulated, "warnings": warnings}

    written = {}
    if args.output and not outcome.failures:
        given |= {"sample_bits": settings.sample_bits, "min_entropy": found.claim}
        given |= {"assumed_source": "simulated"} if args.simulated else {}
        written[args.output] = design_file.dumps(Design(**given), only=tuple(given))
    if args.report and study:
        from qrex.entropy.report import entropy_report  # slow to import

        written[args.report] = entropy_report(study, outcome.figures, outcome.failures)
    for path, text in written.items():
        with whole_file(path, on_backup=announce_backup if path == args.output else None) as file:
            file.write(text.encode(errors="replace"))
        outcome.rows.append(("Written", str(path)))
    return outcome
