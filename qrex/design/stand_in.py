"""Public test data that a design's own health tests accept. It is the same on every machine, and no secret."""

import hashlib
from collections.abc import Sequence
from math import sqrt

import numpy as np

from qrex.design.design import Design
from qrex.design.health import DEFAULT_NOISE_SAMPLES
from qrex.design.seeds import public_bits
from qrex.model.bits import Bits, from_samples
from qrex.model.exact import ceil_div
from qrex.model.noise import Window

_TERMS, _COARSE_CODES = 12, 64


def _flat(uniform: np.ndarray, spreads: np.ndarray, room: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Codes of these spreads within ±`room`, where a bell would clip.

    They are uniform, or in two bands by the rails.
    """
    outer = np.minimum(sqrt(3) * spreads, room)
    inner = np.minimum(np.sqrt(np.maximum(0, 12 * spreads**2 - 3 * outer**2)) - outer, 2 * outer) / 2
    return np.rint(np.sign(uniform) * inner + uniform * (outer - inner) - offset).astype(np.int64)


def _biased_bits(windows: Sequence[Window], label: str, length: int) -> Bits:
    """Single bits that are one with the chance p, and so have a noise power of p(1 − p)."""
    chances = [0.5 - sqrt(max(0, 0.25 - (low + high) / 2)) for low, high in windows]
    uniform = np.frombuffer(hashlib.shake_256(label.encode()).digest(2 * length), "<u2") / 2**16
    return (uniform < np.resize(chances, length)).astype(np.uint8)


def stand_in_bits(design: Design, label: str, length: int) -> Bits:
    """Uniform bits; or, for a design that watches its noise, white noise in the middle of the window."""
    if design.noise_power is None:
        return public_bits(label, length)
    if design.sample_bits == 1:
        return _biased_bits(design.noise_power, label, length)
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
        lows, highs, counts = np.transpose(design.rail_limit)
        # The codes of a coarse ADC may have to include its rails, and the limit then allows for that.
        stretch, width = design.noise_samples or DEFAULT_NOISE_SAMPLES, 2**design.sample_bits
        if width <= _COARSE_CODES and np.all(counts > stretch * (width - (highs - lows - 1)) / width):
            lows, highs = highs - width, highs + 1
        room = (highs - lows - 1) / 2
        codes = np.where(4 * spreads > room, _flat(2 * fine - 1, spreads, room, (lows + highs) % 2 / 2), codes)
        codes = np.clip(codes + (lows + highs + 1) // 2, lows + 1, highs - 1)
    return from_samples(codes.ravel(), design.sample_bits)[:length]


def in_slots(design: Design, samples: Bits) -> Bits:
    """As the input port takes them. The padding is noise, so that a test shows if any of it is used."""
    layout = design.layout
    if not layout.padded:
        return samples
    return layout.in_slots(samples, public_bits("padding", layout.with_padding(len(samples))))
