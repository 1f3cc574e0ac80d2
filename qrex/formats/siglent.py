"""Siglent .bin files of layouts 1.0 to 4.0. With no signature, they are known by their fields making sense."""

import struct
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np

from qrex.design.claims import Setting
from qrex.errors import QrexError
from qrex.formats.containers import Array, Record, chosen_arrays, container_format, read_at
from qrex.formats.format import Layout
from qrex.formats.source import Source, size_of

_USUAL_START = 0x800
#: Where each layout has the flags of each four channels, the count of points with the rate after it, and the width; and
#: the bytes of a quantity. Each four flags are followed by those channels' volts a division.
_LAYOUTS = (((0x08, 0x404), 0x1EC, 0x264, 40), ((0x04,), 0x1E8, 0x260, 40), ((0x00,), 0xF4, None, 16))
# A quantity is a number and a power of 1,000, which counts from here.
_PLAIN_MAGNITUDE = 8


class _Fields(NamedTuple):
    start: int
    #: The volts a division of each analog channel that is on, by its number.
    channels: dict[int, float]
    points: int
    rate: float
    dtype: np.dtype

    @property
    def channel_bytes(self) -> int:
        return self.points * self.dtype.itemsize


def _quantity(head: bytes, at: int) -> float:
    """Its value, or 0 if it makes no sense."""
    number, magnitude = struct.unpack_from("<dI", head, at)
    makes_sense = 1e-3 <= number < 1e12 and magnitude <= 2 * _PLAIN_MAGNITUDE
    return number * 1000.0 ** (magnitude - _PLAIN_MAGNITUDE) if makes_sense else 0


def _readings(head: bytes) -> list[_Fields]:
    """By each layout under which the header makes sense. A file of logic or computed traces has no channels."""
    found = []
    for flags_at, points_at, width_at, size in _LAYOUTS if len(head) >= _USUAL_START else ():
        version, start = struct.unpack_from("<II", head)
        flags = [flag for at in flags_at for flag in struct.unpack_from("<4I", head, at)]
        scales = [_quantity(head, at + 16 + channel * size) for at in flags_at for channel in range(4)]
        # The logic channels' points and rate follow the analog ones'.
        (points,), rate = struct.unpack_from("<I", head, points_at), _quantity(head, points_at + 4)
        has_samples = points and rate if any(flags) else rate or _quantity(head, points_at + 8 + size)
        width, order = head[width_at : width_at + 2] if width_at else (0, 0)
        if max(flags) <= 1 and has_samples and width <= 1:
            channels = {number: scales[number - 1] for number, flag in enumerate(flags, 1) if flag}
            dtype = np.dtype(f"{'>' if order == 1 and version >= 2 else '<'}u{1 + width}")
            found.append(_Fields(start if flags_at[1:] else _USUAL_START, channels, points, rate, dtype))
    return found


def _open(source: Source, layout: Layout, stack: ExitStack) -> Record:
    file, readings = stack.enter_context(source.whole_file()), _readings(source.head)
    fitting = [own for own in readings if own.start + len(own.channels) * own.channel_bytes == size_of(file)]
    if len(fitting) != 1 or not fitting[0].channels:
        raise QrexError(
            "this Siglent .bin file is cut short, holds logic or computed traces, or has a layout that qrex is "
            "not sure of; save the analog channels alone, or as CSV"
        )
    (fields,) = fitting
    layout.check_header(sample_rate=fields.rate)

    def open_channel(place: int, number: int) -> Record:
        layout.state(Setting.scale(fields.channels[number]), Setting.word(8 * fields.dtype.itemsize))
        start = fields.start + place * fields.channel_bytes
        return Record(8 * fields.dtype.itemsize, 1, read_at(file, fields.dtype, start, fields.points))

    arrays = [
        Array(f"CH{number}", (fields.points,), partial(open_channel, place, number))
        for place, number in enumerate(fields.channels)
    ]
    return chosen_arrays(arrays, layout)


SIGLENT = container_format(
    "siglent-bin", _open, title="a Siglent .bin file", recognises=lambda head: bool(_readings(head)), has_columns=True
)
