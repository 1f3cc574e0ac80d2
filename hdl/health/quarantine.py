"""Output that waits in RAM until the noise monitor vouches for it."""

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

    Whole pointers are compared over two clocks, so each comparison leaves a margin for what has moved since.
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
                "mark": Out(2),  # its lowest bits, which settle the question when it is near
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

    Its reader stops at a mark. With `plan.every_stretch`, each stretch that passes moves the mark to where the one
    before ended, so a word leaves only when the stretch after its own has passed too. Otherwise the mark follows the
    writer once the core has started. Throughput: a word a clock.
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
        # The RAM is read freely into this FIFO, so the reader's ready reaches no RAM.
        m.submodules.fifo = fifo = Fifo(plan.fifo)
        # The pointers are cleared a clock late.
        fresh = after_reset(m)
        free = ~fresh & (pointers.far | (pointers.read[:2] != pointers.mark))
        write, data = delay_flags(m, self.i.valid & self.i.ready, 1, "write"), register(m, self.i.payload, "word")
        word = stored(m, plan.storage, "held", write=write, at=pointers.written, data=data, read_at=pointers.read)
        m.d.comb += [
            self.i.ready.eq(pointers.space),
            pointers.clear.eq(fresh),
            pointers.write.eq(write),
            pointers.advance.eq(
                delay_flags(m, self.stretch_passed if plan.every_stretch else self.started, 1, "passed")
            ),
            pointers.fetch.eq(free & fifo.room),
            fifo.data.eq(word),
            fifo.push.eq(delay_flags(m, pointers.fetch, plan.storage.clocks, "fetched")),
        ]
        m.d.sync += self.sending.eq(free | fifo.waiting)
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        return m
