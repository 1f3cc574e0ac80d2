"""The FIFO at the end of a pipeline that cannot stall.

Since the pipeline cannot stall, the FIFO shows `room` only while it could still take every word that may be in flight.
A word can be thousands of bits wide, so the storage is cut into slices. Each slice has its own copy of the pointers,
which limits their fan-out.
"""

from amaranth.hdl import Assert, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import after_reset, shifted_on
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, register
from qrex.hdl.parts.platforms import ram_style
from qrex.hdl.parts.preserved import Preserved
from qrex.plan.parts import FifoPlan


def fill_level(m: Module, depth: int, push: Value, pop: Value) -> Signal:
    """The number of words in a FIFO as a thermometer code: bit k is high while there are more than k words.

    Any flag such as "empty" or "nearly full" is then one bit of a register, with no comparator.
    """
    level = Signal(depth)
    with m.If(push != pop):
        m.d.sync += level.eq(Mux(push, Cat(Const(1), level), level[1:]))
    return level


class _Slice(Preserved):
    """Some bits of every word of a FIFO, with their own pair of pointers."""

    def __init__(self, width: int, depth: int, banks: int) -> None:
        self.module_name = f"fifo{depth}x{width}"
        self._depth, self._banks = depth, banks
        super().__init__(
            {
                "clear": In(1),  # stands in for the reset
                "push": In(1),  # store `i`
                "i": In(width),  # this slice of the word to store
                "valid": In(1),  # the FIFO offers a word
                "ready": In(1),  # its reader takes one
                "o": Out(banks * width),  # a word from each bank
                "bank": Out(1),  # of two, the one that has this slice of the oldest word
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        write, clear = register(m, self.push, "write"), register(m, self.clear, "clearing")
        write_at, read_at = (Signal(range(self._depth), name=name, reset_less=True) for name in ("write_at", "read_at"))
        for pointer, step in ((write_at, write), (read_at, self.valid & self.ready)):
            with m.If(clear):
                m.d.sync += pointer.eq(0)
            with m.Elif(step):
                m.d.sync += pointer.eq(shifted_on(pointer))
        word = register(m, self.i, "word")
        writes = [write] if self._banks == 1 else [write & ~write_at[-1], write & write_at[-1]]
        for bank, enable in enumerate(writes):
            m.submodules[f"storage{bank}"] = storage = Memory(
                shape=len(word), depth=self._depth // self._banks, init=[], attrs=ram_style(platform)
            )
            writer = storage.write_port()
            reader = storage.read_port(domain="comb")
            m.d.comb += [
                writer.en.eq(enable),
                writer.addr.eq(write_at),
                writer.data.eq(word),
                reader.addr.eq(read_at),
                self.o.word_select(bank, len(word)).eq(reader.data),
            ]
        m.d.comb += self.bank.eq(read_at[-1])
        return m


class Fifo(Part):
    """A FIFO that shows room only while it could still take every word that may be on its way.

    Latency: 2. Throughput: a word a clock.
    """

    def __init__(self, plan: FifoPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "data": In(plan.width),  # the word to store
                "push": In(1),  # store it; there is no refusing
                "room": Out(1),  # `plan.in_flight` more words would fit
                "show": In(1, init=1),  # while low, words are stored and none is offered
                "o": Out(stream.Signature(plan.width)),  # the words, oldest first
                "waiting": Out(1),  # a word waits that may leave
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        plan = self._plan
        pushed = delay_flags(m, self.push, 1, "pushed")
        level = fill_level(m, plan.depth, pushed, self.o.valid & self.o.ready)
        m.d.comb += [self.o.valid.eq(level[0] & self.show), self.room.eq(~level[plan.depth - plan.in_flight])]

        m.d.comb += self.waiting.eq(self.o.valid)

        fresh = after_reset(m)
        size = plan.slice_width
        for start in range(0, len(self.data), size):
            part = slice(start, start + size)
            width = len(self.data[part])
            m.submodules[f"slice{start // size}"] = storage = _Slice(width, plan.depth, plan.banks)
            oldest = storage.o if plan.banks == 1 else Mux(storage.bank, storage.o[width:], storage.o[:width])
            m.d.comb += [
                storage.clear.eq(fresh),
                storage.push.eq(self.push),
                storage.i.eq(self.data[part]),
                storage.valid.eq(self.o.valid),
                storage.ready.eq(self.o.ready),
                self.o.payload[part].eq(oldest),
            ]

        if platform == "formal":
            m.d.comb += [Assert(~(pushed & level[-1])), Assert(level & (level + 1) == 0)]
        return m
