"""Working memory for the kernels."""

import numpy as np


def aligned_words(count: int) -> np.ndarray:
    """Zeros that begin a cache line, so that no vector load straddles two."""
    room = np.zeros(count + 8, "<u8")
    return room[-room.ctypes.data % 64 // 8 :][:count]
