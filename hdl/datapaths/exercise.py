"""The half of the known-answer test that lies in the datapath. `hdl/verdict.py` judges its signature.

    pattern ─► multiplier ─► signature

The pattern joins behind the packer, and its products are taken before the FIFO. A partial block and any output that
waits for its reader so stay where they are, and the test changes no real bit.
"""

from amaranth.hdl import Cat, Const, Module, ResetInserter, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import cycle, elapsed, ramp
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pattern import PatternGenerator, SignatureRegister, pattern_port
from qrex.hdl.parts.pipeline import register
from qrex.model.known_answer import SIGNATURE_BITS
from qrex.plan.known_answer import KnownAnswerPlan


class Exercise(Part):
    """The part that gives a multiplier the test's pattern, and keeps a signature of the products.

    It ends by the clock and not by the last product, so that a multiplier that hangs fails too.
    """

    def __init__(self, plan: KnownAnswerPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "run": In(1),  # high until `done`
                "pattern": Out(pattern_port(plan)),
                "word": In(plan.word_bits),  # a product, or a piece of one
                "word_valid": In(1),
                "done": Out(1),
                "result": Out(SIGNATURE_BITS),  # the signature, from `done` until the next run
            }
        )

    def build(self, platform: object) -> Module:
        m, plan, pattern = Module(), self._plan, self.pattern
        m.submodules.generator = generator = PatternGenerator(plan.pattern, plan.family)
        m.submodules.signature_register = signature = SignatureRegister(plan.word_bits, plan.family)
        going, stepping = elapsed(m, plan.lead_clocks, self.run, "going"), Signal(name="stepping")
        m.submodules.slots = ResetInserter(~going)(slots := Module())
        index, within, last = self._slices(slots, stepping)
        bits = plan.beats.bit_length()
        finished = ramp(m, bits + 1, restart=~going, step=stepping & last, start=2**bits - plan.beats)[-1]
        m.d.sync += [
            pattern.active.eq(self.run),
            pattern.valid.eq(stepping & within),
            pattern.admitted.eq(stepping & last),
        ]
        m.d.comb += [
            stepping.eq(going & ~finished),
            generator.restart.eq(~going),
            pattern.data.eq(generator.window),
            pattern.index.eq(register(m, index, "index")),
            signature.restart.eq(register(m, self.run & ~going, "restart")),
            signature.word.eq(self.word),
            signature.valid.eq(self.word_valid),
            self.result.eq(signature.value),
            self.done.eq(elapsed(m, plan.tail_clocks, going & finished, "done")),
        ]
        return m

    def _slices(self, m: Module, step: Value) -> tuple[Value, Value, Value]:
        """The clock within a period, whether it brings a slice, and whether that is the last."""
        plan = self._plan
        if plan.period == 1:
            return Cat(), Const(1), Const(1)
        index, wraps = cycle(m, plan.period, step, "slot")
        within, last = Signal(init=1, name="within"), Signal(name="last")
        m.d.sync += [within.eq(wraps | within & ~last), last.eq(step & (index == plan.slices - 2))]
        return index, within, last
