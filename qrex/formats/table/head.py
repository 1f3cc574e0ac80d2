"""What the first lines of a table say: its delimiter, the columns to read, and where the samples begin.

The last of those lines are surely samples, so they show what a sample's row looks like. Nothing that might
be a sample is left out without a word.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qrex.errors import QrexError
from qrex.formats.format import Layout
from qrex.formats.table.cells import UNKNOWN, CellReader, is_comment, is_no_value, is_number, split_cells, tidy
from qrex.formats.table.doubts import looks_binary, only_counts_up
from qrex.formats.table.settings import check_times, check_titles
from qrex.messages import notice, warn

HEAD_LINES = 1200
_ILA_RADIXES = {"HEX": 16, "OCTAL": 8, "BINARY": 2}
# These headings happen to be hex.
_HEX_WORDS = {"adc", "dac"}
_UNIT = re.compile(r"(?i)[(\[]?([munμk]?[sva]|sec(ond)?s?|volts?|amp(ere)?s?|lsb|codes?|counts?)[)\]]?")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def __call__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class TableShape:
    delimiter: str
    first_line: int
    columns: list[int]
    readers: list[CellReader]
    #: The cells that a row may have at most, where no --column said which to take.
    most_cells: int | None = None


def delimiter_of(lines: Sequence[str]) -> str:
    data = [
        re.sub(r'"[^"]*"', "0", line[:4096]).strip(" \r")
        for line in lines
        if re.search(r"\d", line) and not is_comment(line)
    ][-20:]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in data) > len(data):
            return delimiter
    return " " if 2 * sum(" " in line for line in data) > len(data) else ","


def _has_fractions(cells: Iterable[str]) -> bool:
    return any(re.fullmatch(r"[+-]?(0[.,]\d*[1-9]\d*|\d+[.,](\d{1,2}|\d{4,}))", cell) for cell in cells)


def reader_of(cells: Iterable[str], delimiter: str, radix: int) -> CellReader:
    return CellReader(radix=radix, delimiter=delimiter, fractions=_has_fractions(cells))


class _Head:
    def __init__(self, lines: Sequence[str], layout: Layout) -> None:
        self.layout, self.delimiter = layout, delimiter_of(lines)
        numbered = list(enumerate(lines, 1))
        self.comments = [(number, line.lstrip(' \t"#/')) for number, line in numbered if is_comment(line)]
        rows = (Row(number, split_cells(line, self.delimiter)) for number, line in numbered if not is_comment(line))
        self.rows = [row for row in rows if row.cells]
        self.radixes = self._radixes()
        tail = [row for row in self.rows if any(self.is_value(row, at) for at in range(len(row.cells)))][-5:]
        self.width = Counter(len(row.cells) for row in tail[::-1]).most_common(1)[0][0] if tail else 0
        widest = max((len(row.cells) for row in tail), default=0)
        self.numeric = [at for at in range(widest) if 2 * sum(self.is_value(row, at) for row in tail) >= len(tail)]
        if not self.numeric:
            raise QrexError(
                "this is text, with no table of numbers; for one code a line in hex say --radix hex, and for packed "
                "bytes in hex --format hex"
            )
        self.width = max(self.width, self.numeric[-1] + 1)

    def _radixes(self) -> dict[int, int]:
        """As Vivado's ILA states them. Failing that, a column may still look like hex."""
        self.stated = next((row for row in self.rows if row(0).startswith("Radix - ")), None)
        if self.stated:
            return {
                at: _ILA_RADIXES.get(cell.removeprefix("Radix - "), 10) for at, cell in enumerate(self.stated.cells)
            }
        body, found = self.rows[len(self.rows) // 2 :], {}
        for at in range(min(64, len(self.rows[-1].cells)) if self.rows else 0):
            cells = [row(at) for row in body if not UNKNOWN.fullmatch(row(at))]
            if len(cells) >= 4 and all(is_number(cell, 16) for cell in cells) and not all(map(is_number, cells)):
                found[at] = 16
        return found

    def is_value(self, row: Row, column: int) -> bool:
        cell = row(column)
        if row.line == self.rows[0].line and cell.lower() in _HEX_WORDS:
            return False
        return is_number(cell) or is_number(cell, self.radixes.get(column) or self.layout.radix or 10)

    def is_sample(self, row: Row) -> bool:
        return all(self.is_value(row, at) for at in self.numeric)

    def _headings(self) -> list[Row]:
        """Rows, and comments such as NumPy's header, which need not share the table's delimiter."""
        found = list(self.rows)
        for number, text in self.comments:
            cells = split_cells(text, self.delimiter)
            if len(cells) != self.width or self.delimiter == " ":
                cells = [tidy(cell) for cell in re.split(r"[,;]" if re.search("[,;]", text) else r"\s+", text.strip())]
            if len(cells) == self.width:
                found.append(Row(number, cells))
        return sorted(found)

    def by_heading(self, names: list[str]) -> tuple[int, list[int]] | None:
        """The line of the headings, and the columns. Of several such lines, the last above the samples counts."""
        found = None
        for row in self._headings():
            cells = [cell.casefold() for cell in row.cells]
            if found and self.is_sample(row):
                break
            if set(names) <= set(cells) and all(cells.index(name) < self.width for name in names):
                found = row, [cells.index(name) for name in names], any(cells.count(name) > 1 for name in names)
        if not found:
            return None
        row, columns, twice = found
        if twice or len(row.cells) <= self.numeric[-1] or (self.delimiter == " " and len(row.cells) != self.width):
            raise QrexError(
                f"line {row.line}: the headings do not match the columns one to one; give --column as a number"
            )
        return row.line, columns

    def headings(self) -> Row | None:
        """The last full row above the samples that names the columns, and does not give their units."""
        first = next((row for row in self.rows if self.is_sample(row)), self.rows[-1])
        above = [row for row in self._headings() if row.line < first.line and all(row(at) for at in self.numeric)][::-1]
        for row, higher in zip(above, [*above[1:], None], strict=False):
            units = all(_UNIT.fullmatch(row(at)) for at in self.numeric[1:] or self.numeric) or row is self.stated
            if not (units and higher and higher.line >= row.line - 2):
                return row if not self.is_value(row, self.numeric[0]) else None
        return None

    def check_column(self, column: int, start: int, radix: int | None) -> None:
        """That it holds samples, and is the one that was meant."""
        cells, headings = [row(column) for row in self.rows[start:]], self.headings()
        name = f"column {column + 1}" + (f" ({headings(column)})" if headings and headings(column) else "")
        also = ""
        if (
            headings
            and str(column + 1) in headings.cells
            and headings(column) != str(column + 1)
            and self.layout.column
        ):
            also = f"{column + 1} is also a heading, that of --column {headings.cells.index(str(column + 1)) + 1}"
        if radix is None and looks_binary(cells):
            raise QrexError(f"{name} has only the digits 0 and 1; say --radix bin, or --radix dec if it is decimal")
        if radix in (None, 10) and self.layout.detect and only_counts_up(cells):
            others = [at for at in self.numeric if not only_counts_up([row(at) for row in self.rows[start:]])]
            advice = f"choose the codes with --column: {self._listed(others)}" if others else "it has no other column"
            raise QrexError(f"{name} only counts up, so it is time and no samples; {also or advice}")
        if also and str(column + 1) in map(tidy, (self.layout.column or "").split(",")):
            warn(f"{name} is read; {also}")

    def _listed(self, columns: list[int]) -> str:
        headings = self.headings()
        return ", ".join(f"{at + 1}" + (f" ({headings(at)})" if headings else "") for at in columns[:12])

    def no_choice(self) -> QrexError:
        first = next((row for row in self.rows if self.is_sample(row)), self.rows[-1])
        headings, choices = self.headings(), self._listed(self.numeric)
        column = self.layout.column
        problem = f"there is no column {column!r}" if column else f"line {first.line} has {len(self.numeric)} columns"
        comma = (
            "; if the comma is a decimal one, save with points"
            if self.delimiter == "," and self.width == 2 and not headings
            else ""
        )
        return QrexError(f"{problem}; choose the codes with --column, by heading or by number: {choices}{comma}")

    def first_row(self, columns: list[int], heading_line: int) -> int:
        """The index of the first sample. Above the first row that is all numbers, the chosen columns decide."""
        rows, others = self.rows, [at for at in self.numeric if at not in columns]
        below = next((at for at, row in enumerate(rows) if row.line > heading_line), len(rows))
        start = next((at for at in range(below, len(rows)) if self.is_sample(rows[at])), len(rows))
        labels = Counter(row(others[0]) for row in rows[:start]) if others else Counter()
        while start > below:
            row = rows[start - 1]
            if all(self.is_value(row, at) for at in columns):
                # A setting such as "Record Length,512" has a label of its own.
                unsettled = all(self.is_value(row, at) or is_no_value(row(at)) for at in others)
                if not (heading_line or unsettled or labels[row(others[0])] > 1):
                    break
            elif not all(self.is_value(row, at) or (is_no_value(row(at)) and at in columns) for at in self.numeric):
                break
            start -= 1
        if start < len(rows) and rows[start] is rows[0] and self._is_pandas_heading(columns):
            return 1
        doubtful = [row for row in rows[:start] if all(self.is_value(row, at) for at in columns)]
        if doubtful := [row for row in doubtful if row is rows[start - 1] or self.is_sample(row)]:
            warn(
                f"line {doubtful[-1].line} has a number in the chosen column, and is taken for a title; --skip-rows "
                "decides otherwise"
            )
        return start

    def _is_pandas_heading(self, columns: list[int]) -> bool:
        """pandas heads unnamed columns 0, 1, 2..., after an empty cell if it writes the index."""
        first, rest = self.rows[0], self.rows[1:]
        indexed = not first(0)
        if not rest or first.cells[indexed:] != [str(number) for number in range(len(first.cells) - indexed)]:
            return False
        if indexed:
            return True
        if len(first.cells) > 1 and rest[0](0) == "1":
            return False
        cells = [row(columns[0]) for row in rest if is_number(row(columns[0]))]
        if len(cells) < 16 or self.radixes.get(columns[0], self.layout.radix or 10) != 10 or "x" in cells[0].lower():
            return False
        values, own = (
            [float(cell.replace(",", ".")) for cell in cells if "x" not in cell.lower()],
            float(first(columns[0])),
        )
        low, high = min(values), max(values)
        if not low - (high - low) / 4 <= own <= high + (high - low) / 4 or not any(
            cell.lstrip("-").isdigit() for cell in cells
        ):
            warn(f"line {first.line} is unlike the samples, and is taken for pandas' heading; --skip-rows 0 keeps it")
            return True
        if values.count(own) < len(values) / 10:
            warn(f"line {first.line} is read as a sample; if it is pandas' heading, say --skip-rows {first.line}")
        return False

    def check_settings(self, start: int) -> None:
        """What a scope writes above the samples, or beside the first of them."""
        comments = [(line, cells) for line, text in self.comments[:100] if (cells := split_cells(text, self.delimiter))]
        check_titles([*self.rows[: start + 20], *comments], self.layout)
        if headings := self.headings():
            below = [row for row in self.rows[:start] if row.line > headings.line]
            for at in self.numeric[:2]:
                heading = " ".join(row(at) for row in (headings, *below))
                check_times(heading, (row(at) for row in self.rows[start:]), self.layout)

    def check_sign(self, column: int, start: int) -> None:
        """Refuses a column beside one of lone signs.

        Those may belong to its numbers, or mark values that are missing.
        """
        for beside in (at for at in (column - 1, column + 1) if at >= 0):
            rows = [row for row in self.rows[start:] if row(beside)]
            marks = {row(beside) for row in rows}
            always_minus = marks == {"-"} and len(rows) == len(self.rows) - start
            is_placeholder = always_minus and (self.delimiter != " " or beside > column)
            # Signs that stand between two columns are the later one's.
            is_the_next_s = beside > column and beside + 1 in self.numeric
            if marks and marks <= {"+", "-"} and not (is_placeholder or is_the_next_s):
                raise QrexError(
                    f"line {rows[0].line}: a sign stands apart from the number in column {column + 1}; save each "
                    "number with its sign attached, as in -559"
                )


def shape_of(lines: Sequence[str], layout: Layout) -> TableShape:
    head = _Head(lines, layout)
    names = [] if layout.column is None else [tidy(name).casefold() for name in layout.column.split(",")]
    heading_line = 0
    if not names and len(head.numeric) == layout.channels:
        columns = head.numeric
    elif names and all(name.isdecimal() and len(name) < 9 and 1 <= int(name) <= head.width for name in names):
        columns = [int(name) - 1 for name in names]
    elif names and not all(name.isdecimal() for name in names) and (named := head.by_heading(names)):
        heading_line, columns = named
    else:
        raise head.no_choice()

    if layout.skip_rows is None:
        start = head.first_row(columns, heading_line)
        first_line = head.rows[start].line if start < len(head.rows) else len(lines) + 1
        if start:
            notice(f"the samples begin at line {first_line}; the rows above are taken for titles")
    else:
        first_line = layout.skip_rows + 1
        start = sum(row.line < first_line for row in head.rows)
    head.check_settings(start)

    readers = []
    for column in columns:
        stated = head.radixes.get(column) if head.stated else None
        if not (stated or layout.radix) and head.rows[0](0) == "Sample in Buffer":
            warn("this ILA file has no row of radixes; the column is read as decimal unless you give --radix")
        head.check_sign(column, start)
        head.check_column(column, start, layout.radix or stated)
        readers.append(
            reader_of((row(column) for row in head.rows[start:]), head.delimiter, layout.radix or stated or 10)
        )
    return TableShape(head.delimiter, first_line, columns, readers, None if names else head.width)
