"""Arrays in memory: codes by their values, and packed samples by their bytes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrex.errors import QrexError
from qrex.formats.codes import CodeRange
from qrex.formats.shapes import AS_RECORDS, Arrangement


def code_type(sample_bits: int) -> np.dtype:
    """It holds such codes whether they are signed or not."""
    return np.dtype("<i2" if sample_bits < 16 else "<i4" if sample_bits < 32 else "<i8")


def _described(data: Any) -> str:
    return f"an array of {data.dtype}" if isinstance(data, np.ndarray) else f"a {type(data).__name__} object"


class ArrayReader:
    """Takes the arrays of one stream in turn. A value counts, and never the memory that holds it."""

    def __init__(self, sample_bits: int, channels: int, name: str) -> None:
        self._channels, self._name, self._seen = channels, name, 0
        self._range = CodeRange(sample_bits, "check --sample-bits, and shift left-aligned words down")
        #: How the first piece with several axes was read.
        self._first: Arrangement | None = None

    def _array(self, codes: ArrayLike) -> np.ndarray:
        if np.ma.is_masked(codes):
            raise QrexError(f"{self._name} has masked values, which are no samples")
        try:
            array = np.asarray(codes)
        except ValueError:
            array = np.asarray(None)
        if not array.size:
            return np.zeros((0, 1), int)
        if array.dtype.kind == "f" and array.ndim:
            raise QrexError(
                f"{self._name} holds floats, and ADC codes are integers. qrex.read_capture recovers the codes from a "
                "file of volts; if these are codes already, convert them with astype(int)"
            )
        if array.dtype.kind not in "iub" or not array.ndim:
            raise QrexError(
                f"{self._name} is {_described(codes)}, and should be an array of integer ADC codes; "
                "qrex.read_capture reads a file, and Extractor.feed takes packed bytes"
            )
        return array

    def _arranged(self, shape: tuple[int, ...]) -> Arrangement:
        """A piece lies as the first did, if it can.

        Its own shape may not tell, as with four samples of four channels.
        """
        first = self._first
        if (
            first
            and len(shape) == len(first.shape)
            and (alike := first._replace(shape=shape)).sizes[2] == self._channels
        ):
            return alike
        arranged = Arrangement.of(shape)
        if len(shape) == 3 and shape[2] == self._channels and arranged.axes[2] == 0 and shape[0] != self._channels:
            # A stack of a few records, each with a column for each channel.
            return Arrangement(shape, (0, 1, 2))
        if len(shape) < 2 or sum(axis is not None for axis in arranged.axes) < len(shape):
            return arranged
        if first and first.shape.count(self._channels) > 1 and arranged.sizes[2] == self._channels > 1:
            raise QrexError(
                f"{self._name} began with a piece of shape {first.shape}, whose channels were taken to lie along "
                f"another axis than those of this one, {shape}; give every piece a column for each channel"
            )
        self._first = first or (arranged if arranged.sizes[2] == self._channels else None)
        return arranged

    def codes(self, codes: ArrayLike, on_joins: Callable[[range], None] = lambda joins: None) -> Iterator[np.ndarray]:
        """In flat pieces, with the channels interleaved. `on_joins` is told the frames that begin a record."""
        arranged = self._arranged((array := self._array(codes)).shape)
        records, samples, channels = arranged.sizes
        if channels not in (1, self._channels):
            raise QrexError(
                f"{self._name} has {channels} channels, where {self._channels} are declared; "
                f"choose from them, or give channels={channels}; {AS_RECORDS}"
            )
        if records > 1:
            first, length = self._seen // self._channels, max(1, samples * channels // self._channels)
            on_joins(range(first, first + records * length, length))
        for frames in arranged.frames(array):
            values = frames.ravel()
            self._range.check(values, f"{self._name}, index", range(self._seen, self._seen + len(values)))
            self._seen += len(values)
            yield values


def packed_bytes(data: Any, sample_bits: int, channels: int) -> bytes:
    """The bytes of anything that is packed samples: bytes, or integers that are exactly a sample wide."""
    if isinstance(data, bytes):
        return data
    try:
        if sample_bits == 8 and isinstance(data, list | tuple):
            return bytes(data)
        array = np.asarray(memoryview(data))
    except (TypeError, ValueError):
        array = np.asarray(None)
    fits = array.dtype.kind in "iu" and 8 * array.itemsize in (8, sample_bits) or array.dtype == "S1"
    # The memory of an array with a row for each channel holds one channel after the other.
    by_channel = array.ndim > 1 and channels > 1 and array.shape[0] == channels != array.shape[-1]
    if not fits or not array.ndim or by_channel or np.ma.is_masked(data):
        raise QrexError(
            f"feed takes {sample_bits}-bit samples packed end to end in bytes, which {_described(data)} "
            f"{'with a row for each channel ' * by_channel}is not; give ADC codes to feed_codes or qrex.extract"
        )
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
