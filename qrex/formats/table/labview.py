"""LabVIEW's .lvm files: a table in segments, each of which may have a header of its own."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qrex.design.claims import Setting
from qrex.errors import QrexError
from qrex.formats.format import Format, Layout
from qrex.formats.source import Source
from qrex.formats.table.rows import table_codes, utf8_pieces, whole_lines
from qrex.text import decode_line

_SIGNATURE = re.compile(rb"(\xef\xbb\xbf)?LabVIEW Measurement")
#: A row of samples begins with its separator or a number.
_HEADER_LINE = re.compile(rb"^((?!NaN|Inf)[A-Za-z*\xc0-\xff][^\r\n]*)", re.MULTILINE)
_FILLED_LINE = re.compile(rb"^[\t, ]*[^\s,]", re.MULTILINE)
_STEP = re.compile(rb"^Delta_X[\t,]+(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)", re.MULTILINE)
_HEADINGS = b"X_Value"
_MOST_JOINS = 1 << 18


def _rows(blocks: Iterator[bytes], joins: list[int]) -> Iterator[bytes]:
    """Every header but the first headings is blanked, so that the lines keep their numbers."""
    headings, rows = None, 0
    for block in blocks:
        parts = _HEADER_LINE.split(block)
        for at, part in enumerate(parts):
            if at % 2 == 0:
                parts[at] = part if headings else b"\n" * part.count(b"\n")
                rows += len(_FILLED_LINE.findall(parts[at]))
            elif not part.startswith(_HEADINGS):
                parts[at] = b""
            elif headings is None:
                headings = part.rstrip(b"\t,")
            elif part.rstrip(b"\t,") == headings:
                parts[at] = b""
                joins += [rows] * (len(joins) < _MOST_JOINS)
            else:
                raise QrexError("the segments of this .lvm file hold different channels; save each kind by itself")
        yield b"".join(parts)


def _codes(source: Source, layout: Layout) -> Iterator[np.ndarray]:
    layout.check_header(joins=(joins := list[int]()))
    # LabVIEW writes a step of 1 where it knows none.
    if (step := _STEP.search(source.head)) and (seconds := float(step[1].replace(b",", b"."))) not in (0, 1):
        layout.state(Setting.rate(1 / seconds))
    headings = re.search(rb"^X_Value([\t,].*)", source.head, re.MULTILINE)
    names = re.split(r"[\t,]", decode_line(headings[1]).strip()) if headings else []
    channels = [name for name in names if name not in ("", "X_Value", "Comment")]
    if layout.column is None and len(channels) == layout.channels:
        layout = replace(layout, column=",".join(channels))
    return table_codes(_rows(whole_lines(utf8_pieces(source)), joins), layout)


LABVIEW = Format(
    name="lvm",
    title="a LabVIEW .lvm file",
    codes=_codes,
    recognises=lambda head: bool(_SIGNATURE.match(head)),
    has_columns=True,
    is_table=True,
)
