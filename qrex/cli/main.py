"""The entry point: one command, one outcome, one exit status.

It imports almost nothing, so that an interrupt which comes early is caught like any other.
"""

import json
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from typing import Any

from qrex.cli import process
from qrex.cli.console import WARNINGS, printing_messages, say, tell
from qrex.errors import CheckFailed, QrexError

_MODULES = {
    **dict.fromkeys(("plan", "seed"), "designs"),
    **dict.fromkeys(("generate", "sim", "synth", "build"), "hardware"),
    **dict.fromkeys(("bitstream", "hil"), "board"),
}
_INTERRUPTED = 130
_WRITING_BITS = ("extract", "seed", "convert", "sim", "hil")


def _run(args: Any, *, piped: bool) -> int:
    if piped and args.json:
        raise QrexError("-o - and --json both need standard output; write the bits to a file")
    module = import_module(f"qrex.cli.{_MODULES.get(args.command, args.command)}")
    result = getattr(module, args.command)(args)
    text = json.dumps(result.figures | {"warnings": WARNINGS}, indent=2) if args.json else str(result)
    try:
        tell(text) if piped else print(text, flush=True)
    except OSError as error:
        process.discard(1)
        if not (result.failures or isinstance(error, BrokenPipeError)):
            raise
    for failure in result.failures:
        say(f"failed: {failure}")
    if process.signalled and not result.failures:
        raise KeyboardInterrupt
    return 1 if result.failures else 0


def _cause(error: Exception) -> str | None:
    """Of a failure that is not qrex's own fault."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, QrexError | OSError | MemoryError):
        return str(error) or "out of memory"
    if "failed to map segment" in str(error) or "can't start new thread" in str(error):
        return "out of memory; raise any limit set with ulimit -v"
    return None


def main(argv: Sequence[str] | None = None) -> int:
    WARNINGS.clear()
    own_process, piped = argv is None, False
    argv = sys.argv[1:] if argv is None else argv
    try:
        with ExitStack() as stack:
            if own_process:
                stack.enter_context(process.prepared())
            stack.enter_context(printing_messages())
            from qrex.cli.arguments import parser
            from qrex.scratch import remove_abandoned

            args = parser().parse_args(argv)
            remove_abandoned()
            if own_process and args.command in _WRITING_BITS and args.output:
                args.output = process.reserve_for_bits(args.output)
            piped = str(getattr(args, "output", "")) == "-"
            return _run(args, piped=piped)
    except BrokenPipeError:
        # The reader has all that it wants.
        process.discard(1)
        return 0
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted while it loads may raise anything.
        if (process.signalled and not isinstance(error, CheckFailed)) or not isinstance(error, Exception):
            say("interrupted")
            return _INTERRUPTED
        if (message := _cause(error)) is None:
            raise
        say(f"error: {message}")
        try:
            if "--json" in argv and not piped:
                print(json.dumps({"error": message, "warnings": WARNINGS}), flush=True)
        except OSError:
            process.discard(1)
        return 1 if isinstance(error, CheckFailed) else 2
