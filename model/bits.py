"""The one bit order: stream bit k is bit k mod 8 of byte k div 8, and bit k mod W of word k div W."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from qrex.model.exact import ceil_div, round_up

#: One bit in each element.
Bits = NDArray[np.uint8]
Samples = NDArray[np.uint64]
Octets = bytes | memoryview

# So few samples take less time in Python's own integers than NumPy's calls would.
_FEW_SAMPLES = 64
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def narrowest_word(sample_bits: int) -> int:
    """The bits of the smallest machine word that holds a sample."""
    return next(bits for bits in (8, 16, 32, 64) if sample_bits <= bits)


def no_bits() -> Bits:
    return np.zeros(0, np.uint8)


def join(parts: Iterable[Bits]) -> Bits:
    return np.concatenate([no_bits(), *parts])


def unpack(data: Octets) -> Bits:
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")


def pack(bits: Bits) -> bytes:
    """The whole bytes of `bits`; what is short of a byte is left out, never padded."""
    return np.packbits(bits[: len(bits) // 8 * 8], bitorder="little").tobytes()


def pack_padded(bits: Bits) -> bytes:
    """For seeds and for input whose length is kept beside it. Never for output."""
    return np.packbits(bits, bitorder="little").tobytes()


def reverse_in_bytes(data: bytes) -> bytes:
    return data.translate(_REVERSED)


def to_words(bits: Bits, width: int) -> list[int]:
    """The whole bus words of `bits`."""
    rows = np.packbits(bits[: len(bits) // width * width].reshape(-1, width), axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def from_words(words: Iterable[int], width: int) -> Bits:
    size = (width + 7) // 8
    return unpack(b"".join(word.to_bytes(size, "little") for word in words)).reshape(-1, size * 8)[:, :width].ravel()


def from_samples(samples: NDArray[np.integer], sample_bits: int) -> Bits:
    """Each sample's low `sample_bits` bits in two's complement, least significant first."""
    size = narrowest_word(sample_bits) // 8
    raw = samples.astype(f"<u{size}").view(np.uint8).reshape(-1, size)
    return np.unpackbits(raw, axis=1, count=sample_bits, bitorder="little").ravel()


def to_samples(bits: Bits, sample_bits: int) -> Samples:
    """The whole samples of `bits`, unsigned."""
    rows = bits[: len(bits) // sample_bits * sample_bits].reshape(-1, sample_bits)
    words = np.zeros((len(rows), 8), np.uint8)
    words[:, : (sample_bits + 7) // 8] = np.packbits(rows, axis=1, bitorder="little")
    return words.view("<u8").ravel()


class BytePacker:
    """Joins runs of bits into bytes, holding back what is short of one."""

    def __init__(self) -> None:
        self.pending = no_bits()

    def feed(self, bits: Bits) -> bytes:
        bits = join((self.pending, bits))
        self.pending = bits[len(bits) // 8 * 8 :]
        return pack(bits)


def unpack_samples(data: Octets, sample_bits: int) -> np.ndarray:
    """`to_samples` for packed bytes, and much faster. The type is the narrowest unsigned one that fits."""
    size, count = narrowest_word(sample_bits) // 8, 8 * len(data) // sample_bits
    if sample_bits == 8 * size:
        return np.frombuffer(data, f"<u{size}", count)
    if sample_bits == 1:
        return unpack(data)
    if count <= _FEW_SAMPLES:
        number, mask = int.from_bytes(data, "little"), (1 << sample_bits) - 1
        return np.array([number >> at & mask for at in range(0, count * sample_bits, sample_bits)], f"<u{size}")
    if sample_bits > 57:
        return to_samples(unpack(data), sample_bits)
    # Eight samples fill `sample_bits` bytes, so every eighth begins at the same bit of a byte.
    groups, padded = ceil_div(count, 8), b"".join((data, bytes(sample_bits + 8)))
    samples = np.empty((groups, 8), f"<u{size}")
    for place in range(8):
        byte, bit = divmod(place * sample_bits, 8)
        words: np.ndarray = np.ndarray(groups, "<u4" if sample_bits <= 25 else "<u8", padded, byte, (sample_bits,))
        samples[:, place] = words >> bit & (1 << sample_bits) - 1
    return samples.ravel()[:count]


def pack_samples(samples: NDArray[np.integer], sample_bits: int) -> bytes:
    """`pack_padded(from_samples(...))`, and much faster up to 16 bits."""
    if sample_bits in (8, 16, 32, 64):
        return samples.astype(f"<u{sample_bits // 8}", copy=False).tobytes()
    if len(samples) <= _FEW_SAMPLES:
        number = sum((code & (1 << sample_bits) - 1) << at * sample_bits for at, code in enumerate(samples.tolist()))
        return number.to_bytes(ceil_div(len(samples) * sample_bits, 8), "little")
    if sample_bits > 16:
        return pack_padded(from_samples(samples, sample_bits))
    words = np.zeros(round_up(len(samples), 8), "<u2")
    words[: len(samples)] = samples
    # Squeeze the padding out of each pair, then each four, then each eight.
    pairs = (words & (1 << sample_bits) - 1).view("<u4")
    fours = (pairs & 0xFFFF | pairs >> 16 << sample_bits).view("<u8")
    eights = (fours & 0xFFFF_FFFF | fours >> 32 << 2 * sample_bits).reshape(-1, 2)
    eights[:, 0] |= eights[:, 1] << 4 * sample_bits
    eights[:, 1] >>= 64 - 4 * sample_bits
    packed = np.ndarray(len(eights), f"V{sample_bits}", eights, strides=(16,))
    return packed.copy().tobytes()[: ceil_div(len(samples) * sample_bits, 8)]
