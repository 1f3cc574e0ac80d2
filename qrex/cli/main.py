"""The entry point: one command, one outcome, one exit status."""

import json
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from qrex.cli.arguments import parser
from qrex.cli.console import WARNINGS, Outcome, notice, table
from qrex.errors import CheckFailed, QrexError

_MODULES = {"generate": "hardware", "synth": "hardware", "bitstream": "board", "hil": "board", "sim": "simulate"}
_INTERRUPTED = 130


def _run(argv: Sequence[str]) -> int:
    args = parser().parse_args(argv)
    piped = str(getattr(args, "output", "")) == "-"
    if piped and args.json:
        raise QrexError("-o - and --json both need standard output; write the bits to a file")
    module = import_module(f".{_MODULES.get(args.command, args.command)}", __package__)
    outcome: Outcome = getattr(module, args.command)(args)
    text = (
        json.dumps(outcome.figures | {"warnings": WARNINGS}, indent=2)
        if args.json
        else table(outcome.rows) + outcome.appendix
    )
    print(text, file=sys.stderr if piped else sys.stdout, flush=True)
    for failure in outcome.failures:
        notice(f"failed: {failure}")
    return 1 if outcome.failures else 0


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        argv = sys.argv[1:]
        # Termination, like Ctrl-C, should leave no partial file behind.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        # After an error or an interrupt, Amaranth would list every part that was not built.
        warnings.filterwarnings("ignore", ".*created but never used")
        for stream in (sys.stdout, sys.stderr):
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    WARNINGS.clear()
    try:
        return _run(argv)
    except BrokenPipeError:
        # The reader has all that it wants. Python would complain at exit if the pipe stayed open.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        notice("interrupted")
        return _INTERRUPTED
    except (QrexError, OSError, MemoryError) as error:
        message = str(error) or "out of memory"
        if isinstance(error, OSError) and error.strerror:
            message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
        notice(f"error: {message}")
        if "--json" in argv:
            print(json.dumps({"error": message, "warnings": WARNINGS}))
        return 1 if isinstance(error, CheckFailed) else 2
