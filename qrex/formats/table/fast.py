"""Reads regular blocks of a table without a Python step for each row.

An ADC has few codes, so a column has few spellings. NumPy finds each cell and looks its spelling up in a
cache, and only one that is new goes to the `CellReader`. Anything irregular is left to the careful path.
"""

from collections.abc import Callable
from functools import reduce
from operator import or_

import numpy as np

from qrex.formats.table.cells import tidy
from qrex.formats.table.head import TableShape
from qrex.model.exact import ceil_div

_MOST_WORDS = 5
_SLOT_BITS = 19
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
_NEWLINE = ord("\n")


class _Irregular(Exception):
    pass


class _Spellings:
    """Values by spelling, for cells of `words` 64-bit words. A spelling whose slot is taken goes to a second level."""

    def __init__(self, words: int) -> None:
        self._keys = np.zeros((len(_MIXERS), words, 1 << _SLOT_BITS), np.uint64)
        self._values = np.zeros((len(_MIXERS), 1 << _SLOT_BITS))

    def look_up(self, words: list[np.ndarray], read: Callable[[np.ndarray], list[float]], level: int = 0) -> np.ndarray:
        """`read` gives the values of the cells at some indices."""
        hashes = words[0] * _MIXERS[level]
        for word in words[1:]:
            hashes = (hashes ^ hashes >> np.uint64(32) ^ word) * _MIXERS[level]
        slots, keys = (hashes >> np.uint64(64 - _SLOT_BITS)).view(np.int64), self._keys[level]
        values = self._values[level].take(slots)
        missed = np.flatnonzero(reduce(or_, (key.take(slots) != word for key, word in zip(keys, words, strict=True))))
        if not len(missed):
            return values
        words = [word[missed] for word in words]
        if level + 1 < len(_MIXERS):
            values[missed] = self.look_up(words, lambda some: read(missed[some]), level + 1)
        else:
            _, first, inverse = np.unique(hashes[missed], return_index=True, return_inverse=True)
            if any((word[first][inverse] != word).any() for word in words):
                raise _Irregular
            values[missed] = np.array(read(missed[first]))[inverse]
        # One cell for each slot, so that its words and its value surely belong together.
        free = np.flatnonzero((keys[0, slots[missed]] == 0) | (level > 0))
        taken, first = np.unique(slots[missed[free]], return_index=True)
        keys[:, taken], self._values[level, taken] = [word[free[first]] for word in words], values[missed[free[first]]]
        return values


class FastColumns:
    def __init__(self, shape: TableShape) -> None:
        self._shape = shape
        self._spellings: dict[tuple[int, int], _Spellings] = {}
        self._whole = True

    def read(self, block: bytes) -> np.ndarray | None:
        """A row of values for each line of `block`, which ends with a line's end; `None` if it is irregular."""
        try:
            if any(mark in block for mark in (b'"', b"#", b"\0")) or (b"/" in block and b"//" in block):
                raise _Irregular
            padded = b"\n" * (8 * _MOST_WORDS) + block
            starts, ends = self._cells(padded)
            columns = [
                self._column(padded, starts[:, at], ends[:, at], number)
                for number, at in enumerate(self._shape.columns)
            ]
        except (_Irregular, ValueError, IndexError):
            return None
        values = np.column_stack(columns)
        return values.astype(np.int64) if self._whole else values

    def _cells(self, padded: bytes) -> tuple[np.ndarray, np.ndarray]:
        """Where each cell begins and ends, with a row for each line."""
        lead, delimiter = 8 * _MOST_WORDS - 1, self._shape.delimiter
        octets = np.frombuffer(padded, np.uint8)[lead:]
        newlines = octets == _NEWLINE
        rows = np.count_nonzero(newlines) - 1
        if delimiter == " ":
            blank = newlines | (octets == ord(" ")) | (octets == ord("\r"))
            edges = np.flatnonzero(blank[1:] != blank[:-1]) + (lead + 1)
            starts, ends = edges[::2].reshape(rows, -1), edges[1::2].reshape(rows, -1)
            line_ends = np.flatnonzero(newlines) + lead
            regular = (starts[:, 0] > line_ends[:-1]).all() and (ends[:, -1] <= line_ends[1:]).all()
        else:
            marks = np.flatnonzero(newlines | (octets == ord(delimiter))) + lead
            starts, ends = (marks[:-1] + 1).reshape(rows, -1), marks[1:].reshape(rows, -1)
            regular = newlines[ends[:, -1] - lead].all()
        most = self._shape.most_cells
        if not regular or (most and (ends[:, most:] - starts[:, most:]).sum() > (rows if b"\r" in padded else 0)):
            raise _Irregular
        return starts, ends

    def _column(self, padded: bytes, starts: np.ndarray, ends: np.ndarray, number: int) -> np.ndarray:
        lengths = ends - starts
        count = ceil_div(int(lengths.max()), 8)
        if count > _MOST_WORDS or not lengths.all():
            raise _Irregular
        unaligned: np.ndarray = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
        words = []
        for word in range(1, count + 1):
            # The bytes before the cell are shifted out.
            spare = 8 * word - lengths if count == 1 else np.clip(8 * word - lengths, 0, 8)
            words.append(unaligned[ends - 8 * word] >> (8 * spare).view(np.uint64))

        def read(cells: np.ndarray) -> list[float]:
            spans = zip(starts[cells].tolist(), ends[cells].tolist(), strict=True)
            values = [self._shape.readers[number](tidy(padded[start:end].decode())) for start, end in spans]
            if max(map(abs, values)) >= 2**53:
                raise _Irregular
            self._whole = self._whole and all(isinstance(value, int) for value in values)
            return values

        if (number, count) not in self._spellings:
            self._spellings[number, count] = _Spellings(count)
        return self._spellings[number, count].look_up(words, read)
