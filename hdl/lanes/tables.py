"""The tables that stand in for AND/XOR arrays, in lanes and in rings.

A few input bits address a RAM, whose entry is the XOR of the matrix's columns for those bits that are set. For three
columns c0, c1 and c2, the entry at address 101 is c0 XOR c2. One LUT RAM so does the work of several LUTs of gates, and
in return it must be filled again for each seed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from amaranth.hdl import Cat, ClockSignal, Const, Elaboratable, Instance, Module, Signal, Value
from amaranth.lib.memory import Memory

from qrex.hdl.parts.pipeline import Term, delay, resize
from qrex.hdl.parts.platforms import PRELOADED, has_cells, is_simulator, ram_style
from qrex.plan.lanes import LanePlan

# The simulator refuses a wider signal.
_MOST_SIGNAL_BITS = 2**16 - 1


@dataclass(frozen=True)
class Table:
    """One table of a leaf. With the leaf's seed u, bit r of its entry at address a is Σ a[t]·u[`first` + r + t]."""

    #: The leaf's index in its lane. A lane's leaves are written in this order, one in each clock.
    leaf: int
    first: int
    address: Value
    #: While `write` is high, `data` becomes the entry at `write_at`, or without that at `address`.
    write: Value
    data: Value
    write_at: Value | None = None

    @property
    def written_at(self) -> Value:
        return self.address if self.write_at is None else self.write_at


def tables_of(
    plan: LanePlan, x: Value, rows: range, write: Value, bus: Value, *, leaf: int, column: int = 0
) -> list[Table]:
    """The tables for some `rows` of a leaf, one for each group of bits in `x`.

    `x` is the leaf's input from `column` on. `bus` is the write data, followed by the write address if it has its own.
    """
    write_at = None if plan.shares_address else bus[len(plan.bus_places) :]
    tables = []
    for at in range(0, len(x), plan.group) if rows else ():
        first = column + at + rows.start
        data = bus[plan.bus_places.index(first) :][: len(rows)]
        tables.append(Table(leaf, first, resize(x[at:], plan.group), write, data, write_at))
    return tables


def read_leaves(
    m: Module, leaves: Sequence[Sequence[Table]], plan: LanePlan, name: str, *, platform: object
) -> list[list[Term]]:
    """The entries read from each leaf's tables. All are built in one call, so that leaves can share a RAM cell."""
    entries = iter(read_tables(m, list(chain(*leaves)), plan, name, platform=platform))
    return [list(islice(entries, len(tables))) for tables in leaves]


def read_tables(m: Module, tables: Sequence[Table], plan: LanePlan, name: str, *, platform: object) -> list[Value]:
    """Builds the tables, and returns the entry that each one reads.

    Latency: `plan.table_clocks`.
    """
    clocked = plan.leaf_kind == "bram"
    entries: list[Value]
    if is_simulator(platform):
        # The simulator is quicker where the read is part of a register's own statement.
        clocked = plan.table_clocks > 0
        m.submodules[name] = simulated = SimulatedTables(tables, domain="sync" if clocked else "comb")
        entries = list(simulated.entries)
    elif plan.shares_address and has_cells(platform, plan.family):
        entries = _in_vendor_cells(m, tables, plan, name)
    else:
        entries = [
            _inferred(m, table, f"{name}_{index}", platform, block_ram=clocked) for index, table in enumerate(tables)
        ]
    return [delay(m, entry, plan.table_clocks - clocked, f"{name}_q", plain=plan.shares_address) for entry in entries]


def _inferred(m: Module, table: Table, name: str, platform: object, *, block_ram: bool) -> Value:
    """One table as an Amaranth `Memory`, from which synthesis infers a RAM."""
    attrs = ram_style(platform, in_block_ram=block_ram)
    m.submodules[name] = memory = Memory(shape=len(table.data), depth=2 ** len(table.address), init=[], attrs=attrs)
    writer = memory.write_port()
    reader = memory.read_port(domain="sync" if block_ram else "comb")
    m.d.comb += [
        writer.en.eq(table.write),
        writer.addr.eq(table.written_at),
        writer.data.eq(table.data),
        reader.addr.eq(table.address),
    ]
    return reader.data


class SimulatedTables(Elaboratable):
    """Tables for Amaranth's simulator, each held in a wide signal with its entries side by side.

    The simulator runs two processes for each `Memory` in each clock, and two in all for these.
    """

    def __init__(self, tables: Sequence[Table], domain: str) -> None:
        self._domain = domain
        #: Each table, or each band of rows of a large one, with the signal that holds it.
        self.stored: list[tuple[Table, Signal]] = []
        self._reads: list[Value] = []
        for table in tables:
            bands = [(band, _storage_for(band)) for band in _bands(table, _MOST_SIGNAL_BITS >> len(table.address))]
            self.stored += bands
            reads = [words.word_select(band.address, len(band.data)) for band, words in bands]
            self._reads.append(Cat(reads) if reads[1:] else reads[0])
        self.entries = [Signal(len(read), name="entry", reset_less=True) for read in self._reads]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d[self._domain] += [entry.eq(read) for entry, read in zip(self.entries, self._reads, strict=True)]
        for table, words in self.stored if platform != PRELOADED else ():
            with m.If(table.write):
                m.d.sync += words.word_select(table.written_at, len(table.data)).eq(table.data)
        return m


def _bands(table: Table, rows: int) -> list[Table]:
    if len(table.data) <= rows:
        return [table]
    starts = range(0, len(table.data), rows)
    return [replace(table, first=table.first + at, data=table.data[at : at + rows]) for at in starts]


def _storage_for(table: Table) -> Signal:
    return Signal(len(table.data) << len(table.address), name="words", reset_less=True)


def _in_vendor_cells(m: Module, tables: Sequence[Table], plan: LanePlan, name: str) -> list[Value]:
    """The tables as instances of AMD's RAM32M or RAM32M16, which hold two bits of an entry in each LUT.

    Synthesis does not reliably infer that packing, and would leave LUTs unused in each table's last cell. Each LUT of a
    cell has its own read address, so one cell can serve several tables. But the cell has one write enable, and writes
    at its last LUT's address. That works because all addresses are equal while the tables are filled, and because the
    data of an earlier leaf is delayed until the last leaf in the cell is written.
    """
    ports, entries, size = [], list[Value](), plan.family.table_ports
    for index, table in enumerate(tables):
        entry = Signal(len(table.data) + len(table.data) % 2, name=f"{name}_{index}_q")
        padded = resize(table.data, len(entry))
        ports += [(table, padded[at : at + 2], entry[at : at + 2]) for at in range(0, len(entry), 2)]
        entries.append(entry[: len(table.data)])
    ports += [(tables[-1], Const(0, 2), Signal(2, name=f"{name}_spare")) for _ in range(-len(ports) % size)]
    for at in range(0, len(ports), size):
        last, pins = ports[at + size - 1][0], []
        for letter, (table, data, entry) in zip("ABCDEFGH", ports[at : at + size], strict=False):
            held = delay(m, data, last.leaf - table.leaf, f"{name}_early")
            pins += [("i", f"ADDR{letter}", table.address), ("i", f"DI{letter}", held), ("o", f"DO{letter}", entry)]
        cell = Instance(plan.family.table_cell, *pins, i_WCLK=ClockSignal(), i_WE=last.write)
        m.submodules[f"{name}_ram{at // size}"] = cell
    return entries
