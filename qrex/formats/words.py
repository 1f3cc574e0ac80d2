"""One sample in each word, with no header."""

from contextlib import ExitStack
from functools import partial

import numpy as np

from qrex.formats.containers import Record, container_format, read_arrays
from qrex.formats.format import Layout
from qrex.formats.source import Source

WORD_TYPES = {
    **{"u8": "u1", "i8": "i1", "u16le": "<u2", "u16be": ">u2", "i16le": "<i2", "i16be": ">i2"},
    **{"u32le": "<u4", "i32le": "<i4", "f32le": "<f4", "f32be": ">f4", "f64le": "<f8", "f64be": ">f8"},
}


def _open(dtype: np.dtype, source: Source, layout: Layout, stack: ExitStack) -> Record:
    word_bits = layout.natural_word if dtype.kind == "f" else 8 * dtype.itemsize
    return Record(word_bits, 1, read_arrays(source.stream, dtype, 1, None))


WORDS = tuple(container_format(name, partial(_open, np.dtype(dtype))) for name, dtype in WORD_TYPES.items())
