"""Every file format by name. A new one is one file, and one entry here."""

from pathlib import PurePath

from qrex.formats.digits import BITS, HEX
from qrex.formats.format import Format
from qrex.formats.npy import NPY
from qrex.formats.packed import PACKED, PACKED_MSB
from qrex.formats.table import CSV
from qrex.formats.wav import WAV
from qrex.formats.words import WORDS

FORMATS = {entry.name: entry for entry in (PACKED, PACKED_MSB, *WORDS, BITS, HEX, CSV, NPY, WAV)}


def by_extension(name: str) -> Format | None:
    suffix = PurePath(name).suffix.lower()
    return next((entry for entry in FORMATS.values() if suffix in entry.extensions), None)
