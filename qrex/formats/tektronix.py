"""Tektronix .isf files, which are a scope's answer to WAVFRM?, and its .wfm files of versions 1 to 3."""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from qrex.design.claims import Setting
from qrex.errors import QrexError
from qrex.formats.containers import Record, container_format, read_arrays
from qrex.formats.format import PROCESSED_MODE, Layout, every, not_raw
from qrex.formats.source import Source, expect_end, skip
from qrex.formats.wrappers import read_block_length
from qrex.messages import notice

_ISF_START = re.compile(rb":?(WFM(P|O|I)[A-Z]*:|BYT_N)")
_CURVE = re.compile(rb"[;:]CURVE? #")
_WFM_START = re.compile(rb"(\x0f\x0f|\xf0\xf0):WFM#00\d")
_WFM_TYPES = {0: "i2", 1: "i4", 2: "u4", 4: "f4", 5: "f8"}
_WFM_3_TYPES = _WFM_TYPES | {6: "u1", 7: "i1"}
#: For each version, where the header has the values' type, the time step and the curve's offsets.
_WFM_FIELDS = {b"1": (238, 478, 800), b"2": (240, 480, 802), b"3": (240, 488, 818)}
_GAIN_BEFORE_TYPE = 72
_MOST_WFM_HEADER = 838
_CHECKSUM_BYTES = 8


def _open_isf(source: Source, layout: Layout, stack: ExitStack) -> Record:
    stream, curve = source.stream, _CURVE.search(source.head)
    if not curve:
        raise QrexError("this Tektronix .isf file has no binary curve; set DATA:ENCDG to RIBINARY, or save it as CSV")
    preamble = stream.read(curve.end()).decode("latin-1")

    def setting(short_name: str) -> str:
        """A name may be spelled out, as BYT_NR for BYT_N. The last counts."""
        return ["", *re.findall(rf"(?:^|[;:]){short_name}[A-Z]* +([^;]*)", preamble)][-1].strip().upper()

    kind, order = {"RI": "i", "RP": "u", "FP": "f"}.get(setting("BN_F")), {"MSB": ">", "LSB": "<"}.get(setting("BYT_O"))
    width, size = setting("BYT_N"), read_block_length(stream)
    if not (kind and order and width in ("4",) + ("1", "2") * (kind != "f")) or setting("NR_P") not in (
        "",
        str(size // int(width)),
    ):
        raise QrexError("the Tektronix .isf file is damaged: its preamble does not describe its curve")
    if setting("PT_F").startswith("ENV") or PROCESSED_MODE.search(f"{setting('WFI')} {setting('MOD')}"):
        raise not_raw("this Tektronix waveform was averaged, or is an envelope or of high resolution")
    with suppress(ValueError, ZeroDivisionError):
        layout.check_header(sample_rate=1 / float(setting("XIN")))
    with suppress(ValueError):
        layout.state(Setting.gain(float(setting("YMU"))))
    layout.state(Setting.word(8 * int(width)))

    def frames() -> Iterator[np.ndarray]:
        yield from read_arrays(stream, np.dtype(order + kind + width), 1, size)
        expect_end(stream, "the curve")

    return Record(8 * int(width), 1, frames())


def _open_wfm(source: Source, layout: Layout, stack: ExitStack) -> Record:
    stream, header = source.stream, source.head
    if not _WFM_START.match(header) or header[9:10] not in _WFM_FIELDS:
        raise QrexError("not a Tektronix .wfm file of version 1 to 3; export the waveform as .isf or CSV")
    if len(header) < _MOST_WFM_HEADER:
        raise QrexError("the Tektronix .wfm file is cut short, within its header")
    order, (type_at, step_at, curve_at) = "<" if header[0] == 0x0F else ">", _WFM_FIELDS[header[9:10]]

    def field(kind: str, at: int) -> tuple[Any, ...]:
        return struct.unpack_from(order + kind, header, at)

    to_the_end, width, buffer_start = field("IBI", 11)
    kind, storage = field("ii", type_at)
    _, start, stop, _, stride = field("5I", curve_at)
    records = field("I", 72)[0] + 1
    dtype = np.dtype(order + (_WFM_3_TYPES if header[9:10] == b"3" else _WFM_TYPES).get(kind, "V3"))
    slack = 15 + to_the_end - buffer_start - records * stride
    if (
        dtype.itemsize != width
        or not start <= stop <= stride
        or buffer_start < curve_at + 20
        or slack not in (0, _CHECKSUM_BYTES)
    ):
        raise QrexError(
            "the Tektronix .wfm file is damaged, or of a kind that qrex does not read; export it as .isf or CSV"
        )
    if storage != 0 or field("i", 122)[0] not in (0, 2) or field("I", 134)[0] > 1:
        raise not_raw("this Tektronix waveform was averaged, or is no plain record of samples")
    if (step := field("d", step_at)[0]) > 0:
        layout.check_header(sample_rate=1 / step)
    layout.state(Setting.gain(field("d", type_at - _GAIN_BEFORE_TYPE)[0]), Setting.word(8 * width))
    if records > 1:
        # A summary frame, which is an average or an envelope of the others, comes last.
        records -= header[9:10] != b"1" and field("H", 154)[0] != 0
        notice(f"the file holds {records:,} frames, which are read one after another")
        layout.check_header(joins=every((stop - start) // width))

    def frames() -> Iterator[np.ndarray]:
        skip(stream, buffer_start, "its header")
        for _ in range(records if stride else 0):
            # The points before and after a record are there for drawing it.
            skip(stream, start, "its samples")
            yield from read_arrays(stream, dtype, 1, stop - start)
            skip(stream, stride - stop, "its samples")

    return Record(8 * width, 1, frames())


ISF = container_format(
    "isf",
    _open_isf,
    title="a Tektronix .isf file",
    extensions=(".isf",),
    recognises=lambda head: bool(_ISF_START.match(head)),
)
WFM = container_format(
    "wfm",
    _open_wfm,
    title="a Tektronix .wfm file",
    extensions=(".wfm",),
    recognises=lambda head: bool(_WFM_START.match(head)),
)
