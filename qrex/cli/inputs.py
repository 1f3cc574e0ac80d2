"""From arguments to an open capture and its reader."""

import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import inf, isfinite
from typing import Any, BinaryIO

from qrex.cli.arguments import RADIXES
from qrex.cli.console import notice, warn
from qrex.design.design import read_option
from qrex.errors import QrexError
from qrex.formats.reader import Reader
from qrex.formats.volts import VoltScale


def reader_for(args: Namespace, options: Mapping[str, Any]) -> Reader:
    """`options` are design options, of which only those of the source matter."""
    if args.volts_per_code is not None and not 0 < args.volts_per_code < inf:
        raise QrexError(f"--volts-per-code {args.volts_per_code} must be above zero")
    if not isfinite(args.volts_offset or 0):
        raise QrexError(f"--volts-offset {args.volts_offset} is no voltage")
    rate, entropy = (read_option(options, name) for name in ("sample_rate", "min_entropy"))
    return Reader(
        sample_bits=read_option(options, "sample_bits"),
        channels=read_option(options, "channels"),
        format=args.format,
        detect=not args.no_detect,
        align=args.align,
        column=args.column,
        radix=RADIXES.get(args.radix),
        skip_rows=args.skip_rows,
        volts=VoltScale(args.volts_per_code, args.volts_offset),
        sample_rate=rate and float(rate),
        min_entropy=entropy and float(entropy),
        notice=notice,
        warn=warn,
    )


@contextmanager
def opened(name: str) -> Iterator[BinaryIO]:
    if name == "-":
        yield sys.stdin.buffer
        return
    with open(name, "rb") as file:
        yield file
