"""Where a TDMS channel's values lie in its file, so that they can be read in bounded memory.

npTDMS's public API reads a whole segment to return any part of it, and a capture is often one segment of gigabytes.
So this uses the layout that npTDMS has parsed into private attributes. If those change, the public API is used.
"""

from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from qrex.formats.containers import CHUNK_VALUES, read_frames

_INTERLEAVED, _BIG_ENDIAN = 1 << 5, 1 << 6


class Place(NamedTuple):
    """`rows` of `width` bytes from `start`, each with a value at `offset`."""

    start: int
    rows: int
    width: int
    offset: int
    dtype: np.dtype

    def values(self, file: BinaryIO) -> Iterator[np.ndarray]:
        step = max(1, 8 * CHUNK_VALUES // self.width)
        for done in range(0, self.rows, step):
            file.seek(self.start + done * self.width)
            size = min(step, self.rows - done) * self.width
            for data in read_frames(file, self.width, size, size):
                found: np.ndarray = np.ndarray(len(data) // self.width, self.dtype, data, self.offset, (self.width,))
                yield found.astype(self.dtype.newbyteorder("="))


def _places_in(segment: Any, path: str) -> Iterator[Place]:
    objects = [own for own in segment.ordered_objects if own.has_data]
    order, start = ">" if segment.toc_mask & _BIG_ENDIAN else "<", segment.data_position
    for at, own in enumerate(objects):
        if own.path != path:
            continue
        rows = own.number_values * segment.num_chunks
        if daqmx := getattr(own, "daqmx_metadata", None):
            (scaler,), (width,) = daqmx.scalers, daqmx.raw_data_widths
            if scaler.postprocess_data(probe := np.zeros(1, np.uint8)) is not probe:
                raise ValueError("a digital line")
            yield Place(start, rows, int(width), scaler.byte_offset(), scaler.data_type.nptype.newbyteorder(order))
            continue
        dtype = own.data_type.nptype.newbyteorder(order)
        if segment.toc_mask & _INTERLEAVED:
            sizes = [other.data_type.size for other in objects]
            yield Place(start, rows, sum(sizes), sum(sizes[:at]), dtype)
            continue
        sizes = [other.data_size for other in objects]
        for chunk in range(segment.num_chunks):
            yield Place(start + chunk * sum(sizes) + sum(sizes[:at]), own.number_values, dtype.itemsize, 0, dtype)


def places_of(tdms: Any, channel: Any) -> list[Place] | None:
    """From what npTDMS has parsed and does not publish. `None` if that has changed, or the layout is an unusual one."""
    try:
        places = [place for segment in tdms._reader._segments for place in _places_in(segment, channel.path)]
    except (AttributeError, TypeError, ValueError):
        return None
    return places if sum(place.rows for place in places) == len(channel) else None
