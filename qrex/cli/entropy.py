"""`qrex entropy`."""

from argparse import Namespace
from contextlib import ExitStack

from qrex.api.assessing import Assessment, assess, assess_simulated, assess_variances, source_options
from qrex.api.captures import Capture, open_capture
from qrex.api.result import Result, even_if_failed
from qrex.cli.inputs import capture_options, design_flags, stored_options
from qrex.cli.outputs import check_output_file
from qrex.design import claims
from qrex.design.options import Role, options_with, read_option
from qrex.entropy.homodyne.bound import Variances
from qrex.entropy.measurement.settings import Settings
from qrex.errors import QrexError
from qrex.messages import warn

_SETTINGS = ("penalty", "adc_range", "failure", "gain_drift", "power_tolerance")


def _assessment(args: Namespace) -> Assessment:
    # What an earlier measurement left in the design file is replaced without a word.
    stored = {name: value for name, value in stored_options(args).items() if name not in options_with(Role.MEASURED)}
    options = source_options(claims.merged(stored, design_flags(args)), is_declared=args.source == "declared")
    given = {name: getattr(args, name) for name in _SETTINGS}
    if not args.captures:
        settings = Settings.of(options, **given)
        if args.simulated:
            return assess_simulated(options, settings)
        total, conditional, excess = args.variances
        variances = Variances(total=total, conditional=conditional, excess=excess)
        return assess_variances(variances, args.measured_samples, options, settings)
    if args.column and (named := len(args.column.split(","))) != (channels := read_option(options, "channels")):
        raise QrexError(
            f"--column names {named} channel(s), and --channels says {channels}; "
            "channels are measured together, so give both the same ones"
        )
    reading = capture_options(args)
    with ExitStack() as stack:

        def opened(name: str) -> Capture:
            return stack.enter_context(open_capture(name, reading))

        on, off, *_ = *map(opened, args.captures), None
        given |= {
            "sweep": [(power, opened(name)) for power, name in args.sweep],
            "sine": args.sine and opened(args.sine),
        }
        return even_if_failed(lambda: assess(on, off, source=args.source, power=args.power, **given, **options))


def entropy(args: Namespace) -> Result:
    ways = [bool(args.variances), args.simulated, bool(args.captures)].count(True)
    if args.source == "declared" and (ways > 1 or len(args.captures) not in (1, 2)):
        raise QrexError("--source declared takes one capture of the source, and may take a second with the source off")
    if ways != 1 or len(args.captures) > 2:
        raise QrexError("give two captures (laser on, then off), or three --variances, or --simulated")
    if args.report and args.variances:
        raise QrexError("--report shows the spectra of captures, and --variances has none")
    if (args.sweep or args.sine) and not args.captures:
        raise QrexError("--sweep and --sine go with two captures, laser on and off")
    if args.measured_samples and not args.variances:
        warn("--measured-samples is for --variances; captures count their own samples")
    check_output_file(args, args.output, args.report)
    result = _assessment(args)
    if args.output and not result.failures:
        result.save_design(args.output)
        result.table.append(("Written", str(args.output)))
    if args.report:
        result.save_report(args.report)
        result.table.append(("Written", str(args.report)))
    return result
