"""SP 800-90B's repetition count test."""

from functools import reduce
from itertools import pairwise
from operator import and_

from amaranth.hdl import Cat, Module, Mux, Value

from qrex.hdl.health.strands import HealthTest
from qrex.hdl.parts.pipeline import any_bit, delay_flags, register, resize


class RepetitionCount(HealthTest):
    """The repetition count test of SP 800-90B, which trips on too many equal samples in a row.

    A run of C samples is C − 1 neighbouring pairs that are equal, so the test is an AND over a sliding window.
    """

    causes = ("repetition",)

    def build(self, platform: object) -> Module:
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
        m.d.comb += self.trip.eq(Mux(delay_flags(m, self.valid, self.latency, "tested"), Cat(found), 0))
        return m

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
