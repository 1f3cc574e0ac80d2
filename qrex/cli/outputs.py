"""The checks that a command's output can be written, and would not replace one of its inputs."""

from argparse import Namespace
from pathlib import Path

from qrex.cli import process
from qrex.errors import QrexError
from qrex.files import check_outputs, protect_inputs
from qrex.formats.catalog import companion_of


def inputs_of(args: Namespace) -> list[tuple[str, str | Path | None]]:
    inputs = [(role, getattr(args, role, None)) for role in ("input", "seed", "design")]
    swept = (name for _, name in getattr(args, "sweep", ()))
    inputs += [("input", name) for name in (*getattr(args, "captures", ()), *swept, getattr(args, "sine", None))]
    return inputs + [(role, companion_of(str(name))) for role, name in inputs if role == "input" and name]


def check_output_file(args: Namespace, *names: str | Path | None) -> None:
    protect_inputs(inputs_of(args), *names)
    check_outputs(*names)
    if "-" in map(str, names) and any(name and str(name) != "-" and process.is_stream(name, 1) for name in names):
        raise QrexError("two outputs would both be written to standard output; give each a file of its own")
