"""SigMF recordings: bare samples, the JSON that describes them, or a tar archive of the two."""

import json
import re
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from qrex.design.claims import Setting
from qrex.errors import QrexError
from qrex.formats.containers import Record, container_format, read_arrays, with_channels, word_bits_of
from qrex.formats.format import Layout
from qrex.formats.shapes import MOST_CHANNELS
from qrex.formats.source import MOST_DESCRIPTION_BYTES, Source, read_description, size_of, skip
from qrex.formats.words import WORD_TYPES

_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_DATATYPE = re.compile(r"([rc])(?:([iu]8)(?:_[lb]e)?|(f32|f64|[iu]16|[iu]32)_([lb])e)")


def _parsed(text: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text), dict) and isinstance(found.get("global"), dict):
            return found
    raise QrexError("its SigMF description is damaged: that is no JSON object with a `global` part")


def companion(path: Path) -> Path | None:
    """The other file of the two, if it is there. A description may name samples that have another extension."""
    meta = path.with_suffix(_META) if path.name else path
    if not meta.is_file():
        return None
    named = None
    with suppress(QrexError):
        named = _parsed(read_description(meta))["global"].get("core:dataset")
    data = meta.with_name(Path(named).name) if isinstance(named, str) and Path(named).name else meta.with_suffix(_DATA)
    return meta if path == data else data if path == meta and data.is_file() else None


def _files(source: Source, stack: ExitStack) -> tuple[bytes, BinaryIO, int]:
    """The description, the samples and their size."""
    if source.head[257:262] == b"ustar":
        try:
            archive = stack.enter_context(tarfile.open(fileobj=stack.enter_context(source.whole_file()), mode="r:"))  # noqa: SIM115
            metas, datas = (
                [own for own in archive if own.isfile() and own.name.endswith(end)] for end in (_META, _DATA)
            )
        except tarfile.TarError as error:
            raise QrexError(f"the SigMF archive is damaged: {error}") from None
        if len(metas) != 1 or len(datas) != 1:
            raise QrexError("the SigMF archive does not hold just one recording; unpack it, and name one")
        meta, data = (cast(BinaryIO, archive.extractfile(own)) for own in (*metas, *datas))
        return meta.read(MOST_DESCRIPTION_BYTES), data, datas[0].size
    if not source.path or not (other := companion(source.path)):
        raise QrexError(
            f"a SigMF recording is NAME{_META} and NAME{_DATA} side by side, and one is missing; bare samples can be "
            "read with --format, such as i16le"
        )
    is_meta = source.path.suffix == _META
    file = stack.enter_context(other.open("rb")) if is_meta else source.stream
    return read_description(source.path if is_meta else other), file, size_of(file)


def _count(part: Any, name: str, default: int = 0) -> int:
    value = part.get(f"core:{name}", default) if isinstance(part, dict) else None
    if not isinstance(value, int) or value < 0:
        raise QrexError(f"its SigMF description is damaged: core:{name} is no count")
    return value


def _open(source: Source, layout: Layout, stack: ExitStack) -> Record:
    text, file, size = _files(source, stack)
    facts, captures = (described := _parsed(text))["global"], described.get("captures") or [{}]
    if not (kind := _DATATYPE.fullmatch(str(facts.get("core:datatype")))):
        raise QrexError(f"{facts.get('core:datatype')!r} is no core:datatype of SigMF")
    word = kind[2] or kind[3]
    dtype = np.dtype(f"{'>' if kind[4] == 'b' else '<'}{word[0]}{int(word[1:]) // 8}")
    channels = _count(facts, "num_channels", 1) * (2 if kind[1] == "c" else 1)
    captures = captures if isinstance(captures, list) else [None]
    headers = [_count(capture, "header_bytes") for capture in captures]
    starts = [_count(capture, "sample_start") for capture in captures]
    # Indices count from core:offset, where one recording is split into several files.
    origin = _count(facts, "offset") if starts[0] >= _count(facts, "offset") else 0
    size -= sum(headers) + _count(facts, "trailing_bytes")
    count, odd = divmod(size, max(1, channels) * dtype.itemsize)
    edges = [0, *(start - origin for start in starts), count]
    if odd or not 1 <= channels <= MOST_CHANNELS or edges != sorted(edges):
        raise QrexError("the SigMF samples are cut short, or do not match their description")
    rate = facts.get("core:sample_rate")
    layout.check_header(sample_rate=rate if isinstance(rate, int | float) else None, joins=edges[2:-1])
    layout.state(Setting.word(8 * dtype.itemsize))

    def frames() -> Iterator[np.ndarray]:
        for header, (start, end) in zip((0, *headers), pairwise(edges), strict=True):
            skip(file, header, "a capture's header")
            yield from read_arrays(file, dtype, channels, (end - start) * channels * dtype.itemsize)

    record = Record(word_bits_of(dtype, layout), channels, frames())
    if layout.format not in WORD_TYPES:
        return with_channels(record, layout.column, layout)
    if np.dtype(WORD_TYPES[layout.format]) != dtype:
        raise QrexError(f"its SigMF description says {kind[0]}; leave out --format {layout.format}")
    # Words that are named are taken as they come, as in any raw file.
    return with_channels(record, layout.column, layout) if layout.column else record


def _claims(source: Source) -> bool:
    return bool(source.path and (source.path.suffix == _ARCHIVE or companion(source.path)))


SIGMF = container_format(
    "sigmf",
    _open,
    title="a SigMF recording",
    extensions=(_META, _DATA, _ARCHIVE),
    recognises=lambda head: bool(re.match(rb'\s*\{.*"core:datatype"', head, re.DOTALL)),
    claims=_claims,
    has_columns=True,
    takes_words=True,
)
