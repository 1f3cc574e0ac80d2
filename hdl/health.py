"""SP 800-90B's repetition count and adaptive proportion tests, on a whole word of samples each clock."""

from functools import reduce
from operator import add, and_

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import on_last
from qrex.hdl.parts.pipeline import Flow, any_bit, delay, delay_flags, named, register, tree
from qrex.hdl.parts.shifters import window
from qrex.plan.health import HealthPlan
from qrex.plan.parts import shift_latency, tree_latency


class _Test(wiring.Component):
    """One test of one channel."""

    def __init__(self, plan: HealthPlan, latency: int) -> None:
        self.latency, self._plan = latency, plan
        self._count, self._bits, self._cutoffs, self._family = plan.samples, plan.sample_bits, plan.cutoffs, plan.family
        super().__init__(
            {
                "data": In(plan.samples * plan.sample_bits),  # the channel's samples of a word
                "valid": In(1),  # they are the next ones
                "trip": Out(1),  # `latency` clocks after a word in which the test trips
            }
        )

    def _samples(self, word: Value) -> list[Value]:
        return [word.word_select(index, self._bits) for index in range(self._count)]


class RepetitionCount(_Test):
    """A run of C samples is C − 1 neighbours in a row that are equal: an AND over a sliding window."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        samples = self._samples(self.data)
        previous, seen = Signal(self._bits, reset_less=True), Signal()
        with m.If(self.valid):
            m.d.sync += [previous.eq(samples[-1]), seen.eq(1)]
        pairs = zip(samples, samples[1:], strict=False)
        equal = register(m, Cat(seen & (previous == samples[0]), *(a == b for a, b in pairs)), "equal")

        needed = self._cutoffs.repetition - 1
        history = Signal(needed - 1)
        runs = Cat(history, equal)
        with m.If(delay_flags(m, self.valid, 1, "valid")):
            m.d.sync += history.eq(runs[self._count :])
        covered = 1
        while covered < needed:
            longer = min(needed, covered * self._family.lut_inputs)
            starts = [*range(0, longer - covered, covered), longer - covered]
            width = len(runs) - starts[-1]
            runs = register(m, reduce(and_, (runs[start : start + width] for start in starts)), "runs")
            covered = longer
        found = any_bit(m, runs, self._family, "found")
        m.d.comb += self.trip.eq(found & delay_flags(m, self.valid, self.latency, "tested"))
        return m


class AdaptiveProportion(_Test):
    """A word holds at most one start of a window, so it is counted in two parts, before and after."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unit, positions = self._plan.window_unit, self._count // self._plan.window_unit
        # Where the next window starts, counted from this word. Windows are a power of two, so it wraps alone.
        start = Signal(range(max(2, self._cutoffs.window // unit)))
        if positions < self._cutoffs.window // unit or positions > 1:
            with m.If(self.valid):
                m.d.sync += start.eq(start - positions)

        clocks = shift_latency(positions)
        first = window(
            m, self.data, start, unit=unit * self._bits, width=self._bits, positions=positions, family=self._family
        )
        samples = self._samples(delay(m, self.data, clocks, "data", plain=False))
        after = delay(m, Cat(start <= position for position in range(positions)), clocks, "after", plain=False)
        valid = delay_flags(m, self.valid, clocks, "valid")
        reference = Signal(self._bits, reset_less=True)
        with m.If(valid & after[-1]):
            m.d.sync += reference.eq(first)

        def matches(value: Value, wanted: Value) -> Value:
            hits = Cat((sample == value) & wanted[index // unit] for index, sample in enumerate(samples))
            return tree(m, list(register(m, hits, "hits")), 3, _sum, "matches")[: self._count.bit_length()]

        old, new = matches(reference, named(m, ~after, "before")), matches(first, after)
        valid, restarts = delay_flags(m, Cat(valid, after[-1]), 1 + tree_latency(self._count, 3), "counted")
        count = Signal(range(self._cutoffs.window + 1))
        with m.If(valid):
            m.d.sync += count.eq(Mux(restarts, new, count + old))
        cutoff = Const(self._cutoffs.proportion)
        reached = (register(m, count + old, "old_total") >= cutoff) | (register(m, new, "new_total") >= cutoff)
        m.d.sync += self.trip.eq(reached & delay_flags(m, valid, 1, "tested"))
        return m


def _sum(*values: Value) -> Value:
    return reduce(add, values)[: max(map(len, values)) + 2]


class HealthMonitor(wiring.Component):
    """Passes words on once they are tested. The word that trips a test, and all after it, go no further.

    Throughput: a word a clock.
    """

    def __init__(self, plan: HealthPlan) -> None:
        self._plan, self.latency = plan, plan.latency
        tests = ((RepetitionCount, plan.repetition_latency), (AdaptiveProportion, plan.proportion_latency))
        self._tests = [(channel, test(plan, latency)) for channel in range(plan.channels) for test, latency in tests]
        super().__init__(
            {
                "i": In(Flow(plan.width)),  # words of whole samples
                "o": Out(Flow(plan.width)),  # those that have passed
                "alarm": Out(1),  # a test has tripped; it stays high
                "started": Out(1),  # the start-up samples have passed
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, channels = self._plan.sample_bits, self._plan.channels
        word = register(m, self.i.data, "word")
        flags = delay_flags(m, Cat(self.i.valid, self.i.admitted), 1, "flags")
        trips = []
        for channel, test in self._tests:
            m.submodules[f"{type(test).__name__}{channel}"] = test
            own = Cat(word[at : at + bits] for at in range(channel * bits, len(word), channels * bits))
            m.d.comb += [test.data.eq(own), test.valid.eq(flags[0])]
            trips.append(delay_flags(m, test.trip, self.latency - 3 - test.latency, "trip"))
        m.d.sync += self.alarm.eq(self.alarm | Cat(trips).any())
        valid, admitted = delay_flags(m, flags, self.latency - 2, "tested")
        m.d.sync += [self.o.valid.eq(valid & ~self.alarm), self.o.admitted.eq(admitted & ~self.alarm)]
        m.d.comb += self.o.data.eq(delay(m, word, self.latency - 1, "word", plain=False))
        with m.If(self.o.valid & on_last(m, self._plan.startup_words, self.o.valid, "last_startup")):
            m.d.sync += self.started.eq(1)
        return m
