"""What data with no signature looks like. Anything but packed samples must not be hashed as if it were."""

import re
from math import lcm

import numpy as np

from qrex.formats.format import Layout
from qrex.text import decode

_WORD_CHOICES = "u8, i8, u16le, u16be, i16le, i16be, u32le or i32le"
_LEAST_WORDS = 64


def looks_like_text(head: bytes) -> bool:
    text = decode(head)
    usual = len(re.findall(r"[0-9a-fA-FxX\s,;.+-]", text))
    printable = len(re.findall(r"[ -~\s]", text))
    # Noise that spans digits and letters would hit the punctuation between them.
    base64 = bool(re.fullmatch(r"[A-Za-z0-9+/=\s]+", text)) and len(set(text)) > 40
    return (
        len(text) >= 32 and printable > 0.97 * len(text) and (usual > 0.9 * len(text) or text.count("\n") > 2 or base64)
    )


def _columns(head: bytes, size: int) -> np.ndarray:
    return np.frombuffer(head, np.uint8, len(head) // size * size).reshape(-1, size).T


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two sets of bytes are plainly not alike, in their low or their high halves."""
    for shift in (0, 4):
        a, b = (np.bincount(octets >> shift & 15, minlength=16) for octets in (first, second))
        if np.abs(a - b).sum() > 0.6 * len(first) and np.sum((a - b) ** 2 / np.maximum(1, a + b)) > 100:
            return True
    return False


def _float_type(head: bytes) -> str | None:
    """Narrow integer noise can pass for floats of one size, but then both halves of a word are alike."""
    for name, dtype in (("f64le", "<f8"), ("f32le", "<f4"), ("f64be", ">f8"), ("f32be", ">f4")):
        size = np.dtype(dtype).itemsize
        with np.errstate(all="ignore"):
            sizes = np.abs(np.frombuffer(head, dtype, len(head) // size).astype(float))
        sizes, columns = sizes[sizes != 0], _columns(head, size)
        top = size - 1 if dtype[0] == "<" else 0
        plausible = len(sizes) >= _LEAST_WORDS and np.mean((sizes > 1e-7) & (sizes < 1e7)) > 0.99
        if plausible and _differ(columns[top], columns[top ^ size // 2]):
            return name
    return None


def _in_range_of_a_word(head: bytes, sample_bits: int) -> bool:
    """Whether raw bytes could be one sample to a byte or a 16-bit word, with plain padding."""
    size = 1 if sample_bits < 8 else 2
    if sample_bits > 16 or len(head) < 16 * size:
        return False
    padding, half = 8 * size - sample_bits, 1 << sample_bits - 1
    for order in "<>":
        words = np.frombuffer(head, f"{order}i{size}", len(head) // size).astype(int)
        # Most, not all: a few glitches should not pass a padded file off as packed.
        right = np.mean((words >= 0) & (words < 2 * half)), np.mean((words >= -half) & (words < half))
        if max(*right, np.mean(words % (1 << padding) == 0)) > 0.95:
            return True
    return False


def _has_the_rhythm_of_words(head: bytes, layout: Layout) -> bool:
    """Packed bytes repeat their character with the samples. Padded ones do with the word, whatever the padding is."""
    period = lcm(layout.sample_bits * layout.channels, 8) // 8
    for size in (2, 4, 8):
        columns = _columns(head, size * period)
        if 8 * size <= layout.sample_bits or columns.shape[1] < _LEAST_WORDS // 2:
            continue
        for place in range(size):
            own, next_ = (columns[start % size :: size].ravel() for start in (place, place + period))
            if layout.sample_bits % 8:
                if _differ(own, next_):
                    return True
            # Whole bytes could be two channels that were not declared, so only sheer padding counts.
            elif len(np.unique(own)) <= 2 and len(np.unique(next_)) > 8:
                return True
    return False


def doubt_about_packed(head: bytes, layout: Layout) -> str | None:
    """Why binary data may not be packed samples, and the choices."""
    bits = layout.sample_bits
    if floats := _float_type(head):
        return f"the data looks like floats; choose --format {floats} if it holds volts, or --format packed if not"
    if (bits % 8 and (layout.align or _in_range_of_a_word(head, bits))) or _has_the_rhythm_of_words(head, layout):
        return (
            f"the layout of these {bits}-bit samples is ambiguous; choose --format packed or packed-msb if they have "
            f"no padding, or {_WORD_CHOICES} for one sample a word, with --align"
        )
    return None
