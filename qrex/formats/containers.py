"""What binary files of whole samples share: frames of values, a choice of channels, and padding."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from qrex.errors import QrexError
from qrex.formats.codes import CodeUnpacker
from qrex.formats.format import Format, Layout, Source, chunks_of_codes

CHUNK_VALUES = 1 << 18


@dataclass(frozen=True)
class Container:
    word_bits: int
    channels: int
    #: Rows of `channels` values each.
    frames: Iterator[np.ndarray]


def read_frames(stream: BinaryIO, size: int, total: int | None) -> Iterator[bytes]:
    """Whole frames of `size` bytes, to the end of the file or of the `total` bytes that its header promises."""
    done = 0
    while done != total:
        wanted = max(1, CHUNK_VALUES // size) * size
        data = stream.read(wanted if total is None else min(wanted, total - done))
        done += len(data)
        if total is not None and len(data) < wanted and done < total:
            raise QrexError(f"the file is cut short: its header promises {total:,} bytes of data, and it has {done:,}")
        if len(data) % size:
            raise QrexError(f"the file ends inside a sample: {done:,} bytes are no multiple of {size}")
        if not data:
            return
        yield data


def read_arrays(stream: BinaryIO, dtype: np.dtype, channels: int, total: int | None) -> Iterator[np.ndarray]:
    for data in read_frames(stream, dtype.itemsize * channels, total):
        yield np.frombuffer(data, dtype).astype(dtype.newbyteorder("="), copy=False).reshape(-1, channels)


def container_format(name: str, open_container: Callable[[BinaryIO, Layout], Container], **traits: Any) -> Format:
    """`traits` are further fields of `Format`."""

    def codes(source: Source, layout: Layout) -> Iterator[np.ndarray]:
        container = open_container(source.stream, layout)
        unpacker = CodeUnpacker(layout.sample_bits, container.word_bits, layout.align, f"this {name} file")
        columns, done = _chosen_channels(container.channels, layout), 0
        for frames in container.frames:
            values = frames[:, columns].ravel()
            yield unpacker(values, "sample", range(done + 1, done + 1 + len(values)))
            done += len(values)

    return Format(
        name=name, read=lambda source, layout: chunks_of_codes(codes(source, layout), layout.sample_bits), **traits
    )


def _chosen_channels(count: int, layout: Layout) -> slice | list[int]:
    if layout.column is None and count in (1, layout.channels):
        return slice(None)
    names = [name.strip() for name in (layout.column or "").split(",")]
    if not all(name.isdecimal() and 1 <= int(name) <= count for name in names):
        raise QrexError(
            f"the file has {count} channels; choose with --column, from 1 to {count}, or declare --channels {count}"
        )
    return [int(name) - 1 for name in names]
