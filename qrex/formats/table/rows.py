"""A table as a stream of values, in constant memory however long it or its lines are."""

import codecs
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from qrex.errors import QrexError
from qrex.formats.codes import CodeUnpacker
from qrex.formats.format import Format, Layout
from qrex.formats.source import HEAD_BYTES, Source
from qrex.formats.table.cells import UNKNOWN, is_comment, is_number, split_cells
from qrex.formats.table.doubts import refuse_a_list
from qrex.formats.table.head import HEAD_LINES, Row, TableShape, delimiter_of, reader_of, shape_of
from qrex.formats.table.regular import RegularRows
from qrex.formats.values import Batch, to_codes
from qrex.messages import notice
from qrex.text import decode_line, encoding_of, open_text

_PIECE_BYTES = 1 << 18
_MOST_LINE_BYTES = 1 << 20
_LINE_END = re.compile(r"\r\n|\r|\n")


def utf8_pieces(source: Source) -> Iterator[bytes]:
    """With no byte-order mark, and with \\n in every line's end."""
    encoding = encoding_of(source.head)
    if encoding == "utf-8-sig" and (b"\n" in source.head or b"\r" not in source.head):
        source.stream.read(len(codecs.BOM_UTF8) * source.head.startswith(codecs.BOM_UTF8))
        return iter(partial(source.stream.read, _PIECE_BYTES), b"")
    text = open_text(source.stream, source.head)
    return (piece.encode(errors="replace") for piece in iter(partial(text.read, _PIECE_BYTES), ""))


def whole_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes, in blocks that each end with a line's end."""
    rest = b""
    for piece in pieces:
        lines, newline, after = piece.rpartition(b"\n")
        if newline:
            yield rest + lines + newline
        rest = after if newline else rest + piece
        if len(rest) > _MOST_LINE_BYTES:
            raise QrexError("a line is longer than 1 MiB, and is not the file's one row of values")
    if rest:
        yield rest + b"\n"


class _Body:
    def __init__(self, shape: TableShape, layout: Layout, place: str) -> None:
        self._shape, self._layout, self._place = shape, layout, place
        self._regular = RegularRows(shape)
        self._line = 1
        self._unknown_from = self._comment = 0

    def batches(self, blocks: Iterable[bytes]) -> Iterator[Batch]:
        for block in blocks:
            skipped = (
                min(self._shape.first_line - self._line, block.count(b"\n"))
                if self._line < self._shape.first_line
                else 0
            )
            block, self._line = block.split(b"\n", skipped)[-1], self._line + skipped
            values = self._regular.read(block) if block and not self._unknown_from else None
            if values is not None:
                lines = range(self._line, self._line + len(values))
                self._line += len(values)
                yield Batch(values.ravel(), lines if values.shape[1] == 1 else np.repeat(lines, values.shape[1]))
            elif len((batch := self._carefully(block)).values):
                yield batch
        if self._unknown_from:
            notice(f"the rows from line {self._unknown_from} on hold X, and are left out")

    def _carefully(self, block: bytes) -> Batch:
        shape, values, lines = self._shape, [], []
        for text in _LINE_END.split(block.decode(errors="replace"))[:-1]:
            line, self._line = self._line, self._line + 1
            if is_comment(text):
                if not self._comment:
                    self._comment = line
                    notice(f"line {line}, and any other that begins with #, is taken for a comment")
                continue
            row = Row(line, split_cells(text, shape.delimiter))
            if not row.cells:
                continue
            if shape.most_cells and len(row.cells) > shape.most_cells:
                raise QrexError(f"{self._place} {line} has more columns than the rows before it")
            if all(UNKNOWN.fullmatch(row(at)) for at in shape.columns):
                self._unknown_from = self._unknown_from or line
                continue
            if self._unknown_from:
                raise QrexError(f"{self._place} {self._unknown_from}: the value is X, and samples follow it")
            try:
                values += [read(row(at)) for at, read in zip(shape.columns, shape.readers, strict=True)]
            except ValueError as error:
                raise QrexError(f"{self._place} {line}: {error}") from None
            lines += [line] * len(shape.columns)
        return Batch(np.array(values, np.int64 if all(isinstance(value, int) for value in values) else float), lines)


def _one_row(lines: list[str], layout: Layout) -> tuple[int, str] | None:
    """If all the values stand in one row: the lines above it, and its delimiter."""
    filled = [at for at, line in enumerate(lines) if line.strip() and not is_comment(line)]
    if layout.column or not filled:
        return None
    start = lines[filled[-1]][:4096]
    delimiter = delimiter_of([start])
    cells, radix = split_cells(start, delimiter)[:-1], layout.radix or 10
    above = [split_cells(lines[at][:4096], delimiter) for at in filled[:-1]]
    if len(cells) < max(2, layout.channels) or not all(is_number(cell, radix) for cell in cells[:16]):
        return None
    if any(len(row) > len(cells) // 2 or all(is_number(cell, radix) for cell in row) for row in above):
        return None
    return filled[-1], delimiter


def _stood_up(pieces: Iterator[bytes], delimiter: str) -> Iterator[bytes]:
    """One row as one column."""
    mark, ended, previous = delimiter.encode(), False, b""
    for piece in pieces:
        row, newline, after = (b"", b"", piece) if ended else piece.partition(b"\n")
        if after.strip(b" \t\r\n\x1a" + mark):
            raise QrexError("it has several long rows; save one channel a column, or as npy")
        if delimiter != " " and mark * 2 in (previous + row).rstrip(b"\r" + mark):
            raise QrexError("a value of the row is missing")
        ended, previous = ended or bool(newline), row[-1:]
        yield row.replace(mark, b"\n")


def table_codes(pieces: Iterator[bytes], layout: Layout) -> Iterator[np.ndarray]:
    start = b""
    while len(start) < 2 * _PIECE_BYTES and (piece := next(pieces, None)) is not None:
        start += piece
    refuse_a_list(start[:HEAD_BYTES].decode(errors="replace"))
    *lines, last = map(decode_line, start.split(b"\n", HEAD_LINES))
    # The last line may be cut, which only a row of values can bear.
    if len(lines) < HEAD_LINES and (row := _one_row([*lines, last], layout)):
        above, delimiter = row
        notice(f"the samples stand in one row, line {above + 1}")
        cells = split_cells([*lines, last][above][:65_536], delimiter)
        shape = TableShape(";", 1, [0], [reader_of(cells, delimiter, layout.radix or 10)], 1)
        place, blocks = "value", whole_lines(_stood_up(chain([start.split(b"\n", above)[-1]], pieces), delimiter))
    else:
        if len(lines) < HEAD_LINES and (len(start) < 2 * _PIECE_BYTES or not lines):
            lines.append(last)
        shape, place, blocks = (
            shape_of([line[:65_536] for line in lines], layout),
            "line",
            whole_lines(chain([start], pieces)),
        )
    unpacker = partial(CodeUnpacker, layout.sample_bits, layout.natural_word, layout.align, "csv")
    return to_codes(_Body(shape, layout, place).batches(blocks), layout, unpacker, place)


CSV = Format(
    name="csv",
    codes=lambda source, layout: table_codes(utf8_pieces(source), layout),
    extensions=(".csv", ".tsv"),
    has_columns=True,
    is_table=True,
)
