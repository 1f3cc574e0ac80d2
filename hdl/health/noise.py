"""The noise monitor in hardware. `model/noise.py` is its specification.

For each channel it adds up, over a stretch of samples, the squared differences between neighbouring samples, and counts
the samples at the ADC's rails.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import add

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Out

from qrex.hdl.health.strands import HealthTest, Memories
from qrex.hdl.parts.counters import CHAIN_BITS, cycle
from qrex.hdl.parts.pipeline import delay, delay_flags, register, tree
from qrex.model.noise import FIELD_BITS, RailLimit
from qrex.plan.health import HealthPlan
from qrex.plan.parts import tree_latency


def _square(difference: Value) -> Value:
    """The square of a signed value of up to six bits. Each bit of it is a truth table, and so one LUT."""
    size = 2 ** len(difference)
    squares = [min(value, size - value) ** 2 for value in range(size)]
    tables = (
        sum((square >> bit & 1) << value for value, square in enumerate(squares))
        for bit in range(max(squares).bit_length())
    )
    return Cat(Const(table, size).bit_select(difference, 1) if table else Const(0, 1) for table in tables)


def _at_rails(m: Module, sample: Value, limit: RailLimit) -> Value:
    """A flag that is high if the sample is at or beyond either rail. Latency: 2."""
    first, between = limit.low + 1, limit.high - limit.low - 1
    # Low bits that are zero in both limits cannot change the answer, so they are dropped. Usually six bits are left,
    # and the whole test is one LUT.
    shift = min(((first | between) & -(first | between)).bit_length(), len(sample)) - 1
    field, first, between = sample[shift:], first >> shift, between >> shift
    if len(field) > FIELD_BITS:
        return register(m, register(m, (field - first)[: len(field)], "above_rail") >= between, "railed")
    size = 2 ** len(field)
    table = sum(((value - first) % size >= between) << value for value in range(size))
    return delay(m, Const(table, size).bit_select(field, 1), 2, "railed")


class _Totals:
    """An accumulator for each channel, which sums over one stretch.

    To keep carry chains short, the low part is added in one clock, and its carry goes to the high part in the next.
    """

    def __init__(self, m: Module, lows: Memories, highs: Memories, addends: Sequence[Value], steps: Value) -> None:
        """`steps` has two bits: the addends are valid, and they are the first of a stretch."""
        self._m, self._lows, self._highs = m, [low for low, _ in lows], [high for high, _ in highs]
        (adds, first), (carries, was_first) = steps, delay_flags(m, steps, 1, "steps")
        for (low, next_low), (high, next_high), addend in zip(lows, highs, addends, strict=True):
            carry = Signal(reset_less=True)
            with m.If(adds):
                m.d.sync += Cat(next_low, carry).eq(Mux(first, 0, low) + addend)
            with m.If(carries):
                m.d.sync += next_high.eq(Mux(was_first, 0, high) + carry)

    def value(self, channel: int) -> Value:
        """The channel's sum. Latency: 2."""
        return Cat(register(self._m, self._lows[channel], "low"), self._highs[channel])

    def at_least(self, channel: int, limit: int) -> Value:
        """Whether the channel's sum has reached `limit`. The low part is compared first, as it is added first. Latency:
        2.
        """
        high, low = divmod(limit, 2 ** len(self._lows[channel]))
        return Cat(register(self._m, self._lows[channel] >= low, "low_reached"), self._highs[channel]) > 2 * high


class NoisePower(HealthTest):
    """The noise monitor, which checks each channel's noise power, and its samples at the rails, over a stretch.

    A stretch is judged with its last word. It holds equally many samples of every channel, so at its end channel j
    is back in strand j.
    """

    causes = ("noise_low", "noise_high", "rails")

    def __init__(self, plan: HealthPlan, latency: int) -> None:
        super().__init__(
            plan,
            latency,
            judged=Out(1),  # as `trip` would be, for each stretch's last word, whether it passes or not
            summed=Out(1),  # a clock before that
            squares=Out(plan.channels * plan.square_sum_bits),  # and then each channel's sum of squares
        )

    def build(self, platform: object) -> Module:
        m, plan, rule = Module(), self._plan, self._plan.noise
        assert rule is not None
        adds = delay_flags(m, self.valid, 2 + plan.noise_sum_clocks, "adds")
        word, last = cycle(m, rule.stretch_words, adds, "word")
        first = Signal(init=1)
        with m.If(adds):
            m.d.sync += first.eq(last)

        squared, railed = [], []
        for strand, (samples, (previous, next_previous)) in enumerate(
            zip(self._strands(self.data), self._memories(FIELD_BITS, "previous"), strict=True)
        ):
            shift, bits, signed = rule.field(strand)
            extended = (Cat(sample, sample[-1] if signed else Const(0, 1)) for sample in samples)
            fields = [previous[:bits], *(sample[shift:][:bits] for sample in extended)]
            unwatched = len(range(strand, plan.samples - rule.watched, plan.channels))
            squares = [
                register(m, _square(register(m, (after - before)[:bits], "difference")), "square")
                for before, after in pairwise(fields[unwatched:])
            ]
            squared.append(self._sum(m, squares, "squares"))
            if rule.rails:
                railed.append(
                    self._sum(m, [_at_rails(m, own, rule.rails[strand]) for own in samples[unwatched:]], "rails")
                )
            with m.If(self.valid):
                m.d.sync += next_previous.eq(fields[-1])

        steps, channels = Cat(adds, first), range(plan.channels)
        power = self._totals(m, plan.square_sum_bits, squared, steps, "total")
        failed = [
            ~power.at_least(channel, rule.limits(channel)[0]) | dark
            for channel, dark in enumerate(self._began_dark(m, power, word))
        ]
        failed += [power.at_least(channel, rule.limits(channel)[1] + 1) for channel in channels]
        if rule.rails:
            counts = self._totals(m, rule.differences.bit_length(), railed, steps, "count")
            failed += [counts.at_least(channel, rule.rails[channel].samples) for channel in channels]
        m.d.comb += [
            self.summed.eq(delay_flags(m, adds & last, 2, "ended")),
            self.squares.eq(Cat(power.value(channel) for channel in channels)),
        ]
        m.d.sync += [self.judged.eq(self.summed), self.trip.eq(Mux(self.summed, Cat(failed), 0))]
        return m

    def _began_dark(self, m: Module, power: _Totals, word: Value) -> list[Value]:
        """For each channel, a flag that is high if an opening of the first stretch fell short of its limit.

        An opening is a power of two of words, so it ends when a bit of the counter `word` first rises. A register
        follows the comparison with its limit until then, and keeps the result until the next clear.
        """
        plan, rule = self._plan, self._plan.noise
        assert rule is not None
        openings = [rule.openings(channel) for channel in range(plan.channels)]
        lasting, sums = {}, [power.value(strand) for strand in range(plan.channels)]
        for words in sorted({opening.words for own in openings for opening in own}):
            counted = Signal(name=f"counted_{words}")
            m.d.sync += counted.eq(counted | word[words.bit_length() - 1])
            lasting[words] = delay_flags(m, ~counted, 1, f"opening_{words}")
        flags = []
        for channel, own in enumerate(openings):
            reached = [Signal(name=f"reached_{words}", reset_less=True) for words, _ in own]
            for flag, (words, least) in zip(reached, own, strict=True):
                total, low = sums[(channel - words * plan.samples) % plan.channels], max(0, least.bit_length() - 3)
                with m.If(lasting[words]):
                    m.d.sync += flag.eq(
                        total[low + 3 :].any()
                        | Const(256 - (1 << (least >> low)), 8).bit_select(total[low : low + 3], 1)
                    )
            flags.append(register(m, ~Cat(reached).all(), "began_dark") if own else Const(0))
        return flags

    def _totals(self, m: Module, bits: int, addends: Sequence[Value], steps: Value, name: str) -> _Totals:
        low = min(bits, CHAIN_BITS - 1)
        lows = self._memories(low, f"{name}_low", reset_less=True)
        return _Totals(m, lows, self._memories(bits - low, f"{name}_high", reset_less=True), addends, steps)

    def _sum(self, m: Module, terms: Sequence[Value], name: str) -> Value:
        """The sum of `terms`, by a tree of adders. Latency: `noise_sum_clocks`."""
        if not terms:
            return Const(0)
        added = tree(m, terms, 2, lambda *pair: reduce(add, pair), name)
        return delay(m, added, self._plan.noise_sum_clocks - tree_latency(len(terms), 2), name)
