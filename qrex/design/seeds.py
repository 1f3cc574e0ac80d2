"""Seeds: drawing them, checking them, and other tools' order of their bits."""

import hashlib
import secrets
from array import array

import numpy as np

from qrex.errors import QrexError
from qrex.model.bits import Bits, pack_padded, unpack
from qrex.model.sizing import Shape

#: A core takes its seed in words of this many bits.
SEED_WORD = 32
SEED_ORDERS = ("paper", "cryptomite", "randextract")


def first_bits(bits: Bits, length: int) -> Bits:
    """A seed's first `length` bits."""
    if len(bits) < length:
        raise QrexError(
            f"the seed is too short: it has {len(bits)} bits, and this design needs {length}; draw one for this "
            "design, with `qrex seed` and the same --design and options, or with qrex.new_seed(design)"
        )
    if not bits[:length].any():
        raise QrexError("the seed is all zero, which extracts nothing; draw one with `qrex seed`")
    return bits[:length]


def seed_bits(seed: bytes, length: int) -> Bits:
    """The first `length` bits of packed bytes, or of an array of zeros and ones, as other libraries take a seed."""
    try:
        if isinstance(seed, np.ndarray | list | tuple | array):
            values = np.ravel(seed)
            if len(values) >= min(length, 8) and np.isin(values, (0, 1)).all():
                return first_bits(values.astype(np.uint8), length)
        bits = unpack(seed[: (length + 7) // 8])
    except (TypeError, ValueError, BufferError):
        raise QrexError(
            f"a seed is bytes, as qrex.new_seed or a packed seed file gives them, and not {type(seed).__name__}"
        ) from None
    return first_bits(bits, length)


def fresh_seed(length: int) -> bytes:
    """`length` bits from the operating system, packed."""
    while not (number := secrets.randbits(length)):
        pass
    return number.to_bytes((length + 7) // 8, "little")


def public_bits(label: str, length: int) -> Bits:
    """Test bits that are the same on every machine, and so no secret."""
    return unpack(hashlib.shake_128(label.encode()).digest((length + 7) // 8))[:length]


def public_seed(label: str, length: int) -> bytes:
    bits = public_bits(label, length)
    bits[0] |= not bits.any()
    return pack_padded(bits)


def to_paper_order(seed: Bits, shape: Shape, order: str) -> Bits:
    """The paper's seed for the matrix that cryptomite and randextract build as T[i][j] = q[(i − j) mod d]."""
    if order == "paper":
        return seed
    return seed[(shape.rows - 1 - np.arange(len(seed))) % len(seed)]
