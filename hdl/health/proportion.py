"""SP 800-90B's adaptive proportion test."""

from functools import reduce
from operator import add

from amaranth.hdl import Cat, Module, Mux, Value

from qrex.hdl.health.strands import HealthTest
from qrex.hdl.parts.pipeline import delay, delay_flags, named, register, tree
from qrex.hdl.parts.shifters import window
from qrex.plan.parts import shift_latency, tree_latency


class AdaptiveProportion(HealthTest):
    """The adaptive proportion test of SP 800-90B, which counts the samples of each window that equal its first.

    A window can begin in the middle of a word, so two counts are made for each word. Here a window begins at the third
    of five samples:

        samples    7  4 │ 9  7  9
        old count  those of the first two that equal the old window's first sample
        new count  those of the last three that equal 9
    """

    causes = ("proportion",)

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        window_units = plan.cutoffs.window // plan.window_unit
        picked = delay_flags(m, self.valid, plan.picking_clocks, "picked")
        counted = delay_flags(m, picked, plan.counting_clocks, "counted")
        reached = []
        for samples, later, (start, next_start), (reference, next_reference), (count, next_count) in zip(
            self._strands(self.data),
            self._strands(delay(m, self.data, plan.picking_clocks, "data", plain=False)),
            # Where the next window starts, counted from this word. A window's length is a power of two, so the counter
            # wraps by itself.
            self._memories(max(1, (window_units - 1).bit_length()), "start"),
            self._memories(plan.sample_bits, "reference", reset_less=True),
            self._memories(plan.cutoffs.window.bit_length(), "count"),
            strict=True,
        ):
            totals = []
            for at in range(0, len(samples), plan.segment):
                segment = slice(at, at + plan.segment)
                first, after = self._first_of_window(m, samples[segment], start)
                old = self._matches(m, later[segment], reference, named(m, ~after, "before"))
                new = self._matches(m, later[segment], first, after)
                totals += [count + old, new]
                # A segment as long as a window always holds the start of one. Only the last segment can be shorter.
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
            reached.append(Cat(register(m, total, "total") >= plan.cutoffs.proportion for total in totals).any())
        m.d.sync += self.trip.eq(Mux(delay_flags(m, counted, 1, "tested"), Cat(reached), 0))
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
        hits = Cat(self._hit(m, sample, value, wanted[at // plan.window_unit]) for at, sample in enumerate(samples))
        total = tree(m, list(register(m, hits, "hits")), 3, _sum, "matches")[: len(samples).bit_length()]
        return delay(m, total, tree_latency(plan.segment, 3) - tree_latency(len(samples), 3), "matches")

    def _hit(self, m: Module, sample: Value, value: Value, wanted: Value) -> Value:
        """Whether `sample` equals `value` and is `wanted`. Latency: `comparing_clocks` − 1."""
        size = self._plan.compared_bits
        parts = Cat(wanted, *(sample[at : at + size] == value[at : at + size] for at in range(0, len(sample), size)))
        return delay(m, parts, self._plan.comparing_clocks - 1, "compared", plain=False).all()


def _sum(*values: Value) -> Value:
    return reduce(add, values)[: max(map(len, values)) + 2]
