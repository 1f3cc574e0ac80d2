"""The half of the known-answer test that compares its signature with the right one."""

from amaranth.hdl import Const, Module, Signal
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from qrex.devices.family import Family
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import register, unequal
from qrex.model.known_answer import SIGNATURE_BITS
from qrex.plan.known_answer import COMPARING_CLOCKS


class Verdict(Part):
    """The comparator of the known-answer test, which keeps the right answer for as long as the seed is loaded.

    So the driver gives one answer for each seed, and a later test needs none. A built-in seed has a `built_in` answer.
    """

    def __init__(self, built_in: int | None, family: Family) -> None:
        self._built_in, self._family = built_in, family
        super().__init__(
            {
                "answer": In(stream.Signature(SIGNATURE_BITS)),  # the right signature; it is taken in its second clock
                "has_seed": In(1),  # while low, any answer is forgotten
                "result": In(SIGNATURE_BITS),  # the test's signature
                "judge": In(1),  # it is complete; high until there is a verdict
                "forgive": In(1),  # a clear
                "has_answer": Out(1),
                "judged": Out(1),  # one clock
                "passed": Out(1),  # with `judged`
                "alarm": Out(1),  # a test has failed since the last clear; it rises with `judged`
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        if self._built_in is None:
            answer, written = Signal(SIGNATURE_BITS, name="answer", reset_less=True), self.answer.ready
            with m.If(written):
                m.d.sync += answer.eq(self.answer.payload)
            m.d.sync += self.has_answer.eq(self.has_seed & (self.has_answer | written))
        else:
            answer, written = Const(self._built_in, SIGNATURE_BITS), Const(0)
            m.d.comb += self.has_answer.eq(1)

        differs = register(m, unequal(m, self.result, answer, self._family, "differs"), "differs")
        steady = self.judge & self.has_answer & ~written
        # `waited` fills with ones while both are steady. The verdict is due in the clock before it is full.
        waited = Signal(COMPARING_CLOCKS + 1)
        m.d.sync += waited.eq(0)
        with m.If(steady):
            m.d.sync += waited.eq(waited << 1 | 1)
        due = steady & waited[-2] & ~waited[-1]
        m.d.sync += [
            self.answer.ready.eq(self.answer.valid & ~self.answer.ready),
            self.passed.eq(due & ~differs),
            self.judged.eq(due),
            self.alarm.eq(due & differs | self.alarm & ~self.forgive),
        ]
        return m
