"""The checks that a command's output can be written, and would not replace one of its inputs."""

from argparse import Namespace
from pathlib import Path

from qrex.errors import QrexError
from qrex.files import check_directory, protect_inputs
from qrex.formats.catalog import companion_of


def inputs_of(args: Namespace) -> list[tuple[str, str | Path | None]]:
    inputs = [(role, getattr(args, role, None)) for role in ("input", "seed", "design")]
    swept = (name for _, name in getattr(args, "sweep", ()))
    inputs += [("input", name) for name in (*getattr(args, "captures", ()), *swept, getattr(args, "sine", None))]
    return inputs + [(role, companion_of(str(name))) for role, name in inputs if role == "input" and name]


def check_output_file(args: Namespace, *names: str | Path | None) -> None:
    protect_inputs(inputs_of(args), *names)
    for path in (Path(name) for name in names if name and name != "-"):
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise QrexError(f"cannot write {path}: it is a directory, or its directory does not exist")
        if not path.exists():
            check_directory(path.parent)
