"""The native kernel, which multiplies with the processor's carry-less instructions on all cores.

A Toeplitz product over GF(2) is part of a product of two polynomials, which those instructions compute 64 bits at a
time. `weave.py` has the method for short blocks, and `tiling.py` for long and growing ones. The machine code is
compiled at run time, so its products are checked against the golden model, at start-up and then by spot checks.
"""

import hashlib
import random
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qrex.errors import CheckFailed
from qrex.model.bits import Bits, join, unpack
from qrex.model.exact import ceil_div
from qrex.model.sizing import GrowingSizes, Sizes
from qrex.software.instructions import InstructionSet
from qrex.software.kernel import Kernel, Output
from qrex.software.native.code import Program
from qrex.software.native.multiply import compiled
from qrex.software.native.woven import woven
from qrex.software.runs import Run, Window, block_of, run_table
from qrex.software.seed_table import Pairs, SeedTable
from qrex.software.spot_check import agrees
from qrex.software.threads import shared_pool
from qrex.software.tiling import READ_MARGIN, Job
from qrex.software.weave import Weave

# Amounts of work, in cells of the matrix: the most that the golden model may spend at start-up, the most for one spot
# check, and the least that is worth another thread.
_START_UP_CELLS, _SPOT_CELLS, _CELLS_A_THREAD = 1 << 25, 1 << 17, 1 << 28
# Checking a long block costs as much as hashing several, so this many blocks pass between two checks.
_BLOCKS_BETWEEN_CHECKS = 64
# Longer blocks get no start-up test on made-up data. The first real block is checked as thoroughly, before any of its
# output leaves.
_LONGEST_TEST_BLOCK = 1 << 22
_TEST_BLOCKS = 100


class _Product(NamedTuple):
    """The output of one thread's share of a chunk, which may still be in progress."""

    runs: list[Run]
    buffer: np.ndarray
    #: A function that returns once the buffer is filled.
    complete: Callable[[], None]


def _gathered(runs: Iterable[Run]) -> Iterator[list[Run]]:
    """Groups runs into shares, each large enough to be worth handing to another thread."""
    share, cells = [], 0
    for run in runs:
        share.append(run)
        cells += run.cells
        if cells >= 256 * _CELLS_A_THREAD:
            yield share
            share, cells = [], 0
    if share:
        yield share


def program_for(sizes: Sizes, instructions: InstructionSet) -> tuple[Program, Weave | None]:
    """The machine code for these sizes, and its `Weave` if the blocks are short enough to have one."""
    if isinstance(sizes, GrowingSizes):
        return compiled(instructions, None), None
    if weave := Weave.of(sizes.first):
        return woven(instructions, weave), weave
    return compiled(instructions, Job.of(sizes.first, range(sizes.first.rows))), None


class CarrylessKernel(Kernel):
    """The kernel that runs native code.

    If a product ever differs from the golden model's, that call and every later one raise `CheckFailed`.
    """

    def __init__(
        self, sizes: Sizes, seed: Bits, instructions: InstructionSet, threads: int, *, testing: bool = False
    ) -> None:
        super().__init__(sizes)
        self._name, self._threads, self._testing = instructions.name, threads, testing
        self._grows = isinstance(sizes, GrowingSizes)
        self._job = Job.of(sizes.first, range(sizes.first.rows))
        self._program, weave = program_for(sizes, instructions)
        self._table, self._seed = SeedTable(seed), [seed]
        self._woven = weave and Pairs(weave.tables(seed), 0)
        self._work_words = 2 * instructions.lanes * weave.work_vectors if weave else 0
        # The input that is left over, from the byte that holds bit `_used` on. `_partial` holds the output bits that do
        # not yet fill a byte.
        self._left: list[bytes] = []
        self._received = self._used = self._partial = self._next_check = 0
        self._shape, self._failed, self._dice = sizes.first, False, random.Random(0)
        if not testing and sizes.first.columns <= _LONGEST_TEST_BLOCK:
            self._test_itself(CarrylessKernel(sizes, seed, instructions, 1, testing=True))

    def _test_itself(self, twin: "CarrylessKernel") -> None:
        """Hashes made-up data with a second kernel, which checks every block.

        It takes many blocks if they are short, so that they begin at every bit of a byte, and lie both inside the chunk
        and at its edges.
        """
        shape = self.sizes.first
        blocks = min(
            self.sizes.budget or _TEST_BLOCKS, max(1, min(_TEST_BLOCKS, _LONGEST_TEST_BLOCK // 16 // shape.columns))
        )
        length = min(ceil_div(self.sizes.input_bits(blocks), 8), _LONGEST_TEST_BLOCK // 8)
        twin.feed(hashlib.shake_128(b"qrex self-check").digest(length), 8 * length)

    def feed(self, data: bytes, length: int) -> bytes:
        return bytes(self.begin(data, length)())

    def begin(self, data: bytes, length: int, *, at_once: int = 1) -> Callable[[], Output]:
        if self.blocks == self.sizes.budget:
            return bytes
        self._received += length
        if self._received - self._used < self._shape.columns:
            self._left.append(data)
            return bytes
        first_block, source = self.blocks, Window(b"".join(self._left), data, self._used // 8)
        shares = (
            self._growing_shares(source)
            if self._grows
            else self._equal_shares(source, ceil_div(self._threads, at_once))
        )
        products = [self._product(source, share) for share in shares]
        self._left = [source.octets(self._used, self._received)]
        return partial(self._checked, source, products, range(first_block, self.blocks))

    def _checked(self, source: Window, products: list[_Product], blocks: range) -> Output:
        output = self._joined(products)
        self._check(source, [run for product in products for run in product.runs], output, blocks)
        if self._failed:
            raise CheckFailed(
                f"the {self._name} kernel disagrees with the golden model on this machine; use --kernel numpy"
            )
        return output

    def _take(self, run: Run) -> Run:
        self.blocks, self._used, self.made_bits = self.blocks + run.count, run.end, run.output_end
        return run

    def _equal_shares(self, source: Window, threads: int) -> list[list[Run]]:
        """Divides a chunk's blocks among the threads.

        Blocks near the chunk's edges become runs of their own, because they must be copied into a padded buffer.
        """
        columns, start = self._shape.columns, self._used
        count = (self._received - start) // columns
        count = count if self.sizes.budget is None else min(count, self.sizes.budget - self.blocks)
        first = min(count, max(0, ceil_div(source.inside.start - start, columns)))
        end = min(count, max(first, (source.inside.stop - start) // columns))
        shares = max(1, min(threads, count, count * columns * self._shape.rows // _CELLS_A_THREAD))
        whole = self._take(Run(self._shape, self._job, count, start, self.made_bits))
        return [
            [
                whole.part(*span)
                for span in pairwise(sorted({low, high, *(at for at in (first, end) if low < at < high)}))
            ]
            for low, high in pairwise(count * share // shares for share in range(shares + 1))
        ]

    def _growing_runs(self) -> Iterator[Run]:
        """A run for each block of Algorithm 2 that is whole. It leaves out the last rows, which go into the seed."""
        while self.blocks != self.sizes.budget and self._received - self._used >= self._shape.columns:
            shape, self._shape = self._shape, self.sizes.shape(self.blocks + 1)
            kept = shape.rows - (self._shape.seed_bits - shape.seed_bits)
            yield self._take(Run(shape, Job.of(shape, range(kept)), 1, self._used, self.made_bits))

    def _growing_shares(self, source: Window) -> Iterator[list[Run]]:
        for share in _gathered(self._growing_runs()):
            self._feed_back(source, share)
            yield share

    def _feed_back(self, source: Window, share: list[Run]) -> None:
        """Works out the feedback bits of each block in `share`, and lengthens the seed with them.

        Only these few bits depend on the block before. Once they are known, the rest of the products can be made in any
        order and on any thread, since feedback leaves the seed's older bits unchanged.
        """
        feedback, spans, made = [], [], 0
        for run in share:
            rows, kept = run.shape.rows, run.job.output_bits
            last_rows = range(kept // 64 * 64, rows)
            feedback.append(Run(run.shape, Job.of(run.shape, last_rows), 1, run.start, made))
            spans.append((last_rows.start, rows - kept))
            made += len(last_rows)
        octets = np.zeros(made // 8 + READ_MARGIN, np.uint8)
        length = self._table.lengthen(sum(fed for _, fed in spans))
        with run_table(source, feedback, octets, extras=spans) as arguments:
            self._program.call("feed_back", self._table.pairs.address, *arguments, length)
        bits = np.unpackbits(octets, bitorder="little")
        self._seed += (bits[run.output_end - fed :][:fed] for run, (_, fed) in zip(feedback, spans, strict=True))

    def _multiply(self, source: Window, table: Pairs, runs: list[Run], output: np.ndarray) -> None:
        with run_table(source, runs, output, self._work_words) as arguments:
            self._program.call("runs", table.address, *arguments)

    def _product(self, source: Window, share: list[Run]) -> _Product:
        # Each share has a buffer of its own, since two neighbouring shares may both write to one byte.
        buffer = np.empty(share[-1].output_end // 8 - share[0].output_start // 8 + READ_MARGIN, np.uint8)
        buffer[0] = 0
        task = partial(self._multiply, source, self._woven or self._table.lend(), share, buffer)
        if self._threads > 1 and sum(run.cells for run in share) >= _CELLS_A_THREAD:
            return _Product(share, buffer, shared_pool(self._threads).submit(task).result)
        return _Product(share, buffer, task)

    def _joined(self, products: list[_Product]) -> np.ndarray:
        """Waits for the shares, and joins their output into whole bytes."""
        parts = []
        for share, buffer, complete in products:
            complete()
            end = share[-1].output_end
            whole = end // 8 - share[0].output_start // 8
            buffer[0] |= self._partial
            self._partial = int(buffer[whole]) & (1 << end % 8) - 1
            parts.append(buffer[:whole])
        return np.concatenate(parts) if parts[1:] else parts[0]

    def _check(self, source: Window, runs: list[Run], output: np.ndarray, blocks: range) -> None:
        """Checks products against the golden model: every block at start-up, and later one block of a chunk."""
        if blocks.stop <= self._next_check:
            return
        count, thorough = len(blocks), self._testing or blocks.start == 0
        self._next_check = blocks.stop + _BLOCKS_BETWEEN_CHECKS * (
            self._shape.rows * self._shape.columns > _START_UP_CELLS
        )
        seeds = join(reversed(self._seed)) if self._seed[1:] else self._seed[0]
        self._seed = [seeds]
        for index in range(count) if self._testing else [self._dice.randrange(count)]:
            run = block_of(runs, index)
            shape, at = run.shape, run.output_start - runs[0].output_start // 8 * 8
            made = unpack(output[at // 8 : ceil_div(at + run.job.output_bits, 8)].tobytes() + bytes([self._partial]))
            # The rest of the product was fed back, and stands before this block's seed.
            own, fed_back = len(seeds) - shape.seed_bits, shape.rows - run.job.output_bits
            product = join((made[at % 8 :][: run.job.output_bits], seeds[own - fed_back : own]))
            cells = _START_UP_CELLS // (count if self._testing else 1) if thorough else _SPOT_CELLS
            block = source.bits(run.start, shape.columns)
            self._failed |= not agrees(shape, block, seeds[own:], product, cells=cells, block_number=blocks[index])
