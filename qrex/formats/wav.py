"""WAV files of integer PCM."""

import struct
from typing import BinaryIO

import numpy as np

from qrex.errors import QrexError
from qrex.formats.containers import Container, container_format, read_arrays, read_frames
from qrex.formats.format import Layout


def _recognises(head: bytes) -> bool:
    return head[:4] == b"RIFF" and head[8:12] == b"WAVE"


def _open(stream: BinaryIO, _layout: Layout) -> Container:
    """The standard library's reader refuses WAVE_FORMAT_EXTENSIBLE before Python 3.12, and SciPy's cannot stream."""
    if not _recognises(stream.read(12)):
        raise QrexError("not a WAV file: it does not begin with RIFF and WAVE")
    layout = b""
    while len(header := stream.read(8)) == 8:
        kind, size = struct.unpack("<4sI", header)
        if kind == b"data" and len(layout) >= 16:
            break
        if size > 1 << 24:
            raise QrexError(f"the WAV file is damaged: its {kind!r} chunk claims {size:,} bytes")
        body = stream.read(size + size % 2)
        layout = body if kind == b"fmt " else layout
    else:
        raise QrexError("the WAV file is cut short or damaged: it has no format and data")
    tag, channels, _, _, frame, bits = struct.unpack_from("<HHIIHH", layout)
    if tag == 0xFFFE and len(layout) >= 26:
        (tag,) = struct.unpack_from("<H", layout, 24)
    if tag != 1:
        raise QrexError("the WAV file holds floats or compressed sound; save it as integer PCM")
    width = (bits + 7) // 8
    if not (1 <= channels <= 64 and 1 <= width <= 4 and frame == channels * width):
        raise QrexError(f"the WAV file is damaged: {channels} channels of {bits} bits in frames of {frame} bytes")
    # A recorder that writes to a pipe cannot know the length, and leaves one of these in its place.
    total = None if size in (0, 0x7FFF_FFFF, 0xFFFF_FFFF) else size
    if width == 3:
        return Container(24, channels, (_from_24_bits(data, channels) for data in read_frames(stream, frame, total)))
    return Container(
        8 * width, channels, read_arrays(stream, np.dtype("u1" if width == 1 else f"<i{width}"), channels, total)
    )


def _from_24_bits(data: bytes, channels: int) -> np.ndarray:
    words = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0)))
    return (words.view("<i4") >> 8).reshape(-1, channels)


WAV = container_format("wav", _open, extensions=(".wav",), recognises=_recognises, has_columns=True)
