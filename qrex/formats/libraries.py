"""MATLAB, HDF5 and TDMS files, which SciPy, h5py and npTDMS read.

Those libraries trust their input: a damaged file can crash them, hang them or make them take all memory. So
each runs in a process of its own, `library_worker.py`.
"""

import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from qrex.design.claims import Setting
from qrex.errors import QrexError
from qrex.formats.containers import Record, container_format, read_arrays
from qrex.formats.format import Layout, every
from qrex.formats.source import Source, stream_of

LIBRARIES = {"matlab": "scipy.io", "hdf5": "h5py", "tdms": "nptdms"}
_PATIENCE_SECONDS = 120
_HDF5 = b"\x89HDF\r\n\x1a\n"


def _is_hdf5(head: bytes) -> bool:
    """A block of the user's own may come first, as in MATLAB 7.3."""
    return any(head.startswith(_HDF5, at) for at in (0, 512, 1024, 2048))


def _import_path() -> list[str]:
    """This process's, without the working folder, where a user's own files could pass for libraries."""
    here = os.path.realpath(os.curdir)
    holds_qrex = os.path.realpath(Path(__file__).parents[2]) == here
    others = [path for path in sys.path if os.path.realpath(path) != here]
    return others + [here] * holds_qrex


def _open(kind: str, source: Source, layout: Layout, stack: ExitStack) -> Record:
    kind = "hdf5" if kind == "matlab" and _is_hdf5(source.head) else kind
    package = LIBRARIES[kind].partition(".")[0]
    if importlib.util.find_spec(package) is None:
        raise QrexError(f"reading {kind.upper()} files needs {package}; install it with: pip install {package}")
    wanted = json.dumps({"sample_bits": layout.sample_bits, "channels": layout.channels, "column": layout.column})
    complaints = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115, for the stack closes it
    worker = subprocess.Popen(
        [sys.executable, "-P", "-m", "qrex.formats.library_worker", kind, wanted],
        stdin=stack.enter_context(source.whole_file()),
        stdout=subprocess.PIPE,
        stderr=complaints,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(_import_path())},
    )
    stack.enter_context(worker)
    stack.callback(worker.kill)
    output = cast(BinaryIO, worker.stdout)

    def check_end() -> None:
        if worker.wait():
            complaints.seek(0)
            lines = complaints.read().decode(errors="replace").strip().splitlines()
            raise QrexError(
                lines[-1] if lines and worker.returncode == 1 else f"it is damaged: {package} crashed or hung on it"
            )

    watchdog = threading.Timer(_PATIENCE_SECONDS, worker.kill)
    watchdog.daemon = True
    watchdog.start()
    line = output.readline()
    watchdog.cancel()
    if not line.endswith(b"\n"):
        check_end()
    header = json.loads(line)
    layout.check_header(sample_rate=header["sample_rate"], joins=every(header["record"]) if header["record"] else ())
    layout.state(*(Setting(*setting) for setting in header["settings"]))

    def pieces() -> Iterator[bytes]:
        yield from iter(partial(output.read, 1 << 20), b"")
        check_end()

    frames = read_arrays(stream_of(pieces()), np.dtype(header["dtype"]), header["channels"], None)
    return Record(header["word_bits"], header["channels"], frames)


MATLAB = container_format(
    "mat",
    partial(_open, "matlab"),
    title="a MATLAB file",
    extensions=(".mat",),
    recognises=lambda head: bool(re.match(rb"MATLAB \d", head)),
    has_columns=True,
)
HDF5 = container_format(
    "hdf5",
    partial(_open, "hdf5"),
    title="an HDF5 file",
    extensions=(".h5", ".hdf5"),
    recognises=_is_hdf5,
    has_columns=True,
)
TDMS = container_format(
    "tdms",
    partial(_open, "tdms"),
    title="a TDMS file",
    extensions=(".tdms",),
    recognises=lambda head: bool(re.match(rb"TDSm.\0\0\0", head, re.DOTALL)),
    has_columns=True,
)
