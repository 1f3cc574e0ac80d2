"""The generator of a test's pattern, and the signature of its result. `model/known_answer.py` defines both."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.devices.family import Family
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, named, resize, spread, sum_terms, xor_all
from qrex.model.bits import to_words
from qrex.model.known_answer import FOLDED_BITS, SIGNATURE_BITS, SIGNATURE_TAP, Pattern
from qrex.plan.known_answer import KnownAnswerPlan, folding_clocks, last_terms


def pattern_port(plan: KnownAnswerPlan) -> wiring.Signature:
    """The pattern on its way to a multiplier."""
    return wiring.Signature(
        {
            "active": Out(1),  # it replaces the input, from well before its first slice until its last product
            "data": Out(plan.pattern.width),
            "valid": Out(1),  # this clock brings a slice
            "index": Out(range(plan.slices)),  # which slice of its beat
            "admitted": Out(1),  # the last
        }
    )


class PatternGenerator(Part):
    """A shift register with linear feedback, which shows a new window of a public pattern in every clock.

    Only the `pattern.step` fresh bits take logic. The first window shows in the clock after `restart` has fallen.
    """

    def __init__(self, pattern: Pattern, family: Family) -> None:
        self._pattern, self._family = pattern, family
        super().__init__({"restart": In(1), "window": Out(pattern.width)})

    def build(self, platform: object) -> Module:
        m, step, length = Module(), self._pattern.step, len(self._pattern.start)
        (start,) = to_words(self._pattern.start, length)
        bits = Signal(length, init=start, reset_less=True)
        near, far = (bits[length - lag :][:step] for lag in self._pattern.lags)
        following = named(m, Cat(bits[step:], near ^ far), "following")
        for part, restart in spread(m, self.restart, length, self._family):
            first = Const(start >> part.start, part.stop - part.start)
            m.d.sync += bits[part].eq(Mux(restart, first, following[part]))
        m.d.comb += self.window.eq(bits)
        return m


class SignatureRegister(Part):
    """A pipelined CRC of a stream of words of any width. Latency: `folding_clocks` + 1. Throughput: a word a clock."""

    def __init__(self, width: int, family: Family) -> None:
        self._family = family
        super().__init__(
            {
                "restart": In(1),  # forget all words so far
                "word": In(width),
                "valid": In(1),
                "value": Out(SIGNATURE_BITS),
            }
        )

    def build(self, platform: object) -> Module:
        m, width = Module(), len(self.word)
        parts = [resize(self.word[at:], min(width, FOLDED_BITS)) for at in range(0, width, FOLDED_BITS)]
        folded = xor_all(sum_terms(m, parts, last_terms(width, self._family), self._family, "folded"))
        value = Signal(SIGNATURE_BITS, name="signature", reset_less=True)
        valid = delay_flags(m, self.valid, folding_clocks(width, self._family), "valid")
        with m.If(self.restart):
            m.d.sync += value.eq(0)
        with m.Elif(valid):
            m.d.sync += value.eq(_moved_on(value) ^ folded)
        m.d.comb += self.value.eq(value)
        return m


def _moved_on(value: Value) -> Value:
    """`value` after as many steps of its shift register as a folded word has bits."""
    bits = list(value)
    for _ in range(FOLDED_BITS):
        bits = [bits[-1], *bits[:-1]]
        bits[SIGNATURE_TAP] ^= bits[0]
    return Cat(bits)
