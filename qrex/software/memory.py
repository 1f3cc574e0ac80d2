"""Working memory for the kernels."""

import ctypes

import numpy as np

_new_bytes = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_char_p, ctypes.c_ssize_t)(
    ("PyBytes_FromStringAndSize", ctypes.pythonapi)
)


def aligned_words(count: int) -> np.ndarray:
    """An array of `count` zero words that begins on a cache line, so that no vector load straddles two lines."""
    room = np.zeros(count + 8, "<u8")
    return room[-room.ctypes.data % 64 // 8 :][:count]


def fresh_bytes(size: int) -> tuple[bytes, np.ndarray]:
    """A new `bytes` object, and a writable array over the same memory. Filling it through the array saves a copy.

    The caller must fill it before anything else sees it, and must keep it alive while using the array.
    """
    data = _new_bytes(None, size)
    address = np.frombuffer(data, np.uint8).ctypes.data
    return data, np.ctypeslib.as_array((ctypes.c_uint8 * size).from_address(address))
