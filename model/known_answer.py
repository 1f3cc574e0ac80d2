"""The arithmetic of a known-answer test: a public pattern that is hashed, and a signature of the result.

The signature is a CRC in two steps. Each word of output is first reduced modulo x^29 + 1, which takes one XOR for each
bit however wide the word is. The results are then divided by the primitive polynomial x^31 + x^3 + 1.

The first modulus matters. A wrong leaf reaches an even number of rows through the splits, at distances that are
products of small numbers, so a fold to 32 bits could cancel it. But x^29 + 1 is x + 1 times an irreducible polynomial
of degree 28, and none of those errors is a multiple of that.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrex.model.bits import Bits, unpack
from qrex.model.exact import ceil_div
from qrex.model.sizing import Shape

FOLDED_BITS, SIGNATURE_BITS, SIGNATURE_TAP = 29, 31, 3
#: The lags of the primitive polynomial x^89 + x^38 + 1.
_LAGS = (51, 89)
Signature = TypeVar("Signature", int, np.ndarray)


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """A pseudo-random stream of bits, which moves through a window of `width` bits by `step` bits in each clock."""

    width: int
    step: int

    @property
    def lags(self) -> tuple[int, int]:
        """Each new bit is the XOR of those so far behind it. Doubling both keeps a whole step behind the shorter."""
        doublings = (ceil_div(self.step, _LAGS[0]) - 1).bit_length()
        return _LAGS[0] << doublings, _LAGS[1] << doublings

    @property
    def start(self) -> Bits:
        """The stream's first bits, which fill the generator's register."""
        length = max(self.width, self.lags[1])
        return unpack(hashlib.shake_128(b"qrex pattern").digest(ceil_div(length, 8)))[:length]

    def windows(self, count: int) -> Bits:
        """A row for each of the first clocks."""
        return sliding_window_view(self.stream((count - 1) * self.step + self.width), self.width)[:: self.step]

    def stream(self, length: int) -> Bits:
        start, (near, far) = self.start, self.lags
        bits, at = np.zeros(max(length, len(start)) + near, np.uint8), len(start)
        bits[:at] = start
        while at < length:
            bits[at : at + near] = bits[at - near : at] ^ bits[at - far : at - far + near]
            at += near
        return bits[:length]


def _shifted(value: Signature, places: int) -> Signature:
    """`value` times x^`places`, for up to `FOLDED_BITS` places."""
    value = value << places
    for _ in range(2):
        high = value >> SIGNATURE_BITS
        value = value & 2**SIGNATURE_BITS - 1 ^ high ^ high << SIGNATURE_TAP
    return value


def signature_of(words: Iterable[int]) -> int:
    signature = 0
    for word in words:
        signature = _shifted(signature, FOLDED_BITS)
        while word:
            word, part = divmod(word, 2**FOLDED_BITS)
            signature ^= part
    return signature


def signature_terms(beats: Bits, shape: Shape, word_bits: int) -> np.ndarray:
    """What each bit of the seed adds to the signature of these beats' products, and last what the seed of zeros gives.

    The hash and the signature are both linear, so the XOR of these terms is the signature under any seed. `beats` has
    a row for each beat. Each beat's product is cut into words of `word_bits`, and its last word is filled with zeros.
    """
    lanes = beats.shape[1] // shape.columns
    words, weight = ceil_div(lanes * shape.rows, word_bits), 1
    # For each column: the signature that its bits would give, if they were a beat's very last bit of output.
    columns = np.zeros(beats.shape[1], np.uint32)
    for beat in beats[::-1]:
        columns ^= beat * np.uint32(weight)
        for _ in range(words):
            weight = _shifted(weight, FOLDED_BITS)
    placed = [_shifted(columns.astype(np.uint64), place).reshape(lanes, -1) for place in range(FOLDED_BITS)]
    terms, multiplied = np.zeros(shape.seed_bits + 1, np.uint64), shape.toeplitz_columns
    for bit in range(lanes * shape.rows):
        if bit % word_bits == 0:
            terms = _shifted(terms, FOLDED_BITS)
        lane, row = divmod(bit, shape.rows)
        block = placed[bit % word_bits % FOLDED_BITS][lane]
        terms[shape.rows - 1 - row :][:multiplied] ^= block[:multiplied]
        if shape.modified:
            terms[-1] ^= block[multiplied + row]
    return terms
