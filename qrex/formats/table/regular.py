"""The quick way to read a block of a table whose rows all have the same form.

`numpy.loadtxt` cuts the rows into cells, and reads plain decimal integers. Any other cell's value comes from the
table's `CellReader`. A block with anything irregular in it is left to the careful way, which can name the line.
"""

import warnings
from collections.abc import Callable

import numpy as np

from qrex.formats.table.cells import CellReader, tidy
from qrex.formats.table.head import TableShape

_MOST_SPELLINGS = 1 << 18


def _numpy_refuses_fractions() -> bool:
    """Asked for an integer, the first releases of NumPy 2 read 1.5 as 1, with only a warning."""
    with warnings.catch_warnings(action="ignore"):
        try:
            np.loadtxt(["1.5"], np.int64)
        except ValueError:
            return True
    return False


_NUMPY_READS_INTEGERS = _numpy_refuses_fractions()


class _Values(dict[str, float]):
    """A cache of a column's values by their spelling. An ADC has few codes, so most cells are found in it."""

    def __init__(self, reader: CellReader) -> None:
        self._reader, self.are_whole = reader, True

    def __missing__(self, cell: str) -> float:
        value = self._reader(tidy(cell))
        if abs(value) >= 2**53:
            raise ValueError("a float cannot hold it exactly")
        if len(self) >= _MOST_SPELLINGS:
            self.clear()
        self.are_whole &= isinstance(value, int)
        return self.setdefault(cell, float(value))


class RegularRows:
    """A reader for the wanted columns of a table, one block of lines at a time."""

    def __init__(self, shape: TableShape) -> None:
        self._shape = shape
        self._values = {at: _Values(reader) for at, reader in zip(shape.columns, shape.readers, strict=True)}
        self._has_plain_integers = _NUMPY_READS_INTEGERS and all(reader.radix == 10 for reader in shape.readers)

    def read(self, block: bytes) -> np.ndarray | None:
        """A row of values for each line of `block`, which ends with a line's end; `None` if it is irregular."""
        if any(mark in block for mark in (b'"', b"#", b"\0")) or (b"/" in block and b"//" in block):
            return None
        lines = block.decode(errors="replace").split("\n")[:-1]
        if self._has_plain_integers and (values := self._columns(lines, np.int64, {})) is not None:
            return values
        if (values := self._columns(lines, float, {at: own.__getitem__ for at, own in self._values.items()})) is None:
            return None
        self._has_plain_integers = False
        return values.astype(np.int64) if all(column.are_whole for column in self._values.values()) else values

    def _columns(
        self, lines: list[str], kind: type, converters: dict[int | str, Callable[[str], float]]
    ) -> np.ndarray | None:
        shape = self._shape
        delimiter = None if shape.delimiter == " " else shape.delimiter
        width = len(lines[0].split(delimiter))
        if not lines[0].strip() or width <= max(shape.columns):
            return None
        # With a field for every cell, NumPy refuses a row of another width. Of an unwanted cell it keeps one letter.
        fields = np.dtype([(str(at), kind if at in self._values else "U1") for at in range(width)])
        try:
            rows = np.loadtxt(lines, fields, comments=None, delimiter=delimiter, converters=converters, ndmin=1)
        except ValueError:
            return None
        has_extra_cells = any((rows[str(at)] != "").any() for at in range(shape.most_cells or width, width))
        # NumPy skips blank lines, which would throw the line numbers off.
        if has_extra_cells or len(rows) != len(lines):
            return None
        return np.column_stack([rows[str(at)] for at in shape.columns])
