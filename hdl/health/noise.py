"""The noise monitor of `model/noise.py`: squares of differences, added up over a stretch and held to a window."""

from functools import reduce
from itertools import pairwise
from operator import add

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Out

from qrex.hdl.health.strands import HealthTest
from qrex.hdl.parts.counters import cycle
from qrex.hdl.parts.pipeline import delay, delay_flags, register, tree
from qrex.model.noise import FIELD_BITS
from qrex.plan.health import HealthPlan
from qrex.plan.parts import tree_latency


def _square(difference: Value) -> Value:
    """Of a signed value of six bits or fewer, so that each bit of the square is one LUT."""
    size = 2 ** len(difference)
    squares = [min(value, size - value) ** 2 for value in range(size)]
    tables = (
        sum((square >> bit & 1) << value for value, square in enumerate(squares))
        for bit in range(max(squares).bit_length())
    )
    return Cat(Const(table, size).bit_select(difference, 1) if table else Const(0, 1) for table in tables)


class NoisePower(HealthTest):
    """A stretch is judged with its last word."""

    def __init__(self, plan: HealthPlan, latency: int) -> None:
        # `judged` is as `trip` would be, for each stretch's last word, whether it passes or not.
        super().__init__(plan, latency, judged=Out(1))

    def elaborate(self, platform: object) -> Module:
        m, plan, rule = Module(), self._plan, self._plan.noise
        assert rule is not None
        summed = delay_flags(m, self.valid, 2 + plan.noise_sum_clocks, "summed")
        _, last = cycle(m, rule.stretch_words, summed, "word")
        fresh = Signal(init=1)
        with m.If(summed):
            m.d.sync += fresh.eq(last)

        totals = self._memories((rule.differences << 2 * FIELD_BITS - 2).bit_length(), "total", reset_less=True)
        for strand, (samples, (previous, next_previous), (total, next_total)) in enumerate(
            zip(self._strands(self.data), self._memories(FIELD_BITS, "previous"), totals, strict=True)
        ):
            bits = rule.field_bits(strand)
            fields = [previous[:bits], *(sample[rule.shift(strand) :][:bits] for sample in samples)]
            places = range(strand, plan.samples, plan.channels)
            squares: list[Value] = [
                register(m, _square(register(m, (after - before)[:bits], "difference")), "square")
                for place, (before, after) in zip(places, pairwise(fields), strict=True)
                if place >= plan.samples - rule.watched
            ]
            added: Value = Const(0)
            if squares:
                added = tree(m, squares, 2, lambda *terms: reduce(add, terms), "squares")
                added = delay(m, added, plan.noise_sum_clocks - tree_latency(len(squares), 2), "squares")
            with m.If(self.valid):
                m.d.sync += next_previous.eq(fields[-1])
            with m.If(summed):
                m.d.sync += next_total.eq(Mux(fresh, 0, total) + added)

        # A stretch is whole turns of the channels, so at its end each is back in its own strand.
        limits = [rule.limits(channel) for channel in range(plan.channels)]
        outside = Cat((total < low) | (total > high) for (total, _), (low, high) in zip(totals, limits, strict=True))
        ended = delay_flags(m, summed & last, 1, "ended")
        m.d.sync += [self.judged.eq(ended), self.trip.eq(ended & outside.any())]
        return m
