"""Columns of ADC codes in CSV, as scopes and spreadsheets save it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import chain, islice
from typing import TextIO

import numpy as np

from qrex.errors import QrexError
from qrex.formats.codes import CodeUnpacker
from qrex.formats.format import Chunk, Format, Layout, Source, chunks_of_codes
from qrex.text import open_text

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_TIME = re.compile(r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})?[ T]?(\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M|Z|[+-][\d:]+)?)?")
_PADDING = " \t\u200b\ufeff\x1a'"
_MOST_TITLE_LINES = 1000
_BATCH = 1 << 15

Row = tuple[int, list[str]]


def _delimiter(lines: list[str]) -> str:
    data = [line.strip(" \r\n") for line in lines if re.search(r"\d", line)][-20:]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in data) > len(data):
            return delimiter
    return " " if 2 * sum(" " in line for line in data) > len(data) else ","


def _plain(field: str) -> str:
    """Full-width digits, no-break spaces and the typographic minus, as ASCII."""
    return unicodedata.normalize("NFKC", field).replace("\u2212", "-")


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, with their line numbers."""
    if delimiter == " ":
        lines = (line.lstrip(" ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            cells = [(field if field.isascii() else _plain(field)).strip(_PADDING) for field in fields]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise QrexError(f"line {reader.line_num}: not CSV ({error})") from None


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _HEX.fullmatch(cell))


def _is_data(cells: list[str]) -> bool:
    return any(map(_is_value, cells)) and all(_is_value(cell) or _TIME.fullmatch(cell) for cell in cells)


def _code(cell: str, line: int, delimiter: str) -> int:
    if _HEX.fullmatch(cell):
        return int(cell, 16)
    if not _NUMBER.fullmatch(cell):
        raise QrexError(f"line {line}: {cell[:40]!r} is not a number" if cell else f"line {line}: the value is missing")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}" + ("[.,]" if delimiter == ";" else ",") + r"\d{3}", cell):
        raise QrexError(f"line {line}: {cell} may be thousands or a fraction; save whole codes with no separator")
    number = Decimal(cell.replace(",", "."))
    if number != number.to_integral_value():
        raise QrexError(f"line {line}: {cell} is not a whole ADC code; save raw codes, not volts")
    if abs(number) >= 2**63:
        raise QrexError(f"line {line}: {cell[:40]} is out of range for an ADC code")
    return int(number)


def _find_columns(rows: list[Row], column: str | None, channels: int) -> tuple[int, list[int]]:
    """The row at which the data begins, and the columns to read."""
    start = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    wanted = [] if column is None else [_plain(name).strip().casefold() for name in column.split(",")]
    if not all(name.isdecimal() for name in wanted):
        for at, (_, cells) in reversed(list(enumerate(rows[:start]))):
            names = [cell.lstrip("# ").casefold() for cell in cells]
            if set(wanted) <= set(names):
                # A row of units may follow the headings.
                below = (row for row in range(at + 1, len(rows)) if any(map(_is_value, rows[row][1])))
                return next(below, len(rows)), [names.index(name) for name in wanted]
    if start is None:
        raise QrexError("found no row of numbers; if rows hold text as well, give the heading of the codes as --column")
    line, cells = rows[start]
    filled = [at for at, cell in enumerate(cells) if cell]
    if wanted and all(name.isdecimal() and 1 <= int(name) <= len(cells) for name in wanted):
        return start, [int(name) - 1 for name in wanted]
    if not wanted and len(filled) == channels:
        return start, filled
    headings = next((above for _, above in reversed(rows[:start]) if len(above) >= len(cells)), [])
    choices = ", ".join(f"{at + 1}" + (f" ({headings[at]})" if headings else "") for at in filled[:12])
    problem = f"there is no column {column!r}" if wanted else f"line {line} has {len(filled)} columns"
    raise QrexError(f"{problem}; choose the codes with --column, by heading or by number: {choices}")


def read_csv(
    text: TextIO, column: str | None, channels: int, notice: Callable[[str], None]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of values, and the line of each."""
    lines = iter(lambda: text.readline(1 << 20), "")
    head = list(islice(lines, _MOST_TITLE_LINES))
    delimiter = _delimiter(head)
    rows = _rows(chain(head, lines), delimiter)
    first = list(islice(rows, _MOST_TITLE_LINES))
    start, columns = _find_columns(first, column, channels)
    if 0 < start < len(first):
        notice(f"the samples begin at line {first[start][0]}; the rows above are taken for titles")
    data = (row for row in chain(first[start:], rows) if not row[1][0].startswith("#"))
    while batch := list(islice(data, _BATCH)):
        values = []
        for line, cells in batch:
            if column is None and len(cells) > columns[-1] + 1:
                raise QrexError(f"line {line} has more columns than the rows before it")
            for at in columns:
                cell = cells[at] if at < len(cells) else ""
                plain = len(cell) < 18 and cell.isascii() and cell.removeprefix("-").isdigit()
                code = int(cell) if plain else _code(cell, line, delimiter)
                values.append(code - 2**64 if code >= 2**63 else code)
        yield np.array(values, np.int64), np.repeat([line for line, _ in batch], len(columns))


def _read(source: Source, layout: Layout) -> Iterator[Chunk]:
    unpacker = CodeUnpacker(layout.sample_bits, layout.natural_word, layout.align, "csv")
    batches = read_csv(open_text(source.stream, source.head), layout.column, layout.channels, layout.notice)
    return chunks_of_codes((unpacker(values, "line", lines) for values, lines in batches), layout.sample_bits)


CSV = Format(name="csv", read=_read, extensions=(".csv", ".tsv"), has_columns=True)
