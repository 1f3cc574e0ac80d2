"""Public test data that a design's own health tests accept. It is the same on every machine, and no secret."""

import hashlib
from math import sqrt

import numpy as np

from qrex.design.design import Design
from qrex.design.seeds import public_bits
from qrex.model.bits import Bits, from_samples
from qrex.model.exact import ceil_div

_TERMS = 12


def _flat(uniform: np.ndarray, spreads: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Codes of these spreads within ±`room`, where a bell would clip.

    They are uniform, or in two bands by the rails.
    """
    outer = np.minimum(sqrt(3) * spreads, room)
    inner = np.minimum(np.sqrt(np.maximum(0, 12 * spreads**2 - 3 * outer**2)) - outer, 2 * outer) / 2
    return np.rint(np.sign(uniform) * inner + uniform * (outer - inner)).astype(np.int64)


def stand_in_bits(design: Design, label: str, length: int) -> Bits:
    """Uniform bits; or, for a design that watches its noise, white noise in the middle of the window."""
    if design.noise_power is None:
        return public_bits(label, length)
    frames = ceil_div(length, design.layout.frame_bits)
    octets = hashlib.shake_128(label.encode()).digest(frames * design.channels * _TERMS)
    # Twelve uniform bytes add up to a spread of 256.
    terms = np.frombuffer(octets, np.uint8).reshape(frames, design.channels, _TERMS)
    bells = terms.sum(axis=2, dtype=np.int64) - 255 * _TERMS // 2
    spreads = np.array([sqrt((low + high) / 2) for low, high in design.noise_power])
    # A fraction fills the gaps, where the noise spans more codes than the sum has values.
    fine = np.frombuffer(hashlib.shake_256(label.encode()).digest(4 * bells.size), "<u4").reshape(bells.shape) / 2**32
    codes = np.rint((bells + fine) * spreads / 256).astype(np.int64)
    if design.rail_limit:
        lows, highs, _ = np.transpose(design.rail_limit)
        room = (highs - lows - 2) / 2
        codes = np.where(4 * spreads > room, _flat(2 * fine - 1, spreads, room), codes)
        codes = np.clip(codes + (lows + highs + 1) // 2, lows + 1, highs - 1)
    return from_samples(codes.ravel(), design.sample_bits)[:length]


def in_slots(design: Design, samples: Bits) -> Bits:
    """As the input port takes them. The padding is noise, so that a test shows if any of it is used."""
    layout = design.layout
    if not layout.padded:
        return samples
    return layout.in_slots(samples, public_bits("padding", layout.with_padding(len(samples))))
