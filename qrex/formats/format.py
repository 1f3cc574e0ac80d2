"""The interface between the reader and any file format."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from math import gcd

import numpy as np

from qrex.errors import QrexError
from qrex.formats.source import Source
from qrex.formats.volts import VoltScale
from qrex.model.bits import Bits, BytePacker, narrowest_word, pack_padded
from qrex.model.sample_loops import SampleLoops

#: Packed bytes and their length in bits. Only a capture's last chunk can end inside a byte.
Chunk = tuple[bytes, int]


def _silent(message: str) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What the user has said of a capture's samples."""

    sample_bits: int
    channels: int = 1
    #: A name in `FORMATS`. Without one, the format is detected.
    format: str | None = None
    #: Whether signatures and the look of the data are heeded.
    detect: bool = True
    align: str | None = None
    column: str | None = None
    radix: int | None = None
    skip_rows: int | None = None
    #: It remembers the grid that it finds, so that captures read with one layout share it.
    volts: VoltScale = field(default_factory=VoltScale)
    #: For checking a header against.
    sample_rate: float | None = None
    min_entropy: float | None = None
    notice: Callable[[str], None] = _silent
    warn: Callable[[str], None] = _silent

    @property
    def natural_word(self) -> int:
        """The word that an instrument would have held a sample in, where the file's own is no guide."""
        return narrowest_word(self.sample_bits)

    def check_header(self, *, sample_rate: float | None = None, resolution: int | None = None) -> None:
        if sample_rate and self.sample_rate and not 0.99 < sample_rate / self.sample_rate < 1.01:
            self.warn(
                f"the file's header gives {sample_rate:.6g} samples a second, and the design {self.sample_rate:.6g}; "
                "a min-entropy holds only at the rate that it was measured at"
            )
        if resolution and self.min_entropy and self.min_entropy > resolution:
            raise QrexError(
                f"its header gives a {resolution}-bit ADC, which cannot hold {self.min_entropy:g} bits of min-entropy"
            )
        if resolution and resolution != self.sample_bits:
            self.warn(f"the file's header gives a {resolution}-bit ADC, and --sample-bits is {self.sample_bits}")


@dataclass(frozen=True, kw_only=True)
class Format:
    """It gives either `codes`, in batches with the channels interleaved, or else `chunks` that are packed already."""

    #: As --format spells it, and as a message names such a file.
    name: str
    title: str = ""
    codes: Callable[[Source, Layout], Iterator[np.ndarray]] | None = None
    chunks: Callable[[Source, Layout], Iterator[Chunk]] | None = None
    extensions: tuple[str, ...] = ()
    #: Whether a file's head bears this format's signature. Noise must not, except with a chance of about 2^-32.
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


def chunks_of_codes(batches: Iterable[np.ndarray], loops: SampleLoops) -> Iterator[Chunk]:
    sample_bits = loops.sample_bits
    group, rest = 8 // gcd(8, sample_bits), np.zeros(0, np.int64)
    for codes in batches:
        if len(rest):
            codes = np.concatenate((rest, codes), dtype=f"u{max(rest.itemsize, codes.itemsize)}", casting="unsafe")
        codes, rest = np.split(codes, [len(codes) - len(codes) % group])
        yield loops.pack(codes), len(codes) * sample_bits
    yield loops.pack(rest), len(rest) * sample_bits


def not_raw(why: str) -> QrexError:
    return QrexError(f"{why}, so its samples are not the ADC's own; capture in plain sample mode")
