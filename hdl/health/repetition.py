"""SP 800-90B's repetition count test."""

from functools import reduce
from itertools import pairwise
from operator import and_

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from qrex.hdl.health.strands import HealthTest
from qrex.hdl.parts.pipeline import any_bit, delay, delay_flags, register, resize, tree
from qrex.plan.parts import tree_latency


class RepetitionCount(HealthTest):
    """The repetition count test of SP 800-90B, which trips on too many equal samples in a row.

    A run of C samples is C − 1 neighbouring pairs that are equal, so the test is an AND over a sliding window.
    With several channels the same comparisons also find a run of whole frames, which trips every channel at once.
    """

    causes = ("repetition",)

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        needed, compared = plan.cutoffs.repetition - 1, delay_flags(m, self.valid, 1, "valid")
        found, equals = [], []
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
                equals.append(register(m, equal, "equal"))
                runs = Cat(history, equals[-1])
                ends = resize(self._all_in_a_row(m, runs, needed), plan.most_of_a_channel)
                found.append(any_bit(m, ends, plan.family, "found"))
            if needed > 1:
                with m.If(compared):
                    m.d.sync += next_history.eq(runs[len(samples) :])
        trips = delay(m, Cat(found), self.latency - 1 - plan.channel_run_clocks, "trips")
        if plan.channels > 1:
            in_order = Cat(equals[at % plan.channels][at // plan.channels] for at in range(plan.samples))
            frames = self._frames_repeat(m, in_order)
            trips |= delay(m, frames, self.latency - 1 - plan.frame_run_clocks, "frames").replicate(plan.channels)
        m.d.comb += self.trip.eq(Mux(delay_flags(m, self.valid, self.latency, "tested"), trips, 0))
        return m

    def _frames_repeat(self, m: Module, equal: Value) -> Value:
        """A flag that is high if a run of equal frames ends in this word. Latency: `frame_run_clocks`.

        `equal` has a bit for each sample, which is high if it equals its channel's last. These are ANDed in units that
        no word and no frame cuts. The run is then a sliding window over the units, which counts where a frame ends.
        """
        plan, inputs = self._plan, self._plan.family.lut_inputs
        unit, needed = plan.frame_unit, plan.frame_run
        units = Cat(
            tree(m, list(equal[at : at + unit]), inputs, lambda *bits: Cat(bits).all(), "still")
            for at in range(0, plan.samples, unit)
        )
        valid = delay_flags(m, self.valid, 1 + tree_latency(unit, inputs), "units_valid")
        history = Signal(needed - 1, name="frame_history")
        with m.If(valid):
            m.d.sync += history.eq(Cat(history, units)[len(units) :])
        ends = self._all_in_a_row(m, Cat(history, units), needed)
        if (frame := plan.channels // unit) > 1:
            # Bit k is high if a frame ends with unit k of the word, counted modulo the units in a frame.
            last = Signal(frame, init=1 << frame - 1, name="frame_end")
            with m.If(delay_flags(m, valid, tree_latency(needed, inputs), "ends_valid")):
                m.d.sync += last.eq(last.rotate_right(len(units)))
            ends = register(m, ends & Cat(last[at % frame] for at in range(len(units))), "frame_runs")
        return any_bit(m, ends, plan.family, "frames_found")

    def _all_in_a_row(self, m: Module, bits: Value, needed: int) -> Value:
        """A vector whose bit k is high if `needed` bits in a row, from bit k on, are all high.

        Each clock multiplies the length that is covered by a LUT's inputs. With six inputs, a run of 30 takes two
        clocks: the first finds runs of 6, and the second ANDs five of those.
        """
        covered = 1
        while covered < needed:
            longer = min(needed, covered * self._plan.family.lut_inputs)
            starts = [*range(0, longer - covered, covered), longer - covered]
            width = len(bits) - starts[-1]
            bits = register(m, reduce(and_, (bits[start : start + width] for start in starts)), "runs")
            covered = longer
        return bits
