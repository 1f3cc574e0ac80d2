"""Decimation: every Kth sample of each channel, beginning with the first."""

import numpy as np

from qrex.model.bits import Bits


def decimated(bits: Bits, *, frame_bits: int, factor: int, start: int = 0) -> Bits:
    """A frame is one sample of each channel. `bits` begin at bit `start` of the stream."""
    if factor == 1:
        return bits
    period = frame_bits * factor
    before = start % period
    padded = np.pad(bits, (before, -(before + len(bits)) % period)).reshape(-1, period)
    kept = padded[:, :frame_bits].ravel()
    return kept[min(before, frame_bits) : decimated_length(before + len(bits), frame_bits=frame_bits, factor=factor)]


def decimated_length(length: int, *, frame_bits: int, factor: int) -> int:
    periods, rest = divmod(length, frame_bits * factor)
    return periods * frame_bits + min(rest, frame_bits)


def undecimated_length(kept: int, *, frame_bits: int, factor: int) -> int:
    """The least input of which `kept` bits are left."""
    return kept + (kept - 1) // frame_bits * frame_bits * (factor - 1) if kept else 0
