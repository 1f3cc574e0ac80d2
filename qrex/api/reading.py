"""Files of any known format as arrays of codes."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qrex.api.captures import Codes, Findings, open_capture
from qrex.design.options import read_option
from qrex.errors import QrexError
from qrex.formats.arrays import code_type
from qrex.formats.options import CaptureOptions


def _remembering(codes: np.ndarray, findings: Findings | None) -> Codes:
    found = codes.view(Codes)
    found.findings = findings
    return found


def read_pieces(
    path: str | os.PathLike[str], *, sample_bits: int = 16, channels: int = 1, **options: Any
) -> Iterator[NDArray[np.integer]]:
    """As `read_capture`, a few megabytes at a time. Each piece is flat, with the channels interleaved."""
    source, count = {"sample_bits": sample_bits, "channels": channels}, 0
    dtype = code_type(read_option(source, "sample_bits"))
    with open_capture(path, CaptureOptions.of(options)) as capture:
        for codes in capture.codes(source):
            count += len(codes)
            yield _remembering(codes.astype(dtype), capture.findings)
    if not count:
        raise QrexError(f"{capture.name} holds no samples")


def read_capture(
    path: str | os.PathLike[str], *, sample_bits: int = 16, channels: int = 1, **options: Any
) -> NDArray[np.integer]:
    """The ADC's codes in a file, as `qrex convert` reads them. Several channels each get a column.

    `options` are the commands' capture options: `format`, `align`, `column`, `radix`, `skip_rows`, `skip_bytes`,
    `record_bytes`, `volts_per_code`, `volts_offset` and `no_detect`.
    """
    pieces = list(read_pieces(path, sample_bits=sample_bits, channels=channels, **options))
    codes, count = np.concatenate(pieces), read_option({"channels": channels}, "channels")
    framed = codes.reshape(-1, count) if count > 1 and len(codes) % count == 0 else codes
    return _remembering(framed, getattr(pieces[0], "findings", None))
