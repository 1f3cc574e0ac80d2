"""`qrex entropy`."""

from argparse import Namespace
from dataclasses import asdict
from math import isfinite

from qrex.cli.console import Outcome, notice
from qrex.cli.inputs import design_options, opened, protect_inputs, reader_for
from qrex.design import design_file, options
from qrex.design.design import Design
from qrex.entropy.assessment import Evidence, assess, measured
from qrex.entropy.bound import Spread, Variances
from qrex.entropy.measurement import centred_codes, measure, spread_of
from qrex.errors import QrexError
from qrex.files import whole_file
from qrex.model import homodyne
from qrex.model.bits import to_samples

_MOST_SAMPLES = 1 << 23
_SIMULATED_SAMPLES = 1 << 21


def _evidence(args: Namespace, bits: int) -> Evidence:
    if [bool(args.variances), args.simulated, bool(args.captures)].count(True) != 1 or len(args.captures) not in (0, 2):
        raise QrexError("give two captures (laser on, then off), or three --variances, or --simulated")
    if args.variances:
        total, conditional, excess = args.variances
        spread = Spread(*[spread_of(args.measured_samples)] * 3) if args.measured_samples else None
        return Evidence(Variances(total=total, conditional=conditional, excess=excess), spread)
    if args.simulated:
        notice(homodyne.NOTICE)
        source = homodyne.SimulatedHomodyne(sample_bits=bits)
        captures = (source.capture(_SIMULATED_SAMPLES, laser=laser).astype(float) for laser in (True, False))
        return measured(*(measure(codes, bits, "the simulated source") for codes in captures))
    measurements = []
    for name in args.captures:
        with opened(name) as file:
            samples = to_samples(reader_for(args, bits, 1).bits(file, name, _MOST_SAMPLES * bits), bits)
        if len(samples) == _MOST_SAMPLES:
            notice(f"using the first {_MOST_SAMPLES:,} samples of {name}")
        measurements.append(measure(centred_codes(samples, bits), bits, name))
    return measured(*measurements)


def entropy(args: Namespace) -> Outcome:
    given = design_options(args)
    bits = options.integer(2, 32)(given.get("sample_bits", 16), "sample-bits")
    failure = float(options.probability()(args.failure, "failure"))
    full_scale = 2.0 ** (bits - 1) - 1 if args.adc_range is None else args.adc_range
    penalty = args.penalty or 0.0
    if not (isfinite(full_scale) and full_scale > 0 and isfinite(penalty) and penalty >= 0):
        raise QrexError("--adc-range must be above zero, and --penalty not below it")
    if args.captures and str(given.get("channels", 1)) != "1" and not args.column:
        raise QrexError("measure each channel on its own, with --column, and declare the lowest result")
    protect_inputs(args, args.output)
    evidence = _evidence(args, bits)
    found = assess(evidence, sample_bits=bits, full_scale=full_scale, failure=failure, penalty=args.penalty)
    variances, warnings = evidence.variances, found.warnings
    for warning in warnings:
        notice(f"warning: {warning}")

    figures = {
        "min_entropy": found.min_entropy,
        "min_entropy_at_range": found.at_range,
        "min_entropy_at_best_range": found.at_best_range,
        "margin": found.margin,
        "penalty": penalty,
        "variances": asdict(variances),
        "sample_bits": bits,
        "simulated_source": args.simulated,
        "warnings": warnings,
    }
    rows = [
        (
            "Variances",
            "{total:.4g}, conditional {conditional:.4g}, laser off {excess:.4g} codes^2".format(**asdict(variances)),
        ),
        ("At the best range", f"{figures['min_entropy_at_best_range']:.3f} bits, for comparison only"),
        ("At the range used", f"{found.at_range:.3f} bits"),
        ("Confidence margin", f"{found.margin:.3f} bits"),
        ("Non-linearity", f"{penalty:.3f} bits"),
        ("Min-entropy", f"{float(found.claim):.3f} bits in a {bits}-bit sample, estimated"),
    ]
    if not found.claim:
        return Outcome(figures, rows, ["no min-entropy is left; take longer captures, or raise the laser's power"])
    if args.output:
        given |= {"sample_bits": bits, "min_entropy": found.claim}
        text = design_file.dumps(Design(**given), only=tuple(given))
        with whole_file(args.output) as file:
            file.write(
                (
                    (f"# The min-entropy describes no real device: {homodyne.NOTICE}.\n" if args.simulated else "")
                    + text
                ).encode()
            )
        rows.append(("Written", str(args.output)))
    return Outcome(figures, rows)
