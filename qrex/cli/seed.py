"""`qrex seed`."""

from argparse import Namespace

from qrex.cli.console import Outcome
from qrex.cli.designs import design_from
from qrex.cli.outputs import bit_sink, protect_inputs
from qrex.design.seeds import fresh_seed, seed_bits
from qrex.formats.seed_files import seed_file_content


def seed(args: Namespace) -> Outcome:
    length = design_from(args).seed_bits
    protect_inputs(args, args.output)
    data = seed_file_content(seed_bits(fresh_seed(length), length), args.output, args.seed_format)
    with bit_sink(args.output, backup=True) as sink:
        sink.write(data)
    return Outcome({"seed_bits": length}, [("Seed", f"{length:,} bits from the operating system, in {args.output}")])
