"""`qrex convert`."""

from argparse import Namespace

from qrex.api import converting
from qrex.api.captures import open_capture
from qrex.api.result import Result
from qrex.cli.inputs import capture_options, design_flags, stored_options
from qrex.cli.outputs import check_output_file
from qrex.design.claims import merged


def convert(args: Namespace) -> Result:
    options = merged(stored_options(args), design_flags(args))
    check_output_file(args, args.output)
    with open_capture(args.input, capture_options(args)) as capture:
        return converting.convert(capture, options, args.output, to=args.to, low_bits=args.low_bits)
