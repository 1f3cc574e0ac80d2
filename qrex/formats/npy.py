"""NumPy arrays."""

import tokenize
import warnings
from collections.abc import Iterator
from math import prod
from typing import BinaryIO

import numpy as np

from qrex.errors import QrexError
from qrex.formats.containers import CHUNK_VALUES, Container, container_format, read_arrays
from qrex.formats.format import Layout


def read_npy_header(stream: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the array is stored by columns, and its type."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            major, _ = np.lib.format.read_magic(stream)
            header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
            shape, by_columns, dtype = header(stream)
    except (ValueError, TypeError, SyntaxError, IndexError, MemoryError, tokenize.TokenError) as error:
        raise QrexError(f"not a readable .npy file: {error}") from None
    if dtype.kind not in "iubf" or dtype.itemsize > 8:
        raise QrexError(f"the array holds {dtype}; it should hold whole ADC codes")
    return shape, by_columns, dtype


def _open(stream: BinaryIO, layout: Layout) -> Container:
    shape, by_columns, dtype = read_npy_header(stream)
    lengths = [length for length in shape if length != 1]
    if len(lengths) > 2 or min(shape, default=0) < 0 or (len(lengths) == 2 and not 0 < lengths[1] <= 64):
        raise QrexError(f"the array's shape is {shape}; it should be (samples,) or (samples, channels)")
    channels = lengths[1] if len(lengths) == 2 else 1
    dtype = np.dtype("u1") if dtype.kind == "b" else dtype
    frames = read_arrays(stream, dtype, channels, prod(shape) * dtype.itemsize)
    if by_columns and channels > 1:
        # A frame's values lie far apart in the file, so this layout alone is read whole.
        whole = np.concatenate([np.zeros((0, channels), dtype), *frames]).reshape(channels, -1).T
        frames = (whole[at : at + CHUNK_VALUES] for at in range(0, len(whole), CHUNK_VALUES))
    word_bits = 64 if dtype.kind == "f" else 8 * dtype.itemsize
    if word_bits > 16:
        word_bits = min(word_bits, layout.natural_word)
    return Container(word_bits, channels, _whole_numbers(frames) if dtype.kind == "f" else frames)


def _whole_numbers(frames: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    done = 0
    for values in frames:
        with np.errstate(invalid="ignore"):
            wrong = ~(np.abs(values.astype(float)) < 2.0**53) | (values != np.rint(values))
        if wrong.any():
            raise QrexError(
                f"sample {done + wrong.argmax() + 1}: {values.flat[wrong.argmax()]} is not a whole ADC code; "
                "save raw codes, not volts"
            )
        done += values.size
        yield values.astype(np.int64)


NPY = container_format(
    "npy",
    _open,
    extensions=(".npy",),
    recognises=lambda head: head != b"" and b"\x93NUMPY".startswith(head[:6]),
    has_columns=True,
    bytes_a_bit=8,
)
