"""The buffer behind the SEED register, which lets a write end while the core is still busy with the old seed."""

from amaranth.hdl import Cat, Module, ResetInserter, Signal
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from qrex.design.seeds import SEED_WORD
from qrex.hdl.parts.counters import cycle
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.storage import stored
from qrex.hdl.seed_crc import SeedCrc
from qrex.plan.parts import StoragePlan


class SeedBuffer(Part):
    """A RAM that collects a whole seed from the SEED register, and then hands it over at a word a clock.

    A newer seed overwrites one that is still waiting. It cannot corrupt a seed that is being handed over: its writes
    begin after the reads have begun and take at least two clocks each, so they never overtake them.
    """

    def __init__(self, words: int, storage: StoragePlan) -> None:
        self._words, self._storage = words, storage
        super().__init__(
            {
                "i": In(stream.Signature(SEED_WORD)),  # the writes; each waits for `input_closed` and the CRC
                "crc": In(stream.Signature(0)),  # `i.payload` is the CRC of later seeds; a partial one is abandoned
                "input_closed": In(1),  # no later input will be hashed with the old seed
                "take": In(1),  # the seed register is free, and stays so while `offered`
                "announced": Out(1),  # from a seed's first write until it has been handed over
                "partial": Out(1),  # some of a seed's words have been written, and not all
                "offered": Out(1),  # a whole seed waits, or is being handed over
                "restart": Out(1),  # one clock, before a seed's first word
                "damaged": Out(1),  # with `restart`: that seed does not match its CRC
                "word": Out(SEED_WORD),  # for the seed register
                "valid": Out(1),  # `word` is the next
            }
        )

    def build(self, platform: object) -> Module:
        m, position = Module(), Module()
        m.submodules.check = check = SeedCrc()
        m.submodules.position = ResetInserter(check.set_crc)(position)
        begun = Signal()
        whole = Signal()
        reading = Signal()
        trailing = Signal()
        fetching = Signal(self._storage.clocks)
        # `ready` is raised only after `valid` was seen, so `ready` alone means that a word is written.
        write = self.i.ready
        written, last_written = cycle(position, self._words, write, "written")
        read, last_read = cycle(m, self._words, reading, "read")
        with position.If(write):
            position.d.sync += self.partial.eq(~last_written)
        with m.If(write):
            m.d.sync += [begun.eq(~last_written), whole.eq(last_written)]
        with m.Elif(self.restart):
            m.d.sync += whole.eq(0)
        # A half-written seed that is abandoned stays announced until the core has dropped the old seed. Otherwise the
        # core would go on with a seed that the software meant to replace.
        with m.Elif(~self.partial & self.take & ~self.offered):
            m.d.sync += begun.eq(0)
        m.d.sync += [
            self.i.ready.eq(self.i.valid & ~self.i.ready & self.announced & self.input_closed & ~check.busy),
            self.crc.ready.eq(self.crc.valid & ~self.crc.ready & ~check.busy),
            self.announced.eq(self.i.valid | begun | self.offered),
            reading.eq(self.restart | reading & ~last_read),
            fetching.eq(Cat(reading, fetching)),
            trailing.eq(reading | fetching[:-1].any()),
        ]
        m.d.comb += [
            check.word.eq(self.i.payload),
            check.set_crc.eq(self.crc.ready),
            check.write.eq(write),
            check.complete.eq(~self.partial),
            self.damaged.eq(check.wrong),
            self.restart.eq(whole & self.take & ~self.i.valid & ~reading & ~trailing & ~check.judging),
            self.offered.eq(whole | reading | trailing),
            self.valid.eq(fetching[-1]),
            self.word.eq(
                stored(m, self._storage, "storage", write=write, at=written, data=self.i.payload, read_at=read)
            ),
        ]
        return m
