"""Seeds as files."""

import io
import re
from collections.abc import Callable
from pathlib import Path

from qrex.design.seeds import check_seed
from qrex.errors import QrexError
from qrex.formats.catalog import FORMATS, by_extension
from qrex.formats.digits import BITS, HEX
from qrex.formats.format import Format
from qrex.formats.packed import PACKED
from qrex.formats.reader import Reader
from qrex.model.bits import Bits
from qrex.text import decode

SEED_FORMATS = {name: entry for name, entry in FORMATS.items() if entry.write}


def seed_format(name: str, head: bytes = b"") -> Format:
    """Text must not pass for packed bits: it would make a seed of little entropy."""
    if (named := by_extension(name)) and named.write:
        return named
    text = decode(head)
    long_enough = len(head) >= 8 or Path(name).suffix.lower() == ".txt"
    if long_enough and re.fullmatch(r"[01\s,]+", text):
        return BITS
    if long_enough and re.fullmatch(r"[0-9a-fA-FxX\s,]+", text):
        return HEX
    if len(head) >= 24 and re.fullmatch(r"[ -~\s]+", text):
        raise QrexError(f"{name} is text, but neither hex nor bits; draw a seed with `qrex seed`")
    return PACKED


def read_seed_file(path: Path, length: int, format_name: str | None, notice: Callable[[str], None]) -> Bits:
    """The first `length` bits."""
    with path.open("rb") as file:
        head = file.read(1024)
        kind = SEED_FORMATS[format_name] if format_name else seed_format(str(path), head)
        # A device such as /dev/urandom never ends.
        data = head + file.read(int(length * kind.bytes_a_bit) + 2)
    bits = Reader(sample_bits=8, format=kind.name).bits(io.BytesIO(data), str(path), most=length + 16)
    seed = check_seed(bits, length)
    if len(bits) > length + -length % kind.granule:
        notice(f"{path} is longer than the seed; using its first {length} bits")
    return seed


def seed_file_content(seed: Bits, name: str, format_name: str | None) -> bytes:
    kind = SEED_FORMATS[format_name] if format_name else seed_format(name)
    assert kind.write
    return kind.write(seed)
