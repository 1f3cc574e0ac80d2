"""The machine code for short, equal blocks. `qrex/software/weave.py` has its algebra.

Each 128-bit lane of a vector works on a block of its own, so the code is the same for every vector width.
"""

from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import count, product
from math import prod
from operator import xor

from llvmlite import ir

from qrex.model.exact import ceil_div
from qrex.software.instructions import InstructionSet
from qrex.software.native.code import Code, Operand, Program, Value, Variable, joined, words
from qrex.software.native.multiply import RUN_WORDS, products, unaligned
from qrex.software.weave import Weave, gathered, leaves, spread

_PAIR = words(2)
# A block of so few products is written out in full, and stays in registers.
_MOST_UNROLLED = 400
# The batches of one alignment that are hashed before the next alignment begins. Neighbouring blocks share an output
# byte, and reading a byte just after it was written would stall the processor.
_BATCHES_IN_A_GROUP = 8
_LINE, _MOST_FORESEEN = 64, 512


class _Scratch:
    """An array of vectors in the generated code. It lies in memory at `address`, or in registers if that is `None`."""

    def __init__(self, address: Value | None, zero: Value) -> None:
        self._address, self._zero, self._held = address, zero, dict[Operand, Value]()

    def __getitem__(self, index: Operand) -> Value:
        if self._address is None:
            return self._held.get(index, self._zero)
        return (self._address + index * (8 * self._zero.ir.type.count)).load(self._zero.ir.type)

    def __setitem__(self, index: Operand, value: Value) -> None:
        if self._address is None:
            self._held[index] = value
        else:
            (self._address + index * (8 * self._zero.ir.type.count)).store(value)


class _Batch:
    """The emitter of the code that hashes a batch: one block in each lane of a vector."""

    def __init__(self, code: Code, instructions: InstructionSet, weave: Weave, work: Value, table: Value) -> None:
        self._code, self._instructions, self._weave, self._table = code, instructions, weave, table
        self._lanes, self._unrolled = instructions.lanes, weave.products <= _MOST_UNROLLED
        self._outer, self._inner = prod(weave.outer), prod(weave.inner)
        zero, passed = code.constant(None, words(2 * self._lanes)), leaves(weave.outer) * self._inner
        arrays = []
        for size in (weave.phases * weave.columns, passed * weave.columns, passed * weave.rows, 0):
            arrays.append(_Scratch(None if self._unrolled else work, zero))
            work += 16 * self._lanes * size
        self._block, self._spread, self._leaf_sums, self._sums = arrays
        if not weave.outer:
            self._spread, self._leaf_sums = self._block, self._sums

    def _each(self, stop: int) -> Iterator[Operand]:
        """A loop from 0 to `stop`. It is unrolled for a small block, and is a loop in the generated code otherwise."""
        if self._unrolled or stop == 1:
            yield from range(stop)
        else:
            with self._code.loop(0, stop) as index:
                yield index

    def _from_table(self, word: Operand) -> Value:
        return (self._table + word * 8).load(_PAIR).shuffled([0, 1] * self._lanes)

    def _halves(self, left: Value, right: Value, half: int) -> Value:
        """For each lane, one word of `left` and the same word of `right`: the low word if `half` is 0, and else the
        high.
        """
        order = [2 * (lane + side * self._lanes) + half for lane in range(self._lanes) for side in (0, 1)]
        return left.shuffled(order, right)

    def fetch(self, sources: list[Value]) -> None:
        """Emits the loads of the blocks in reverse order. Each word is paired with the next word of its phase."""
        phases, last = self._weave.phases, self._weave.input_words - 2
        for column in self._each(self._weave.columns):
            for step in range(0, phases, 2):
                near, far = (
                    joined([(source + word * 8).load(_PAIR) for source in sources]) & self._from_table(word)
                    for word in (column * (-2 * phases) + (last - step - beyond) for beyond in (0, phases))
                )
                self._block[column * phases + step] = self._halves(near, far, 1)
                self._block[column * phases + step + 1] = self._halves(near, far, 0)

    def multiply(self) -> None:
        """Emits the input side of the outer splits, each outer leaf's product, and the output side."""
        weave, outer, inner = self._weave, self._outer, self._inner
        columns, rows = weave.columns * inner, weave.rows * inner
        for place in self._each(columns) if weave.outer else ():
            phases = [self._block[place * outer + phase] for phase in range(outer)]
            for at, word in enumerate(spread(phases, weave.outer)):
                self._spread[place + at * columns] = word
        for leaf in self._each(leaves(weave.outer)):
            for row in self._each(weave.rows):
                for phase, total in enumerate(self._row(leaf, row)):
                    self._leaf_sums[leaf * rows + row * inner + phase] = total
        for place in self._each(rows) if weave.outer else ():
            parts = (self._leaf_sums[place + leaf * rows] for leaf in count())
            for phase, total in enumerate(gathered(parts.__next__, weave.outer)):
                self._sums[place * outer + phase] = total

    def _row(self, leaf: Operand, row: Operand) -> list[Value]:
        """Emits one row of an outer leaf's product, through the inner splits."""
        weave, inner = self._weave, self._inner

        def terms(column: Operand) -> Iterator[Value]:
            first = (leaf * weave.diagonals + row + column * 2) * (2 * leaves(weave.inner)) + weave.mask_words
            phases = [self._spread[(leaf * weave.columns + column) * inner + phase] for phase in range(inner)]
            for at, word in enumerate(spread(phases, weave.inner)):
                yield products(self._instructions, self._from_table(first + 2 * at), word)

        if weave.columns <= 2:
            across = zip(*map(terms, range(weave.columns)), strict=True)
            return gathered(lambda: reduce(xor, next(across)), weave.inner)
        totals = [Variable(self._code.constant(None, words(2 * self._lanes))) for _ in range(leaves(weave.inner))]
        for column in self._each(weave.columns):
            for total, term in zip(totals, terms(column), strict=True):
                total.set(total.get() ^ term)
        return gathered((total.get() for total in totals).__next__, weave.inner)

    def emit(self, targets: list[Value], sources: list[Value], tail: Value) -> None:
        """Emits the stores of the products, which leave the bits of neighbouring products as they are.

        `tail` is the bit offset of the modified gadget's tail in each source.
        """
        weave, sums = self._weave, self._sums

        def put(piece: Operand, *, shared: bool) -> None:
            first, second, third = (sums[piece * 2 + at] for at in range(3))
            made = self._halves(first, second, 1) ^ self._halves(second, third, 0)
            if weave.shape.modified:
                origins = (source + ((tail + 8) >> 3) - 1 + piece * 16 for source in sources)
                made ^= joined([unaligned(origin, tail & 7, _PAIR) for origin in origins])
            for lane, target in enumerate(targets):
                own, place = made.shuffled([2 * lane, 2 * lane + 1]), target + piece * 16
                if shared:
                    before, mask = place.load(_PAIR), (self._table + (piece * 2 + weave.input_words) * 8).load(_PAIR)
                    own = before ^ (before ^ own) & mask
                place.store(own)

        filled = max(1, weave.shape.rows // 128)
        put(0, shared=True)
        for piece in self._each(filled - 1) if filled > 1 else ():
            put(piece + 1, shared=False)
        for piece in range(filled, ceil_div(weave.output_words, 2)):
            put(piece, shared=True)


def woven_module(instructions: InstructionSet, weave: Weave) -> ir.Module:
    code, shape, alignments = Code(module := ir.Module(), "runs", 4), weave.shape, weave.alignments
    tables, work, runs, end = code.arguments
    step = alignments * instructions.lanes
    with code.loop(runs, end, 8 * RUN_WORDS) as run:
        source, first_in, blocks, target, first_out, number = ((run + 8 * at).load() for at in range(6))
        with code.loop(0, blocks, step * _BATCHES_IN_A_GROUP) as group, code.loop(group, group + alignments) as first:
            stop = blocks.least(group + step * _BATCHES_IN_A_GROUP)
            table = tables + ((number + first) & alignments - 1) * (8 * weave.table_words)
            tail = ((first_in + first * shape.columns) & 7) - ((first_out + first * shape.rows) & 7)
            with code.loop(first, stop, step) as block:
                # A lane that has no block left repeats the first lane's, and so stores the same bits again.
                others = (block + ahead for ahead in range(alignments, step, alignments))
                own = [block, *(other.where(other.compared("<", stop), block) for other in others)]
                sources = [source + ((first_in + index * shape.columns) >> 3) for index in own]
                targets = [target + ((first_out + index * shape.rows) >> 3) for index in own]
                for places, bits in ((sources, shape.columns), (targets, shape.rows)):
                    # Blocks are taken out of order, so the processor cannot foresee the next group by itself.
                    for place, line in product(places, range(0, min(_MOST_FORESEEN, ceil_div(bits, 8)), _LINE)):
                        (place + (step * _BATCHES_IN_A_GROUP * bits // 8 + line)).prefetch()
                batch = _Batch(code, instructions, weave, work, table)
                batch.fetch(sources)
                batch.multiply()
                batch.emit(targets, sources, tail + shape.toeplitz_columns)
    code.finish()
    return module


@lru_cache(maxsize=16)
def woven(instructions: InstructionSet, weave: Weave) -> Program:
    """The compiled kernel. Its function runs(tables, work, table, end) is called like that of `multiply.compiled`."""
    return Program(woven_module(instructions, weave), instructions.features, (woven, (instructions, weave)))
