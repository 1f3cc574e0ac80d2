"""An Amaranth simulator in which a core's tables are filled in one clock, for `qrex.testing`.

A loader takes thousands of clocks to fill the tables, which is minutes in Amaranth's simulator. Here the loaders are
left out, and a process writes what they would have written. The lanes that read the tables are the real ones.
qrex's own cosimulation never comes here, since it must check the loaders too.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, reduce
from operator import xor
from typing import Any, TypeVar

from amaranth.hdl import Elaboratable, Fragment, Signal
from amaranth.sim import Simulator, SimulatorContext

from qrex.hdl.datapaths.equal_blocks import Multiplier
from qrex.hdl.lanes.lane import Lane
from qrex.hdl.lanes.tables import SimulatedTables, Table
from qrex.hdl.parts.platforms import PRELOADED
from qrex.hdl.ring.segment import Segment
from qrex.model.bits import from_words, to_words
from qrex.plan.lanes import LanePlan
from qrex.plan.splits import Key, seed_taps

Kind = TypeVar("Kind")
#: A signal that holds a table, and its contents as a function of the seed.
Filling = tuple[Signal, Callable[["_Seed"], int]]


class _Seed:
    """One seed, and the tables' contents under it. Lanes have equal tables, so each result is kept."""

    def __init__(self, value: int, bits: int) -> None:
        self._value, self._bits = value, bits
        self.of_leaf, self.table = cache(self._of_leaf), cache(self._table)

    def _of_leaf(self, key: Key, splits: tuple[int, ...], stride: int, lead: int) -> int:
        """A leaf's seed u[k], the XOR of seed bits k·`stride` + tap − `lead` over the leaf's taps."""
        taps = (self._value << lead >> tap for tap in seed_taps(key, splits))
        bits = from_words([reduce(xor, taps)], self._bits + lead)[::stride]
        return to_words(bits, len(bits))[0]

    @staticmethod
    def _table(leaf_seed: int, first: int, rows: int, inputs: int) -> int:
        """The entries side by side, each the XOR of the windows on `leaf_seed` that the bits of its address pick."""
        entries = [0]
        for bit in range(inputs):
            entries += [entry ^ (leaf_seed >> first + bit) % 2**rows for entry in entries]
        return sum(entry << address * rows for address, entry in enumerate(entries))


def _nearest(fragment: Fragment, kind: type[Kind]) -> Iterator[tuple[Kind, Fragment]]:
    """The outermost elaboratables of a kind, in order, each with its fragment. `fragment` itself does not count."""
    for inner, _, _ in fragment.subfragments:
        if found := [origin for origin in inner.origins or () if isinstance(origin, kind)]:
            yield found[0], inner
        else:
            yield from _nearest(inner, kind)


def _own_tables(fragment: Fragment) -> Iterator[tuple[Table, Signal]]:
    """Those of a lane or a segment, without those of its inner lanes."""
    for inner, _, _ in fragment.subfragments:
        for origin in inner.origins or ():
            if isinstance(origin, SimulatedTables):
                yield from origin.stored


def _in_lane(plan: LanePlan, first_leaf: int, table: Table, seed: _Seed) -> int:
    leaf_seed = seed.of_leaf(plan.leaves[first_leaf + table.leaf].key, plan.splits, plan.stride, 0)
    return seed.table(leaf_seed, table.first, len(table.data), len(table.address))


def _in_ring(segment: Segment, first_cell: int, table: Table, seed: _Seed) -> int:
    """The top address bit picks the bank. The second bank is for sums that have gone once round the ring."""
    ring, rows = segment.plan, len(table.data)
    lane = ring.whole
    leaf_seed = seed.of_leaf(lane.leaves[table.leaf].key, lane.splits, lane.stride, ring.loader.lead)
    first = table.first + first_cell // lane.stride
    low, high = (seed.table(leaf_seed, first + bank * lane.leaf_rows, rows, lane.group) for bank in range(2))
    return low | high << (rows << lane.group)


def _fillings(multiplier: Fragment) -> Iterator[Filling]:
    for lane, fragment in _nearest(multiplier, Lane):
        yield from ((words, partial(_in_lane, lane.plan, 0, table)) for table, words in _own_tables(fragment))
        for index, (inner, within) in enumerate(_nearest(fragment, Lane)):
            contents = partial(_in_lane, lane.plan.all_inner, index * len(inner.plan.leaves))
            yield from ((words, partial(contents, table)) for table, words in _own_tables(within))
    for index, (segment, fragment) in enumerate(_nearest(multiplier, Segment)):
        contents = partial(_in_ring, segment, index * segment.plan.segment_cells)
        yield from ((words, partial(contents, table)) for table, words in _own_tables(fragment))


def _loader(multiplier: Multiplier, fillings: list[Filling]) -> Callable[[SimulatorContext], Any]:
    async def load(context: SimulatorContext) -> None:
        async for start, value in context.changed(multiplier.start).sample(multiplier.seed):
            if start:
                seed = _Seed(value, len(multiplier.seed))
                for words, contents in fillings:
                    context.set(words, contents(seed))

    return load


@contextmanager
def _without_collection() -> Iterator[None]:
    """Elaboration makes millions of objects that all stay alive, so searching them for garbage only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def preloading_simulator(top: Elaboratable) -> Simulator:
    with _without_collection():
        fragment = Fragment.get(top, PRELOADED)
        loaders = [
            _loader(multiplier, list(_fillings(within))) for multiplier, within in _nearest(fragment, Multiplier)
        ]
        simulator = Simulator(fragment)
    for loader in loaders:
        simulator.add_process(loader)
    return simulator
