"""Output that waits in RAM until the noise monitor vouches for it."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.pipeline import named
from qrex.plan.parts import QuarantinePlan


class Quarantine(wiring.Component):
    """A FIFO whose reader stops at a mark. Each stretch that passes moves it to where the one before ended.

    So a word leaves only when the stretch after its own has passed too. Throughput: a word a clock.
    """

    def __init__(self, plan: QuarantinePlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(stream.Signature(plan.width)),  # from the engine
                "o": Out(stream.Signature(plan.width)),  # the words that are vouched for
                "stretch_passed": In(1),  # no word so far comes from later input than this stretch
                "sending": Out(1),  # such words wait for `o`
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        m.submodules.storage = storage = Memory(
            shape=plan.width, depth=plan.depth, init=[], attrs={"ram_style": "block"}
        )
        writer, reader = storage.write_port(), storage.read_port()
        written, ended, vouched, read = (
            Signal(plan.depth.bit_length(), name=name) for name in ("written", "ended", "vouched", "read")
        )
        free = named(m, read != vouched, "free")
        with m.If(writer.en):
            m.d.sync += written.eq(written + 1)
        with m.If(self.stretch_passed):
            m.d.sync += [vouched.eq(ended), ended.eq(written)]
        with m.If(~self.o.valid | self.o.ready):
            m.d.sync += [self.o.valid.eq(free), read.eq(read + free)]
        m.d.comb += [
            self.i.ready.eq(written != read ^ plan.depth),
            writer.en.eq(self.i.valid & self.i.ready),
            writer.addr.eq(written),
            writer.data.eq(self.i.payload),
            reader.en.eq(~self.o.valid | self.o.ready),
            reader.addr.eq(read),
            self.o.payload.eq(reader.data),
            self.sending.eq(free | self.o.valid),
        ]
        return m
