"""The quarantine, a RAM in which output waits until the noise monitor has passed the input that it came from."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import after_reset
from qrex.hdl.parts.fifo import Fifo
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, register
from qrex.hdl.parts.preserved import Apart
from qrex.hdl.parts.storage import stored
from qrex.plan.parts import QuarantinePlan


class _Pointers(Part):
    """The write pointer, the read pointer and the mark of the FIFO that holds output back.

    The pointers are long, so comparing two takes two clocks. Each comparison leaves a margin for the words that have
    moved in that time.
    """

    def __init__(self, plan: QuarantinePlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "write": In(1),  # a word is stored at `written`
                "advance": In(1),  # the mark moves on
                "fetch": In(1),  # the word at `read` is fetched
                "written": Out(range(plan.depth)),
                "read": Out(range(plan.depth)),
                "space": Out(1),  # another word may be taken
                "far": Out(1),  # the mark is well ahead of `read`
                "mark": Out(2),  # the mark's lowest bits, which are compared exactly when it is near
            }
        )

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        ended = Signal.like(self.written)
        vouched = Signal.like(self.written)
        with m.If(self.write):
            m.d.sync += self.written.eq(self.written + 1)
        with m.If(self.fetch):
            m.d.sync += self.read.eq(self.read + 1)
        with m.If(self.advance):
            m.d.sync += [ended.eq(self.written), vouched.eq(ended if plan.every_stretch else self.written)]
        filled, ahead = (delay_flags(m, (end - self.read)[: len(end)], 1, "gap") for end in (self.written, vouched))
        m.d.sync += [self.space.eq(filled < plan.depth - plan.margin), self.far.eq(ahead[2:].any())]
        m.d.comb += self.mark.eq(vouched)
        return m


class Quarantine(Part):
    """A FIFO that holds output back until the noise monitor has passed the input behind it.

    Words are read out only up to a mark. A laser can die so late in a stretch that the stretch still passes. So with
    `plan.every_stretch`, the output of a stretch is released only when the next one has passed too:

        stretch that passes    1       2          3
        mark moves to          stays   end of 1   end of 2

    Without it, the mark follows the write pointer once the core has started. Throughput: a word a clock.
    """

    def __init__(self, plan: QuarantinePlan) -> None:
        self._plan, self._pointers = plan, Apart(_Pointers(plan), "held_pointers")
        super().__init__(
            {
                "i": In(stream.Signature(plan.width)),  # from the datapath
                "o": Out(stream.Signature(plan.width)),  # the words that are vouched for
                "stretch_passed": In(1),  # no word so far comes from later input than this stretch
                "started": In(1),  # the first stretch has passed
                "sending": Out(1),  # words that are vouched for wait; it has gaps, shorter than `plan.latency`
            }
        )

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        m.submodules.pointers = pointers = self._pointers
        # A small FIFO follows the RAM, so that the reader's `ready` does not have to reach the RAM's enable.
        m.submodules.fifo = fifo = Fifo(plan.fifo)
        # The pointers are cleared a clock late.
        fresh = after_reset(m)
        free = pointers.far | (pointers.read[:2] != pointers.mark)
        # The reset holds this low until the pointers are cleared, and so `fetch` is a single LUT.
        room = delay_flags(m, fifo.room, 1, "room")
        write, data = delay_flags(m, self.i.valid & self.i.ready, 1, "write"), register(m, self.i.payload, "word")
        word = stored(m, plan.storage, "held", write=write, at=pointers.written, data=data, read_at=pointers.read)
        m.d.comb += [
            self.i.ready.eq(pointers.space),
            pointers.clear.eq(fresh),
            pointers.write.eq(write),
            pointers.advance.eq(
                delay_flags(m, self.stretch_passed if plan.every_stretch else self.started, 1, "passed")
            ),
            pointers.fetch.eq(free & room),
            fifo.data.eq(word),
            fifo.push.eq(delay_flags(m, pointers.fetch, plan.storage.clocks, "fetched")),
        ]
        m.d.sync += self.sending.eq(free & ~fresh | fifo.waiting)
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        return m
