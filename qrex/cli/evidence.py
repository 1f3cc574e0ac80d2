"""`qrex evidence`."""

from argparse import Namespace
from contextlib import ExitStack

from qrex.api import evidence as jobs
from qrex.api.captures import open_capture
from qrex.api.result import Result
from qrex.cli.flow import progress, reuse_memory
from qrex.cli.inputs import capture_options, design_and_seed
from qrex.cli.outputs import inputs_of


def evidence(args: Namespace) -> Result:
    design, seed = design_and_seed(args)
    reuse_memory()
    with ExitStack() as stack:
        capture = stack.enter_context(open_capture(args.input, capture_options(args)))
        restarts = stack.enter_context(open_capture(args.restarts, capture_options(args))) if args.restarts else None
        return jobs.evidence(
            capture,
            design,
            seed,
            args.output,
            submits=args.submission,
            restarts=restarts,
            guard=not args.no_guard,
            inputs=[*inputs_of(args), ("restarts", args.restarts)],
            advance=stack.enter_context(progress(capture.stream, args.input)),
        )
