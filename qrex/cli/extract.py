"""`qrex extract`."""

import os
from argparse import Namespace
from pathlib import Path

from qrex.api.captures import open_capture
from qrex.api.extracting import extract_into
from qrex.api.result import Result
from qrex.api.sinks import bit_sink
from qrex.cli import process
from qrex.cli.flow import progress, reuse_memory, write_behind
from qrex.cli.inputs import capture_options, design_and_seed
from qrex.cli.outputs import check_output_file
from qrex.errors import QrexError
from qrex.files import is_device
from qrex.software.catalog import Machine


def extract(args: Namespace) -> Result:
    if args.metrics:
        _check_metrics_file(args.metrics)
    check_output_file(args, args.output, args.metrics)
    design, seed = design_and_seed(args)
    machine = Machine.of(args.kernel, args.threads)
    reuse_memory()
    with (
        open_capture(args.input, capture_options(args)) as capture,
        bit_sink(args.output, args.output_order, extracted_by=design) as sink,
        write_behind(sink.write, enabled=machine.threads > 1 and sink.revocable) as write,
        progress(capture.stream, args.input) as advance,
    ):
        if not capture.ends:
            process.stop_gently(capture.stop, None if sink.revocable else sink.give_up)
        options = {"guard": not args.no_guard, "exact_bytes": args.bytes, "metrics": args.metrics}
        result = extract_into(write, capture, design, seed, machine, advance=advance, **options)
        sink.discarded = not result.usable or (not result.replaces and os.path.exists(args.output))
        return result


def _check_metrics_file(path: Path) -> None:
    if str(path) == "-" or process.is_stream(path, 1) or is_device(path):
        raise QrexError(f"--metrics needs a plain file of its own, which it can replace, and {path} is none")
