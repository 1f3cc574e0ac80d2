"""The interface between the reader and any file format."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import gcd

import numpy as np

from qrex.design.claims import Header, Setting
from qrex.errors import QrexError
from qrex.formats.source import Source
from qrex.formats.volts import VoltScale
from qrex.model.bits import Bits, BytePacker, narrowest_word, pack_padded
from qrex.model.sample_loops import SampleLoops

#: Packed bytes and their length in bits. Only a capture's last chunk can end inside a byte.
Chunk = tuple[bytes, int]
#: Modes of acquisition in which a scope combines samples.
PROCESSED_MODE = re.compile(
    r"(?i)\b(ave(rag\w*|r)?|avg|env(elope)?|p(ea)?k[ _-]?det\w*|peak|(hi(gh)?[ _.-]*|[he])res\w*)\b"
)
INSIST = "if it is raw noise that only looks so, add --no-detect"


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
    #: Of raw data: its header, and each record's header and samples.
    skip_bytes: int = 0
    record_bytes: tuple[int, int] | None = None
    #: Whether a live source's samples are wanted as they come, if their format is named.
    prompt: bool = False
    #: It remembers the grid that it finds, so that captures read with one layout share it.
    volts: VoltScale = field(default_factory=VoltScale)
    #: It is told what a file's header gives.
    on_header: Callable[[Header], None] = lambda header: None

    @property
    def natural_word(self) -> int:
        """The word that an instrument would have held a sample in, where the file's own is no guide."""
        return narrowest_word(self.sample_bits)

    def check_header(
        self, *, sample_rate: float | None = None, resolution: int | None = None, joins: Sequence[int] = ()
    ) -> None:
        self.on_header(Header(sample_rate, resolution, joins))

    def state(self, *settings: Setting) -> None:
        self.on_header(Header(None, None, settings=settings))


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
    #: Whether a file is of this format by its size, or by a companion that describes it.
    claims: Callable[[Source], bool] = lambda source: False
    #: Whether --column applies; --radix and --skip-rows; and a --format that names the file's own words.
    has_columns: bool = False
    is_table: bool = False
    takes_words: bool = False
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


class CodePacker:
    """Packs codes into whole bytes. Those that would end inside a byte wait for more."""

    def __init__(self, loops: SampleLoops) -> None:
        self._loops, self._bits = loops, loops.sample_bits
        self._word = np.dtype(f"u{narrowest_word(self._bits) // 8}")
        self._rest = np.zeros(0, self._word)

    @property
    def waiting(self) -> bool:
        return bool(len(self._rest))

    def feed(self, codes: np.ndarray) -> Chunk:
        # The lowest bits of a code are the same in any type that is wide enough.
        same_bits = codes.itemsize == self._word.itemsize and codes.dtype.isnative
        codes = codes.view(self._word) if same_bits else codes.astype(self._word)
        codes = np.concatenate((self._rest, codes)) if self.waiting else codes
        whole = len(codes) - len(codes) % (8 // gcd(8, self._bits))
        self._rest = codes[whole:].copy()
        return self._loops.pack(codes[:whole]), whole * self._bits

    def finish(self) -> Chunk:
        rest, self._rest = self._rest, self._rest[:0]
        return self._loops.pack(rest), len(rest) * self._bits


def chunks_of_codes(batches: Iterable[np.ndarray], loops: SampleLoops) -> Iterator[Chunk]:
    packer = CodePacker(loops)
    yield from map(packer.feed, batches)
    yield packer.finish()


def not_raw(why: str) -> QrexError:
    return QrexError(f"{why}, so its samples are not the ADC's own; capture in plain sample mode")


def every(frames: int) -> range:
    """The joins of records of so many frames, however many there are."""
    return range(max(1, frames), 1 << 62, max(1, frames))
