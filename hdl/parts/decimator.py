"""The decimator in front of the gate."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import cycle
from qrex.hdl.parts.part import Part
from qrex.plan.parts import DecimatorPlan


class Decimator(Part):
    """The decimator, which keeps every Kth sample of each channel.

    With four frames in a word and K = 3, the pattern repeats after three words:

        input words    0 1 2 3 │ 4 5 6 7 │ 8 9 10 11
        output word    0 3 6 9

    Frames 0, 3 and 6 wait in registers, and the output word leaves with the input word that brings frame 9. Latency: 0.
    """

    def __init__(self, plan: DecimatorPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(stream.Signature(plan.frames * plan.frame_bits)),  # it stops whenever `o` is not ready
                "o": Out(stream.Signature(len(plan.places) * plan.frame_bits)),  # the samples that are kept
            }
        )

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        word_index, _ = cycle(m, plan.period, self.i.valid & self.i.ready, "word_index")
        completing, frames = plan.places[-1][0], []
        for word, place in plan.places:
            frame = self.i.payload.word_select(place, plan.frame_bits)
            if word < completing:
                held = Signal(plan.frame_bits, reset_less=True)
                with m.If(word_index == word):
                    m.d.sync += held.eq(frame)
                frame = held
            frames.append(frame)
        m.d.comb += [
            self.o.payload.eq(Cat(frames)),
            self.o.valid.eq(self.i.valid & (word_index == completing)),
            self.i.ready.eq(self.o.ready),
        ]
        return m
