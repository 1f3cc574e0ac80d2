"""One sample in each word, with no header."""

from functools import partial
from typing import BinaryIO

import numpy as np

from qrex.formats.containers import Container, container_format, read_arrays
from qrex.formats.format import Layout

WORD_TYPES = {"u8": "u1", "i8": "i1", "u16le": "<u2", "u16be": ">u2", "i16le": "<i2", "i16be": ">i2"}


def _open(dtype: np.dtype, stream: BinaryIO, _layout: Layout) -> Container:
    return Container(8 * dtype.itemsize, 1, read_arrays(stream, dtype, 1, None))


WORDS = tuple(container_format(name, partial(_open, np.dtype(dtype))) for name, dtype in WORD_TYPES.items())
