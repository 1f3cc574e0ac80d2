"""Where blocks lie in a packed stream, for the carry-less kernel."""

from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from qrex.model.bits import Bits, unpack
from qrex.model.exact import ceil_div
from qrex.model.sizing import Shape
from qrex.software.memory import aligned_words
from qrex.software.tiling import READ_MARGIN, Job


@dataclass(frozen=True)
class Run:
    """Consecutive blocks of one shape, which the native code hashes in one loop.

    `start` and `output_start` count bits from the start of the whole input and of the whole output.
    """

    shape: Shape
    job: Job
    count: int
    start: int
    output_start: int

    @property
    def end(self) -> int:
        return self.start + self.count * self.shape.columns

    @property
    def output_end(self) -> int:
        return self.output_start + self.count * self.job.output_bits

    @property
    def cells(self) -> int:
        return self.count * self.shape.columns * self.shape.rows

    def part(self, first: int, end: int) -> "Run":
        start, output_start = self.start + first * self.shape.columns, self.output_start + first * self.job.output_bits
        return Run(self.shape, self.job, end - first, start, output_start)


class Window:
    """The input that the kernel can see: the newest chunk, and the bytes left over from earlier ones.

    Most blocks are read in place. Only a run that spans both, or lies near an edge, is copied.
    """

    def __init__(self, left: bytes, data: bytes, first_byte: int) -> None:
        self._left, self._data, self._first = left, data, first_byte
        self._address = np.frombuffer(data, np.uint8).ctypes.data
        #: The bits that the kernel can read in place.
        self.inside = range(
            8 * (first_byte + len(left) + READ_MARGIN), 8 * (first_byte + len(left) + len(data) - READ_MARGIN)
        )

    def octets(self, start: int, end: int) -> bytes:
        """The bytes that hold the bits from `start` to `end`."""
        low, high, split = start // 8 - self._first, ceil_div(end, 8) - self._first, len(self._left)
        return self._left[low:high] + self._data[max(0, low - split) : max(0, high - split)]

    def bits(self, start: int, count: int) -> Bits:
        return unpack(self.octets(start, start + count))[start % 8 :][:count]

    def readable(self, start: int, end: int) -> tuple[object, int]:
        """The address of the byte that holds bit `start`, with a margin around the run, and the object that owns it.

        The object comes first. The caller must keep it alive while native code reads the address.
        """
        if self.inside.start <= start and end <= self.inside.stop:
            return self._data, self._address + start // 8 - self._first - len(self._left)
        padded = np.frombuffer(b"".join((bytes(READ_MARGIN), self.octets(start, end), bytes(READ_MARGIN))), np.uint8)
        return padded, padded.ctypes.data + READ_MARGIN


@contextmanager
def run_table(
    source: Window, runs: list[Run], output: np.ndarray, work_words: int = 0, extras: Sequence[tuple[int, ...]] = ()
) -> Iterator[tuple[int, int, int]]:
    """Describes `runs` to the native code, as its arguments `work`, `table` and `end`.

    `output` begins with the byte that will hold the first run's first bit.
    """
    work = aligned_words(work_words or max(run.job.work_words for run in runs))
    origin = output.ctypes.data - runs[0].output_start // 8
    inputs, words = [source.readable(run.start, run.end) for run in runs], array("q")
    for run, (_alive, address), extra in zip(runs, inputs, extras or [()] * len(runs), strict=True):
        target, number = origin + run.output_start // 8, run.start // run.shape.columns
        words.extend((address, run.start % 8, run.count, target, run.output_start % 8, number, *run.job, *extra))
    first, count = words.buffer_info()
    yield work.ctypes.data, first, first + 8 * count


def block_of(runs: list[Run], index: int) -> Run:
    """The block at `index` among all blocks of `runs`, as a run of its own."""
    for run in runs:
        if index < run.count:
            break
        index -= run.count
    return run.part(index, index + 1)
