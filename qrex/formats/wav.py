"""WAV and RF64 files. The standard library's reader refuses most of them, and SciPy's cannot stream."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO, cast

import numpy as np

from qrex.design.claims import Setting
from qrex.errors import QrexError
from qrex.formats.containers import Record, container_format, read_arrays, read_frames, with_channels
from qrex.formats.format import Layout
from qrex.formats.shapes import MOST_CHANNELS
from qrex.formats.source import Source

_PCM, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE
# A recorder that writes to a pipe cannot know the length. It leaves zero, or about the largest that it may.
_UNKNOWN_FROM = (0x7FFF_0000, 0xFFFF_0000)


def _recognises(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _read_header(stream: BinaryIO) -> tuple[bytes, int | None]:
    """The format chunk, and the length of the data that follows."""
    if not _recognises(stream.read(12)):
        raise QrexError("not a WAV file: it does not begin with RIFF and WAVE")
    chunks: dict[bytes, bytes] = {}
    while len(header := stream.read(8)) == 8:
        kind, size = struct.unpack("<4sI", header)
        if kind == b"data" and len(chunks.get(b"fmt ", b"")) >= 16:
            if size == 0xFFFF_FFFF and len(chunks.get(b"ds64", b"")) >= 16:
                size = int.from_bytes(chunks[b"ds64"][8:16], "little")
                return chunks[b"fmt "], size if 0 < size < 2**62 else None
            unknown = size == 0 or any(0 <= size - least <= 0x1_0000 for least in _UNKNOWN_FROM)
            return chunks[b"fmt "], None if unknown else size
        if size > 1 << 24:
            raise QrexError(f"the WAV file is damaged: its {kind!r} chunk claims {size:,} bytes")
        body = stream.read(size + size % 2)
        if kind in (b"fmt ", b"ds64"):
            chunks[kind] = body
    raise QrexError("the WAV file is cut short or damaged: it has no format and data")


def _open(source: Source, layout: Layout, stack: ExitStack) -> Record:
    description, total = _read_header(source.stream)
    tag, channels, rate, _, frame, bits = struct.unpack_from("<HHIIHH", description)
    width, valid = (bits + 7) // 8, bits
    if tag == _EXTENSIBLE and len(description) >= 26:
        valid, _, tag = struct.unpack_from("<HIH", description, 18)
    if tag not in (_PCM, _FLOATS):
        raise QrexError("the WAV file holds compressed sound; save it as integer PCM")
    widths = (4, 8) if tag == _FLOATS else (1, 2, 3, 4)
    if not (1 <= channels <= MOST_CHANNELS and width in widths and frame == channels * width and valid <= 8 * width):
        raise QrexError(f"the WAV file is damaged: {channels} channels of {bits} bits in frames of {frame} bytes")
    if total is None and re.match(rb"(LIST|id3 |ID3 )", cast(io.BufferedReader, source.stream).peek(4)):
        raise QrexError("the WAV file holds no samples")
    padded = tag == _PCM and 0 < valid < 8 * width
    layout.check_header(sample_rate=rate, resolution=valid if padded else None)
    layout.state(Setting.word(valid or bits))
    if width == 3:
        frames: Iterator[np.ndarray] = (
            _from_24_bits(data, channels) for data in read_frames(source.stream, frame, total)
        )
    else:
        dtype = f"<f{width}" if tag == _FLOATS else "u1" if width == 1 else f"<i{width}"
        frames = read_arrays(source.stream, np.dtype(dtype), channels, total)
    align = "left" if padded and valid == layout.sample_bits else None
    return with_channels(Record(8 * width, channels, frames, align), layout.column, layout)


def _from_24_bits(data: bytes, channels: int) -> np.ndarray:
    words = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0)))
    return (words.view("<i4") >> 8).reshape(-1, channels)


WAV = container_format("wav", _open, title="a WAV file", extensions=(".wav",), recognises=_recognises, has_columns=True)
