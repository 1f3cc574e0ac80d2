"""`qrex plan` and `qrex seed`."""

from argparse import Namespace

from qrex.api.estimating import estimate
from qrex.api.result import Result
from qrex.api.seeds import new_seed
from qrex.api.sinks import bit_sink
from qrex.cli.inputs import design_and_seed
from qrex.cli.outputs import check_output_file
from qrex.design.seeds import seed_bits
from qrex.formats.seed_files import seed_file_content


def plan(args: Namespace) -> Result:
    return estimate(design_and_seed(args)[0])


def seed(args: Namespace) -> Result:
    design, _ = design_and_seed(args)
    check_output_file(args, args.output)
    length = design.seed_bits
    data = seed_file_content(seed_bits(new_seed(design), length), args.output, args.seed_format)
    with bit_sink(args.output) as sink:
        sink.write(data)
    return Result({"seed_bits": length}, [("Seed", f"{length:,} bits from the operating system, in {args.output}")])
