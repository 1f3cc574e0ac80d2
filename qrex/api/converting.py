"""The conversion of a capture to plain codes, with a summary of what it holds."""

import io
from collections.abc import Mapping
from contextlib import ExitStack
from math import gcd
from typing import Any

import numpy as np

from qrex.api.captures import FileCapture
from qrex.api.result import Result
from qrex.api.sinks import bit_sink
from qrex.design.options import read_option
from qrex.errors import QrexError
from qrex.formats.arrays import code_type
from qrex.formats.words import WORD_TYPES

_SHOWN_CODES = 8
_NPY_HEADER_BYTES = 128


class _Tally:
    """Running figures of the codes: their count, range and first few, and the step that divides all differences."""

    def __init__(self) -> None:
        self.count = self.step = 0
        self.lowest: int | None = None
        self.highest: int | None = None
        self.first: list[int] = []

    def add(self, codes: np.ndarray) -> None:
        if not len(codes):
            return
        self.first += codes[: _SHOWN_CODES - len(self.first)].tolist()
        low, high = int(codes.min()), int(codes.max())
        self.lowest = low if self.lowest is None else min(low, self.lowest)
        self.highest = high if self.highest is None else max(high, self.highest)
        if self.step != 1:
            self.step = gcd(
                self.step, low - self.first[0], int(np.gcd.reduce(codes.astype(np.int64) - np.int64(codes.min())))
            )
        self.count += len(codes)


def _word_type(output: str | None, to: str | None, bits: int) -> np.dtype:
    if not to:
        if output and not output.lower().endswith(".npy"):
            raise QrexError(f"name {output} with .npy, or choose its words with --to, such as --to i16le")
        return code_type(bits)
    dtype = np.dtype(WORD_TYPES[to])
    if bits > 8 * dtype.itemsize:
        raise QrexError(f"{bits}-bit samples do not fit {to}; choose a wider word, or keep fewer bits with --low-bits")
    if output and output.lower().endswith(".npy"):
        raise QrexError(f"--to writes raw words, which {output} would not be taken for; leave it out, or rename that")
    return dtype


def _npy_header(dtype: np.dtype, count: int, channels: int) -> bytes:
    """The header of a .npy file. Its length is fixed, so it can be written last, over a placeholder."""
    shape = (count // channels, channels) if channels > 1 and count % channels == 0 else (count,)
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": dtype.str, "fortran_order": False, "shape": shape}
    )
    assert header.tell() == _NPY_HEADER_BYTES
    return header.getvalue()


def _as_words(codes: np.ndarray, dtype: np.dtype, bits: int) -> bytes:
    """An unsigned word gets the sample's own bits, as they are hashed, and zeros above them."""
    words = codes.astype(dtype)
    return (words & (1 << bits) - 1 if dtype.kind == "u" else words).astype(dtype).tobytes()


def convert(
    capture: FileCapture, options: Mapping[str, Any], output: str | None, *, to: str | None, low_bits: int | None
) -> Result:
    """Writes the codes to `output`, as .npy or as raw words of the type `to`. With no `output` it only reads them.

    `options` are design options, of which those of the source matter. `low_bits` keeps only so many bits of each code.
    """
    sample_bits, channels, factor = (
        read_option(options, name) or 1 for name in ("sample_bits", "channels", "decimate")
    )
    bits = min(low_bits or sample_bits, sample_bits)
    dtype, tally, seen = _word_type(output, to, bits), _Tally(), 0
    with ExitStack() as stack:
        pieces = capture.codes(options)
        sink = stack.enter_context(bit_sink(output)) if output else None
        if sink and not to:
            sink.write(bytes(_NPY_HEADER_BYTES))
        for codes in pieces:
            if factor > 1:
                frames, seen = (seen + np.arange(len(codes))) // channels, seen + len(codes)
                codes = codes[frames % factor == 0]
            codes = codes.astype(np.int64) & (1 << bits) - 1 if bits < sample_bits else codes
            tally.add(codes)
            if sink:
                sink.write(_as_words(codes, dtype, bits))
        if not tally.count:
            raise QrexError(f"{capture.name} holds no samples")
        if sink and not to:
            sink.rewrite_start(_npy_header(dtype, tally.count, channels))

    grid = capture.findings.volts.grid
    figures = {
        "format": capture.format,
        "samples": tally.count,
        "lowest": tally.lowest,
        "highest": tally.highest,
        "step": tally.step,
        "first": tally.first,
        "volts_per_code": grid and grid.step,
        "volts_offset": grid and grid.zero,
    }
    rows = [
        ("Format", capture.format),
        (
            "Samples",
            f"{tally.count:,} of {bits} bits" + (f", in {channels} channels" if channels > 1 else ""),
        ),
        ("Range", f"{tally.lowest} to {tally.highest}"),
        ("Step", f"{tally.step}" + (f"; a code is {grid.step:.7g} V" if grid else "")),
        ("First", ", ".join(map(str, tally.first))),
    ]
    return Result(figures, rows + ([("Written", output)] if output else []))
