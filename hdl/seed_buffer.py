"""The buffer behind the SEED register, which lets a write end while the core is still busy with the old seed."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.design.seeds import SEED_WORD
from qrex.hdl.parts.counters import cycle
from qrex.hdl.parts.storage import stored
from qrex.plan.parts import StoragePlan


class SeedBuffer(wiring.Component):
    """Collects a whole seed, then hands it over at a word a clock.

    A newer seed overwrites one that still waits. It cannot spoil one that is being handed over: it starts
    behind it, and a write takes two clocks at least.
    """

    def __init__(self, words: int, storage: StoragePlan) -> None:
        self._words, self._storage = words, storage
        super().__init__(
            {
                "i": In(stream.Signature(SEED_WORD)),  # the writes; each waits for `input_closed`, and nothing else
                "input_closed": In(1),  # no later input will be hashed with the old seed
                "take": In(1),  # the seed register is free, and stays so while `offered`
                "announced": Out(1),  # from a seed's first write until it has been handed over
                "offered": Out(1),  # a whole seed waits, or is being handed over
                "restart": Out(1),  # one clock, before a seed's first word
                "word": Out(SEED_WORD),  # for the seed register
                "valid": Out(1),  # `word` is the next
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        partial, whole, reading, trailing = Signal(), Signal(), Signal(), Signal()
        fetching = Signal(self._storage.clocks)
        write = self.i.valid & self.i.ready
        written, last_written = cycle(m, self._words, write, "written")
        read, last_read = cycle(m, self._words, reading, "read")
        with m.If(write):
            m.d.sync += [partial.eq(~last_written), whole.eq(last_written)]
        with m.Elif(self.restart):
            m.d.sync += whole.eq(0)
        m.d.sync += [
            self.i.ready.eq(self.i.valid & ~self.i.ready & self.announced & self.input_closed),
            self.announced.eq(self.i.valid | partial | self.offered),
            reading.eq(self.restart | reading & ~last_read),
            fetching.eq(Cat(reading, fetching)),
            trailing.eq(reading | fetching[:-1].any()),
        ]
        m.d.comb += [
            self.restart.eq(whole & self.take & ~self.i.valid & ~reading & ~trailing),
            self.offered.eq(whole | reading | trailing),
            self.valid.eq(fetching[-1]),
            self.word.eq(
                stored(m, self._storage, "storage", write=write, at=written, data=self.i.payload, read_at=read)
            ),
        ]
        return m
