"""LeCroy .trc files: a WAVEDESC block of templates 1.0 to 2.3, and the arrays that it measures out."""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from qrex.design.claims import Setting
from qrex.errors import QrexError
from qrex.formats.containers import Record, container_format, read_arrays
from qrex.formats.format import Layout, every, not_raw
from qrex.formats.source import Source, expect_end, skip
from qrex.messages import notice

_SIGNATURE = re.compile(rb"[ -~]{0,48}?WAVEDESC\0")
_READ_BYTES, _INTERLEAVED_SWEEPS = 320, 322
_SINGLE_SWEEP, _SEQUENCE = 0, 7


class _Template(NamedTuple):
    """Where the descriptor has its fields."""

    #: How many lengths stand before that of the samples.
    blocks: int
    points: int
    segments: int
    sweeps: int
    gain: int
    resolution: int
    interval: int
    record_type: int
    processing: dict[int, str]


_FIRST = _Template(3, 92, 108, 116, 120, 132, 134, 270, {1: "filtered", 2: "interpolated", 8: "accumulated"})
_LATER = _Template(6, 116, 144, 148, 156, 172, 176, 316, {1: "filtered", 2: "interpolated", 7: "accumulated"})


def _open(source: Source, layout: Layout, stack: ExitStack) -> Record:
    stream, found = source.stream, _SIGNATURE.match(source.head)
    if not found:
        raise QrexError("not a LeCroy .trc file: it has no WAVEDESC block")
    start = found.end() - len(b"WAVEDESC\0")
    skip(stream, start + _READ_BYTES, "its header")
    header = source.head[start:].ljust(_INTERLEAVED_SWEEPS + 2, b"\0")

    def field(kind: str, at: int) -> Any:
        values = struct.unpack_from(order + kind, header, at)
        return values if values[1:] else values[0]

    order = "<" if header[34] else ">"
    dtype = np.dtype(f"{order}i{2 if field('H', 32) else 1}")
    at = _FIRST if header[16:32].startswith(b"LECROY_1") else _LATER
    *before, size, second_size = field(f"{at.blocks + 2}I", 36)
    points, _, first, last = field("4I", at.points)
    if not (_READ_BYTES <= before[0] <= 1024 and size == points * dtype.itemsize and first <= last <= points):
        raise QrexError("the LeCroy .trc file is damaged: the lengths in its header disagree")
    if header[16:32].startswith(b"LECROY_"):
        record, processing = field("2H", at.record_type)
        interleaved = at is _LATER and field("H", _INTERLEAVED_SWEEPS) > 1
        if record not in (_SINGLE_SWEEP, _SEQUENCE) or interleaved or second_size:
            raise not_raw("this LeCroy trace is no single real-time sweep")
        if processing in at.processing or field("I", at.sweeps) > 1:
            raise not_raw(f"this LeCroy trace was {at.processing.get(processing, 'averaged')}")
    resolution, interval, segments = field("H", at.resolution), field("f", at.interval), field("I", at.segments)
    joins = every(points // segments) if segments > 1 else ()
    layout.check_header(sample_rate=1 / interval if interval > 0 else None, resolution=resolution, joins=joins)
    layout.state(Setting.gain(field("f", at.gain)), Setting.word(8 * dtype.itemsize))
    if segments > 1:
        notice(f"the trace is a sequence of {segments:,} segments, which are read one after another")

    def frames() -> Iterator[np.ndarray]:
        # Points outside the valid ones are padding.
        valid = min(last + 1, points) - first
        skip(stream, sum(before) - _READ_BYTES + first * dtype.itemsize, "its header")
        yield from read_arrays(stream, dtype, 1, valid * dtype.itemsize)
        skip(stream, (points - first - valid) * dtype.itemsize, "its samples")
        expect_end(stream, "the trace")

    return Record(8 * dtype.itemsize, 1, frames(), "left" if resolution == layout.sample_bits else None)


LECROY = container_format(
    "trc", _open, title="a LeCroy .trc file", extensions=(".trc",), recognises=lambda head: bool(_SIGNATURE.match(head))
)
