"""The interface between the reader and any file format."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from qrex.model.bits import Bits, BytePacker, from_samples, pack_padded

#: Packed bytes and their length in bits. Only a capture's last chunk can end inside a byte.
Chunk = tuple[bytes, int]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What the user has said of a capture's samples."""

    sample_bits: int
    channels: int = 1
    align: str | None = None
    column: str | None = None
    notice: Callable[[str], None] = lambda message: None

    @property
    def natural_word(self) -> int:
        """The word that an instrument would have held a sample in, where the file's own is no guide."""
        return next(bits for bits in (8, 16, 32, 64) if self.sample_bits <= bits)


@dataclass(frozen=True)
class Source:
    """An open file, at its first byte."""

    stream: BinaryIO
    #: Its first few kilobytes, which `stream` will give again.
    head: bytes
    #: How much to read at a time.
    chunk_bytes: int


@dataclass(frozen=True, kw_only=True)
class Format:
    #: As --format spells it.
    name: str
    read: Callable[[Source, Layout], Iterator[Chunk]]
    extensions: tuple[str, ...] = ()
    #: Whether a file's head bears this format's signature.
    recognises: Callable[[bytes], bool] = lambda head: False
    #: Whether --column applies.
    has_columns: bool = False
    #: For a format of plain bits, which can hold a seed: the file for these bits.
    write: Callable[[Bits], bytes] | None = None
    #: The most bytes that such a file may spend on a bit, and the bits that its length is a multiple of.
    bytes_a_bit: float = 1 / 8
    granule: int = 8


def chunks_of_bits(runs: Iterable[Bits]) -> Iterator[Chunk]:
    packer = BytePacker()
    for run in runs:
        data = packer.feed(run)
        yield data, 8 * len(data)
    yield pack_padded(packer.pending), len(packer.pending)


def chunks_of_codes(batches: Iterable[np.ndarray], sample_bits: int) -> Iterator[Chunk]:
    if sample_bits in (8, 16, 32, 64):
        return ((codes.astype(f"<u{sample_bits // 8}").tobytes(), len(codes) * sample_bits) for codes in batches)
    return chunks_of_bits(from_samples(codes, sample_bits) for codes in batches)
