"""Captures as instruments write them, read as one stream of packed sample bits."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, BinaryIO

from qrex.errors import QrexError
from qrex.formats.catalog import FORMATS, by_extension
from qrex.formats.codes import looks_like_words
from qrex.formats.format import Chunk, Format, Layout, Source
from qrex.formats.packed import PACKED
from qrex.formats.words import WORD_TYPES
from qrex.model.bits import Bits, join, unpack
from qrex.text import decode

_HEAD_BYTES = 4096


class _Rewound(io.RawIOBase):
    """A stream whose head has been looked at. A pipe cannot seek back."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._head.readinto(buffer) or self._rest.readinto(buffer)  # type: ignore[attr-defined]


def _looks_like_text(head: bytes) -> bool:
    text = decode(head)
    usual = len(re.findall(r"[0-9a-fA-F\s,;.+-]", text))
    printable = len(re.findall(r"[ -~\s]", text))
    return len(text) >= 32 and printable > 0.97 * len(text) and (usual > 0.9 * len(text) or text.count("\n") > 2)


@dataclass(frozen=True, kw_only=True)
class Reader(Layout):
    #: A name in `FORMATS`. Without one, the format is detected.
    format: str | None = None

    def chunks(self, stream: BinaryIO, name: str = "") -> Iterator[Chunk]:
        """In constant memory. `name` may tell the format, and stands in front of any error."""
        try:
            yield from self._chunks(stream, name)
        except QrexError as error:
            raise QrexError(f"{name}: {error}" if name else str(error)) from None

    def bits(self, stream: BinaryIO, name: str = "", most: int | None = None) -> Bits:
        parts, length = [], 0
        for data, bits in self.chunks(stream, name):
            parts.append(unpack(data)[:bits])
            if most is not None and (length := length + bits) >= most:
                break
        return join(parts)[:most]

    def _detect(self, head: bytes, name: str) -> Format:
        if found := next((entry for entry in FORMATS.values() if entry.recognises(head)), by_extension(name)):
            return found
        if head.startswith((b"\x1f\x8b\x08", b"PK\x03\x04", b"\x89HDF\r\n", b"MATLAB ")):
            raise QrexError("this is an archive, a workbook or an HDF5 or MATLAB file; save the codes as npy or csv")
        if _looks_like_text(head) or PurePath(name).suffix.lower() == ".txt":
            raise QrexError("this is text; choose --format csv (a code a row), bits (0 and 1) or hex (packed bytes)")
        if self.sample_bits % 8:
            if self.align or looks_like_words(head, self.sample_bits):
                words = [word for word in WORD_TYPES if ("16" in word) == (self.sample_bits > 8)]
                raise QrexError(
                    f"the layout of these {self.sample_bits}-bit samples is ambiguous; choose --format packed or "
                    f"packed-msb if they have no padding, or {', '.join(words)} for one sample a word, with --align"
                )
            self.notice(f"reading {name or 'the input'} as packed {self.sample_bits}-bit samples with no padding")
        return PACKED

    def _chunks(self, stream: BinaryIO, name: str) -> Iterator[Chunk]:
        # A live pipe should not wait for megabytes.
        size = 1 << (22 if stream.seekable() else 16)
        head = stream.read(_HEAD_BYTES)
        kind = FORMATS[self.format] if self.format else self._detect(head, name)
        if self.column is not None and not kind.has_columns:
            tables = ", ".join(entry.name for entry in FORMATS.values() if entry.has_columns)
            raise QrexError(f"--column picks from {tables}, and this is read as {kind.name}")
        return kind.read(Source(io.BufferedReader(_Rewound(head, stream)), head, size), self)
