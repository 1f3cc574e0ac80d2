"""Bits written as text: ASCII 0 and 1, or a hex dump of packed bytes."""

import re
from collections.abc import Callable, Iterator
from typing import TextIO

import numpy as np

from qrex.errors import QrexError
from qrex.formats.format import Format, chunks_of_bits
from qrex.model.bits import Bits, pack_padded, unpack
from qrex.text import open_text

_SEPARATORS = re.compile(r"[\s,;\x1a\ufeff]+")


def read_digits(text: TextIO, name: str) -> Iterator[Bits]:
    """`name` is "bits" or "hex"."""
    line, carried = 1, ""
    while piece := text.read(1 << 18):
        # Finish a short token, so that no prefix is cut from its digits.
        piece += text.readline(256)
        if name == "hex":
            piece = re.sub(r"\b0[xX](?=[0-9a-fA-F]{2}\b)", "", piece)
        wrong = re.search(r"[^01\s,;\x1a\ufeff]" if name == "bits" else r"[^0-9a-fA-F\s,;\x1a\ufeff]", piece)
        if wrong:
            expected = "0 or 1" if name == "bits" else "a hex digit of a byte; for one code a line, use --format csv"
            raise QrexError(f"line {line + piece.count(chr(10), 0, wrong.start())}: {wrong[0]!r} is not {expected}")
        if name == "bits":
            yield np.frombuffer(_SEPARATORS.sub("", piece).encode(), np.uint8) - np.uint8(ord("0"))
        else:
            for token in re.finditer(
                r"(?<![0-9a-fA-F])(?:[0-9a-fA-F]{2})*+[0-9a-fA-F](?=[^0-9a-fA-F])", carried + piece
            ):
                at = line + (carried + piece).count("\n", 0, token.start())
                raise QrexError(f"line {at}: an odd number of hex digits makes no whole bytes")
            digits = carried + _SEPARATORS.sub("", piece)
            even = len(digits) // 2 * 2
            carried = digits[even:]
            yield unpack(bytes.fromhex(digits[:even]))
        line += piece.count("\n")
    if carried:
        raise QrexError(f"line {line}: the file ends in the middle of a byte")


def _digits(name: str, write: Callable[[Bits], bytes], granule: int) -> Format:
    return Format(
        name=name,
        read=lambda source, layout: chunks_of_bits(read_digits(open_text(source.stream, source.head), name)),
        extensions=(f".{name}",),
        write=lambda bits: write(bits) + b"\n",
        bytes_a_bit=16,
        granule=granule,
    )


BITS = _digits("bits", lambda bits: (bits + ord("0")).tobytes(), 1)
HEX = _digits("hex", lambda bits: pack_padded(bits).hex().encode(), 8)
