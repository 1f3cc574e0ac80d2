"""Rohde & Schwarz waveforms: NAME.Wfm.bin has the samples, and the XML in NAME.bin says which of them count."""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from qrex.design.claims import Setting
from qrex.errors import QrexError
from qrex.formats.containers import Record, container_format, read_frames, with_channels, word_bits_of
from qrex.formats.format import Layout, not_raw
from qrex.formats.source import Source, read_description, read_exactly, size_of, skip

#: For each type in the header: that of a value, the bytes of time before each row, and its name in the XML.
_TYPES = {0: ("i1", 0, "INT8BIT"), 1: ("<i2", 0, "INT16BIT"), 4: ("<f4", 0, "FLOAT"), 6: ("<f4", 8, "XYDOUBLEFLOAT")}
_HEADER = struct.Struct("<II")
_SAMPLES_SUFFIX = re.compile(r"\.wfm(?=\.bin$)", re.IGNORECASE)
_PLAIN = {"DecimationMode": ("SAMPLE",), "TraceArithmetics": ("SINGLE", "OFF"), "TraceType": ("NORMAL",)}
# By default these scopes say "interpolated time" at any rate, and interpolate only above the ADC's. That is at most
# 20 GS/s. A trace with more levels than the ADC has was computed, which from 10 GS/s on means interpolated.
_CONVERTER_LEVELS, _SHORTEST_INTERVALS = 256, (4.95e-11, 1.01e-10)
LONE_SAMPLES = (
    "this is a Rohde & Schwarz .Wfm.bin file, and only the XML in NAME.bin says which of its rows are the record; put "
    "that beside NAME.Wfm.bin, or read all rows with --skip-bytes 8 and --format i8, i16le or f32le"
)


def is_lone_samples(head: bytes, size: int) -> bool:
    kind, rows = _HEADER.unpack(head[: _HEADER.size].ljust(_HEADER.size, b"\xff"))
    if kind not in _TYPES or rows < 100:
        return False
    value, time, _ = _TYPES[kind]
    return any(size == _HEADER.size + rows * (time + count * np.dtype(value).itemsize) for count in range(1, 9))


def _is_description(head: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?<\?xml.*<Database.*eRS_", head, re.DOTALL))


def companion(path: Path) -> Path | None:
    """The other file of the two, if it is there."""
    names = [_SAMPLES_SUFFIX.sub("", path.name)] if _SAMPLES_SUFFIX.search(path.name) else []
    names = names or [f"{path.stem}.{middle}{path.suffix}" for middle in ("Wfm", "wfm", "WFM")]
    return next(
        (other for name in names if path.suffix.lower() == ".bin" and (other := path.with_name(name)).is_file()), None
    )


def _claims(source: Source) -> bool:
    named = source.path and _SAMPLES_SUFFIX.search(source.path.name) and companion(source.path)
    return bool(named) or is_lone_samples(source.head, source.size or 0)


def _properties(path: Path) -> dict[str, dict[str, str]]:
    text = read_description(path)
    try:
        # An entity could expand without limit, and the scope writes none.
        nodes = [] if b"<!DOCTYPE" in text else list(ElementTree.fromstring(text).iter())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise QrexError(f"{path.name} should be a Rohde & Schwarz waveform's XML, and is damaged: {error}") from None
    return {node.get("Name", ""): node.attrib for node in reversed(nodes)}


def _scales(found: dict[str, dict[str, str]], layout: Layout) -> list[Setting]:
    """The vertical scale of each channel that is read."""
    texts = [found.get("VerticalScale", {}).get("Value", "0")]
    if found.get("MultiChannelExport", {}).get("Value") == "eRS_ONOFF_ON":
        states, scales = (found.get(f"MultiChannel{name}", {}) for name in ("ExportState", "VerticalScale"))
        texts = [scales.get(key, texts[0]) for key, state in states.items() if state == "eRS_ONOFF_ON"]
        chosen = [name.strip() for name in layout.column.split(",")] if layout.column else None
        texts = [text for number, text in enumerate(texts, 1) if chosen is None or str(number) in chosen]
    return [Setting.scale(float(text)) for text in texts]


def _open(source: Source, layout: Layout, stack: ExitStack) -> Record:
    described, other = _is_description(source.head), source.path and companion(source.path)
    if not (source.path and other):
        lone = "this is the XML of a Rohde & Schwarz waveform; put its samples, NAME.Wfm.bin, beside it"
        raise QrexError(lone if described else LONE_SAMPLES)
    found = _properties(source.path if described else other)
    file = stack.enter_context(other.open("rb")) if described else source.stream

    def setting(name: str, default: str = "") -> str:
        return found.get(name, {}).get("Value", default)

    for name, plain in _PLAIN.items():
        if setting(name) and not setting(name).endswith(plain):
            raise not_raw(f"this Rohde & Schwarz waveform's {name} is {setting(name)}")
    kind, rows = _HEADER.unpack(read_exactly(file, _HEADER.size, "its header"))
    states = list(found.get("MultiChannelExportState", {}).values())
    channels = states.count("eRS_ONOFF_ON") if setting("MultiChannelExport") == "eRS_ONOFF_ON" else 1
    value, time, spelled = _TYPES.get(kind, ("i1", 0, "unknown"))
    row = time + channels * np.dtype(value).itemsize
    try:
        lead, length = int(setting("LeadingSettlingSamples", "0")), int(setting("RecordLength"))
        stride, records = (
            int(setting("SignalHardwareRecordLength", str(rows))),
            int(setting("NumberOfAcquisitions", "1")),
        )
        interval, factor = float(setting("Resolution", "0")), float(setting("DecimationFactor", "1"))
        levels, scales = float(setting("NofQuantisationLevels", "0")), _scales(found, layout)
    except ValueError:
        raise QrexError("the XML of this Rohde & Schwarz waveform does not give its lengths") from None
    if not (
        channels
        and setting("SignalFormat", f"_{spelled}").endswith(f"_{spelled}")
        and 0 <= lead < lead + length <= stride
        and rows in (stride, records * stride)
        and size_of(file) == _HEADER.size + records * stride * row
    ):
        raise QrexError(
            "the Rohde & Schwarz .Wfm.bin file does not match its XML; export both again, without time stamps"
        )
    may_interpolate = not setting("EnhancementMode", "REALTIME").endswith("REALTIME")
    if 0 < factor < 1 or (may_interpolate and 0 < interval < _SHORTEST_INTERVALS[levels > _CONVERTER_LEVELS]):
        raise not_raw("this Rohde & Schwarz waveform was interpolated, as its EnhancementMode and its rate show")
    layout.state(*scales, Setting("resolution", levels, "levels"), Setting.word(8 * np.dtype(value).itemsize))
    layout.check_header(
        sample_rate=1 / interval if interval > 0 else None, joins=range(length, records * length, length)
    )

    def frames() -> Iterator[np.ndarray]:
        for _ in range(records):
            skip(file, lead * row, "its samples")
            for data in read_frames(file, row, length * row):
                yield np.frombuffer(data, np.uint8).reshape(-1, row)[:, time:].copy().view(value)
            skip(file, (stride - lead - length) * row, "its samples")

    return with_channels(Record(word_bits_of(np.dtype(value), layout), channels, frames()), layout.column, layout)


ROHDE = container_format(
    "rs-bin",
    _open,
    title="a Rohde & Schwarz .Wfm.bin file or its XML",
    recognises=_is_description,
    claims=_claims,
    has_columns=True,
)
