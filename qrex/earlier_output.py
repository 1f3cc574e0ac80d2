"""Whether a file that is about to be replaced is qrex's own earlier output. Any other file gets a backup."""

import os
from pathlib import Path

import numpy as np

_PIECES, _PIECE_BYTES = 16, 1 << 16
# Six standard deviations above the mean of Pearson's statistic for 256 values.
_MOST_CHI_SQUARED = 390


def _pieces(path: Path, count: int) -> list[bytes]:
    """Parts from all over the file, or all of a short one. A device, or a file that cannot be read, has none."""
    if not os.path.isfile(path):
        return []
    try:
        with path.open("rb") as file:
            pieces, stride = [], max(_PIECE_BYTES, (path.stat().st_size - _PIECE_BYTES) // max(1, count - 1))
            for number in range(count):
                file.seek(number * stride)
                pieces.append(file.read(_PIECE_BYTES))
            return pieces
    except OSError:
        return []


def bears_mark(path: Path, mark: bytes) -> bool:
    """Whether the file has, near its start, the words with which qrex begins such a file."""
    return any(mark in piece[:4096] for piece in _pieces(path, 1))


def is_uniform(path: Path) -> bool:
    """Whether the file's bytes look uniform, as extracted bits do and a capture's do not."""
    if not (pieces := _pieces(path, _PIECES)):
        return False
    octets = np.frombuffer(b"".join(pieces), np.uint8)
    # A slow signal may take every value equally often, and shows in the steps between bytes or words.
    for values in (octets, *(octets[lag:] - octets[:-lag] for lag in (1, 2, 4) if lag < len(octets))):
        if 256 * np.sum(np.bincount(values) ** 2) > (_MOST_CHI_SQUARED + len(values)) * len(values):
            return False
    return True
