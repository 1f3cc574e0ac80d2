"""SP 800-90B's repetition count and adaptive proportion tests, on a whole word of samples each clock.

With C channels, the samples at places j, j + C, j + 2C... of a word are one channel's: call them strand j.
If a word is no multiple of C samples, the next word has that channel in another strand, always the same one.
So each strand has its own logic, and hands what it must remember on to that strand. That is only wiring.
"""

from functools import reduce
from itertools import pairwise
from operator import add, and_

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import on_last
from qrex.hdl.parts.pipeline import Flow, any_bit, delay, delay_flags, named, register, resize, tree
from qrex.hdl.parts.shifters import window
from qrex.plan.health import HealthPlan
from qrex.plan.parts import shift_latency, tree_latency


class _Test(wiring.Component):
    def __init__(self, plan: HealthPlan, latency: int) -> None:
        self.latency, self._plan = latency, plan
        super().__init__(
            {
                "data": In(plan.width),  # a word of samples
                "valid": In(1),  # it is the next one
                "trip": Out(1),  # `latency` clocks after a word in which the test trips
            }
        )

    def _strands(self, word: Value) -> list[list[Value]]:
        plan = self._plan
        samples = [word.word_select(index, plan.sample_bits) for index in range(plan.samples)]
        return [samples[strand :: plan.channels] for strand in range(plan.channels)]

    def _memories(self, width: int, name: str, *, reset_less: bool = False) -> list[tuple[Signal, Signal]]:
        """For each strand, the register that it reads and the one that it writes."""
        count = self._plan.channels
        registers = [Signal(width, name=f"{name}{strand}", reset_less=reset_less) for strand in range(count)]
        return [(registers[strand], registers[(strand - self._plan.samples) % count]) for strand in range(count)]


class RepetitionCount(_Test):
    """A run of C samples is C − 1 neighbours in a row that are equal: an AND over a sliding window."""

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        needed, compared = plan.cutoffs.repetition - 1, delay_flags(m, self.valid, 1, "valid")
        found = []
        for samples, (previous, next_previous), (seen, next_seen), (history, next_history) in zip(
            self._strands(self.data),
            self._memories(plan.sample_bits, "previous", reset_less=True),
            self._memories(1, "seen"),
            self._memories(needed - 1, "history"),
            strict=True,
        ):
            with m.If(self.valid):
                m.d.sync += [next_previous.eq([previous, *samples][-1]), next_seen.eq(1 if samples else seen)]
            runs = history
            if samples:
                equal = Cat(seen & (previous == samples[0]), *(a == b for a, b in pairwise(samples)))
                runs = Cat(history, register(m, equal, "equal"))
                ends = resize(self._all_in_a_row(m, runs, needed), plan.most_of_a_channel)
                found.append(any_bit(m, ends, plan.family, "found"))
            if needed > 1:
                with m.If(compared):
                    m.d.sync += next_history.eq(runs[len(samples) :])
        m.d.comb += self.trip.eq(Cat(found).any() & delay_flags(m, self.valid, self.latency, "tested"))
        return m

    def _all_in_a_row(self, m: Module, bits: Value, needed: int) -> Value:
        """Bit k says that `needed` bits from k on are all set."""
        covered = 1
        while covered < needed:
            longer = min(needed, covered * self._plan.family.lut_inputs)
            starts = [*range(0, longer - covered, covered), longer - covered]
            width = len(bits) - starts[-1]
            bits = register(m, reduce(and_, (bits[start : start + width] for start in starts)), "runs")
            covered = longer
        return bits


class AdaptiveProportion(_Test):
    """A segment holds one start of a window at most, so it is counted in two parts, before and after."""

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        window_units = plan.cutoffs.window // plan.window_unit
        picked = delay_flags(m, self.valid, plan.picking_clocks, "picked")
        counted = delay_flags(m, picked, plan.counting_clocks, "counted")
        totals = []
        for samples, later, (start, next_start), (reference, next_reference), (count, next_count) in zip(
            self._strands(self.data),
            self._strands(delay(m, self.data, plan.picking_clocks, "data", plain=False)),
            # Where the next window starts, counted from this word. Windows are a power of two, so it wraps alone.
            self._memories(max(1, (window_units - 1).bit_length()), "start"),
            self._memories(plan.sample_bits, "reference", reset_less=True),
            self._memories(plan.cutoffs.window.bit_length(), "count"),
            strict=True,
        ):
            for at in range(0, len(samples), plan.segment):
                segment = slice(at, at + plan.segment)
                first, after = self._first_of_window(m, samples[segment], start)
                old = self._matches(m, later[segment], reference, named(m, ~after, "before"))
                new = self._matches(m, later[segment], first, after)
                totals += [count + old, new]
                # A whole segment always holds a start. Only the last can be shorter.
                if len(samples[segment]) == plan.cutoffs.window:
                    reference, count = first, new
                else:
                    restarts = delay(m, after[-1], plan.counting_clocks, "restarts", plain=False)
                    reference, count = Mux(after[-1], first, reference), Mux(restarts, new, count + old)
            with m.If(self.valid):
                m.d.sync += next_start.eq(start - len(samples) // plan.window_unit if window_units > 1 else 0)
            with m.If(picked):
                m.d.sync += next_reference.eq(reference)
            with m.If(counted):
                m.d.sync += next_count.eq(count)
        reached = Cat(register(m, total, "total") >= plan.cutoffs.proportion for total in totals).any()
        m.d.sync += self.trip.eq(reached & delay_flags(m, counted, 1, "tested"))
        return m

    def _first_of_window(self, m: Module, samples: list[Value], start: Value) -> tuple[Value, Value]:
        """The sample at `start`, and a bit for each unit that lies at or after it. Latency: `picking_clocks`."""
        plan = self._plan
        unit, positions = plan.window_unit * plan.sample_bits, len(samples) // plan.window_unit
        first = window(
            m, Cat(samples), start, unit=unit, width=plan.sample_bits, positions=positions, family=plan.family
        )
        after = Cat(start <= position for position in range(positions))
        return (
            delay(m, first, plan.picking_clocks - shift_latency(positions), "first"),
            delay(m, after, plan.picking_clocks, "after", plain=False),
        )

    def _matches(self, m: Module, samples: list[Value], value: Value, wanted: Value) -> Value:
        """How many of the `wanted` units' samples equal `value`. Latency: `counting_clocks`."""
        plan = self._plan
        hits = Cat((sample == value) & wanted[index // plan.window_unit] for index, sample in enumerate(samples))
        total = tree(m, list(register(m, hits, "hits")), 3, _sum, "matches")[: len(samples).bit_length()]
        return delay(m, total, plan.counting_clocks - 1 - tree_latency(len(samples), 3), "matches")


def _sum(*values: Value) -> Value:
    return reduce(add, values)[: max(map(len, values)) + 2]


class HealthMonitor(wiring.Component):
    """Passes words on once they are tested. The word that trips a test, and all after it, go no further.

    Latency: `plan.latency`. Throughput: a word a clock.
    """

    def __init__(self, plan: HealthPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(Flow(plan.width)),  # words of whole samples
                "o": Out(Flow(plan.width)),  # those that have passed
                "alarm": Out(1),  # a test has tripped; it stays high
                "started": Out(1),  # the start-up samples have passed
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        word = register(m, self.i.data, "word")
        flags = delay_flags(m, Cat(self.i.valid, self.i.admitted), 1, "flags")
        tests = {
            "repetition": RepetitionCount(plan, plan.repetition_latency),
            "proportion": AdaptiveProportion(plan, plan.proportion_latency),
        }
        trips = []
        for name, test in tests.items():
            m.submodules[name] = test
            m.d.comb += [test.data.eq(word), test.valid.eq(flags[0])]
            trips.append(delay_flags(m, test.trip, plan.latency - 3 - test.latency, "trip"))
        m.d.sync += self.alarm.eq(self.alarm | Cat(trips).any())
        valid, admitted = delay_flags(m, flags, plan.latency - 2, "tested")
        m.d.sync += [self.o.valid.eq(valid & ~self.alarm), self.o.admitted.eq(admitted & ~self.alarm)]
        m.d.comb += self.o.data.eq(delay(m, word, plan.latency - 1, "word", plain=False))
        with m.If(self.o.valid & on_last(m, plan.startup_words, self.o.valid, "last_startup")):
            m.d.sync += self.started.eq(1)
        return m
