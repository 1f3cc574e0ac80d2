"""The machine code for long blocks and for growing ones. `qrex/software/tiling.py` has its algebra.

The seed is a table of pairs (R[q], R[q − 1]), so that one vector of them meets two words of the block at once. A
Toeplitz matrix is passed as a single address in that table: the address of the entry on its main diagonal.
"""

from functools import lru_cache

from llvmlite import ir

from qrex.software.instructions import InstructionSet
from qrex.software.native.code import WORD, Code, Program, Value, Variable, words
from qrex.software.tiling import GRAIN, Job

_PAIR = 16
_RUN = ("source", "first_bit", "count", "target", "first_out", "number", *Job._fields)
RUN_WORDS = len(_RUN)


def products(instructions: InstructionSet, pairs: Value, x: Value) -> Value:
    """For each 128-bit lane: the carry-less product of the two low words, XOR that of the two high words."""
    code, name, vector = x.code, instructions.intrinsic, x.ir.type
    if instructions.is_arm:
        halves = (
            [Value(code, code.builder.extract_element(side.ir, WORD(at))) for side in (pairs, x)] for at in (0, 1)
        )
        octets = ir.VectorType(ir.IntType(8), 16)
        low, high = (code.intrinsic(name, octets, *half).converted("bitcast", vector) for half in halves)
    else:
        low, high = (code.intrinsic(name, vector, pairs, x, code.constant(pick, ir.IntType(8))) for pick in (0, 0x11))
    return low ^ high


class _Builder:
    """The builder of the kernel's LLVM module. Its methods emit code, and run nothing."""

    def __init__(self, instructions: InstructionSet) -> None:
        self.module, self._instructions = ir.Module(), instructions
        self._lanes, self._vector = instructions.lanes, words(2 * instructions.lanes)
        self._plain = self._plain_product()
        self._split = self._split_product()

    def _add(self, code: Code, target: Value, left: Value, right: Value, size: Value) -> None:
        """Emits `target` = `left` XOR `right` over `size` bytes, rounded up to whole vectors.

        The vectors are at least 256 bits wide, even on a processor that multiplies only 128 bits at a time.
        """
        vector = words(2 * max(2, self._lanes))
        with code.loop(0, size, 8 * vector.count) as at:
            (target + at).store((left + at).load(vector) ^ (right + at).load(vector))

    def _plain_product(self) -> Code:
        """Emits the function that multiplies with no splits, `GRAIN` sums at a time."""
        code = Code(self.module, "plain", 5, inline=True)
        seed, x, sums, rows, columns = code.arguments
        starts = range(0, GRAIN, self._lanes)
        with code.loop(0, rows, GRAIN) as row:
            totals = [Variable(code.constant(None, self._vector)) for _ in starts]
            with code.loop(0, columns, 2) as column:
                both = (x + column * 8).load(words(2)).shuffled([0, 1] * self._lanes)
                for start, total in zip(starts, totals, strict=True):
                    pairs = (seed + (row + start - column) * _PAIR).load(self._vector)
                    total.set(total.get() ^ products(self._instructions, pairs, both))
            for start, total in zip(starts, totals, strict=True):
                (sums + (row + start) * _PAIR).store(total.get())
        return code.finish()

    def _split_product(self) -> Code:
        """Emits the recursive function for a square tile, which needs three products of half the size.

        A Toeplitz matrix has the blocks [A B; C A], so its product with (u, v) is (A(u + v) + (A + B)v, A(u + v) + (A +
        C)u).
        """
        code = Code(self.module, "split", 6)
        seed, x, sums, size, leaf, work = code.arguments
        with code.only_if(size.compared("<=", leaf)):
            code.call(self._plain, seed, x, sums, size, size)
            code.finish()
        half = size >> 1
        span = half * _PAIR
        # The start of `work` first holds the sum of two parts of the seed. Later it holds the shared product and u + v.
        rest = work + span * 2
        self._add(code, work, seed - span, seed - span * 2, span * 2)
        code.call(code, work + span, x + half * 8, sums, half, leaf, rest)
        self._add(code, work, seed - span, seed, span * 2)
        code.call(code, work + span, x, sums + span, half, leaf, rest)
        self._add(code, work + span, x, x + half * 8, half * 8)
        code.call(code, seed, work + span, work, half, leaf, rest)
        for part in (sums, sums + span):
            self._add(code, part, part, work, span)
        return code.finish()

    def runs(self, job: Job | None) -> Code:
        """Emits the entry point, which hashes a whole table of runs. One call is enough, so the GIL is retaken only
        once.
        """
        blocks, code = self.blocks(job), Code(self.module, "runs", 4)
        seed, work, table, end = code.arguments
        with code.loop(table, end, 8 * RUN_WORDS) as run:
            code.call(blocks, seed, work, *((run + 8 * at).load() for at in range(RUN_WORDS)))
        return code.finish()

    def feed_back(self, runs: Code) -> None:
        """Emits the entry point that works out Algorithm 2's feedback bits, block by block, and appends them to the
        seed.
        """
        code = Code(self.module, "feed_back", 5)
        seed, work, table, end, first_length = code.arguments
        length, size = Variable(first_length), 8 * RUN_WORDS
        with code.loop(table, end, size + 16) as run:
            target, first_out, rows = (
                (run + 8 * _RUN.index(name)).load() for name in ("target", "first_out", "output_bits")
            )
            first_row, fed = (run + size).load(), (run + size + 8).load()
            code.call(runs, seed + (first_row >> 6) * _PAIR, work, run, run + size)
            with code.loop(0, fed) as index:
                origin, place = first_out + rows - 1 - index, length.get() + index
                bit = ((target + (origin >> 3)).load() >> (origin & 7) & 1) << (place & 63)
                pair = seed + (place >> 6) * _PAIR
                for word in (pair, pair + _PAIR + 8):
                    word.store(word.load() | bit)
            length.set(length.get() + fed)
        code.finish()

    def blocks(self, job: Job | None) -> Code:
        """Emits the loop over the blocks of one run. If `job` is given, its sizes become constants, and the code is
        faster.
        """
        code = Code(self.module, "blocks", 2 + RUN_WORDS, inline=True)
        seed, work, source, first_bit, count, target, first_out, _, *given = code.arguments
        values = dict(zip(Job._fields, map(code.word, job) if job else given, strict=True))
        sums = work + ((values["columns"] + 2 * GRAIN + 7) & -8) * 8
        with code.loop(0, count) as block:
            start = first_bit + block * values["block_bits"]
            self._fetch(code, source, start, work, values["head_bits"], values["columns"])
            diagonal = seed + ((values["head_bits"] - 1) >> 6) * _PAIR
            code.call(self._plain, diagonal, work, sums, values["plain_rows"], values["columns"])
            self._tiles(code, diagonal, work, sums, values)
            self._emit(
                code, sums, source, start + values["tail_at"], target, first_out + block * values["output_bits"], values
            )
        return code.finish()

    def _fetch(self, code: Code, source: Value, start: Value, x: Value, bits: Value, columns: Value) -> None:
        """Emits the copy of a block's multiplied columns to `x`. They end with a word, and have zeros around them."""
        used = (bits + 63) >> 6
        padding = used * 64 - bits
        origin, shift = source + ((start - padding + 64) >> 3) - 8, (start - padding) & 7
        ones = code.constant([-1] * 2 * self._lanes, self._vector)
        with code.loop(0, used, 2 * self._lanes) as at:
            index = code.constant(list(range(2 * self._lanes)), self._vector) + at
            kept = (ones << padding).where(index.compared("==", 0), ones).where(index.compared("<", used), 0)
            (x + at * 8).store(unaligned(origin + at * 8, shift, self._vector) & kept)
        with code.loop((used + 2 * self._lanes - 1) & -2 * self._lanes, columns, 2 * self._lanes) as at:
            (x + at * 8).store(code.constant(None, self._vector))

    def _tiles(self, code: Code, seed: Value, x: Value, sums: Value, values: dict[str, Value]) -> None:
        tile, leaf = values["tile"], values["leaf"]
        one = sums + values["rows"] * _PAIR
        with code.loop(values["plain_rows"], values["rows"], tile) as row:
            total = sums + row * _PAIR
            code.call(self._split, seed + row * _PAIR, x, total, tile, leaf, one)
            with code.loop(tile, values["columns"], tile) as column:
                code.call(
                    self._split, seed + (row - column) * _PAIR, x + column * 8, one, tile, leaf, one + tile * _PAIR
                )
                self._add(code, total, total, one, tile * _PAIR)

    def _emit(
        self, code: Code, sums: Value, source: Value, tail: Value, target: Value, start: Value, values: dict[str, Value]
    ) -> None:
        """Emits the code that appends the product at bit `start`. It may overwrite a few bytes beyond the product's
        end.
        """
        place, shift = target + (start >> 3), start & 7
        carried = Variable(place.load(ir.IntType(8)).converted("zext", WORD) & (code.word(1) << shift) - 1)
        with code.loop(0, (values["output_bits"] + 63) >> 6) as at:
            word = Variable((sums + at * _PAIR + 8).load() ^ (sums + at * _PAIR + _PAIR).load())
            with code.only_if(values["tail_at"].compared(">", 0)):
                word.set(word.get() ^ unaligned(source + (tail >> 3) + at * 8, tail & 7, WORD))
            (place + at * 8).store(word.get() << shift | carried.get())
            carried.set(word.get() >> 1 >> (code.word(63) - shift))
        (place + ((values["output_bits"] + 63) >> 6) * 8).store(carried.get())


def unaligned(address: Value, shift: Value, kind: ir.Type) -> Value:
    """Loads words that begin `shift` bits into the byte at `address`."""
    return address.load(kind) >> shift | (address + 1).load(kind) << (address.code.word(8) - shift)


def kernel_module(instructions: InstructionSet, job: Job | None) -> ir.Module:
    builder = _Builder(instructions)
    runs = builder.runs(job)
    if job is None:
        builder.feed_back(runs)
    return builder.module


@lru_cache(maxsize=16)
def compiled(instructions: InstructionSet, job: Job | None) -> Program:
    """The compiled kernel, for one `job` or, if that is `None`, for blocks of any shape.

    Its function runs(seed, work, table, end) hashes the runs in a table, which has the words of `_RUN` for each. It
    reads up to `READ_MARGIN` bytes on either side of the blocks, and may write as many beyond the products.

    Without a job it also has feed_back(seed, work, table, end, length). There each run is one block, followed by two
    more words: the row at which its product begins, and the number of its last bits that are appended to R. `length` is
    the number of bits in R before the call.
    """
    return Program(kernel_module(instructions, job), instructions.features, (compiled, (instructions, job)))
