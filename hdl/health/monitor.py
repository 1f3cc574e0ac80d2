"""The health monitor, which joins the health tests and stops the input when one of them trips."""

from math import gcd

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.health.noise import NoisePower
from qrex.hdl.health.proportion import AdaptiveProportion
from qrex.hdl.health.repetition import RepetitionCount
from qrex.hdl.health.strands import HealthTest
from qrex.hdl.parts.counters import after_reset, cycle, on_last
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import Flow, delay, delay_flags, register
from qrex.hdl.parts.preserved import Apart
from qrex.plan.health import HealthPlan
from qrex.plan.status import ALARM_CAUSES


def findings(plan: HealthPlan) -> wiring.Signature:
    """The signature of the tests' diagnostic outputs, which the registers show. Without registers it is unconnected."""
    return wiring.Signature(
        {
            "causes": Out(len(ALARM_CAUSES)).array(plan.channels),  # what tripped on the word that raised the alarm
            "summed": Out(1),  # one clock for each stretch, whether it passes or not
            "squares": Out(plan.square_sum_bits).array(plan.channels),  # and then its sums of squares
        }
    )


class HealthMonitor(Part):
    """The health monitor, which runs every health test and passes a word on only once it has been tested.

    The word that trips a test, and all after it, go no further. Latency: `plan.latency`. Throughput: a word a clock.
    """

    def __init__(self, plan: HealthPlan, *, halts: bool = False) -> None:
        self._plan, self._halts = plan, halts
        super().__init__(
            {
                "i": In(Flow(plan.width)),  # words of whole samples
                "o": Out(Flow(plan.width)),  # those that have passed
                "alarm": Out(1),  # a test has tripped; it stays high
                "sampled": Out(1),  # the standard's start-up samples have passed
                "started": Out(1),  # so has a whole stretch, if there is a noise monitor
                "noise_alarm": Out(1),  # it was the noise monitor that tripped
                "stretch_passed": Out(1),  # the word at `o` ends a stretch that the noise monitor has passed
                "findings": Out(findings(plan)),
                **({"halt": In(1)} if halts else {}),  # raise the alarm, for a cause elsewhere in the core
            }
        )

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        word = register(m, self.i.data, "word")
        flags = delay_flags(m, Cat(self.i.valid, self.i.admitted), 1, "flags")
        tests: dict[str, HealthTest] = {
            "repetition": RepetitionCount(plan, plan.repetition_latency),
            "proportion": AdaptiveProportion(plan, plan.proportion_latency),
        }
        if plan.noise:
            tests["noise"] = NoisePower(plan, plan.noise_latency)
        # Each test is a preserved module, which keeps its adders from slowing the logic around it. It is cleared a
        # clock after the reset, which is safe because no word is valid in that clock.
        trips, fresh, modules = (
            dict[str, Value](),
            after_reset(m),
            {name: Apart(test, name) for name, test in tests.items()},
        )
        for name, test in tests.items():
            m.submodules[name] = apart = modules[name]
            m.d.comb += [apart.data.eq(word), apart.valid.eq(flags[0]), apart.clear.eq(fresh)]
            trip = delay_flags(m, Mux(fresh, 0, apart.trip), plan.latency - 3 - test.latency, "trip")
            trips |= {cause: trip.word_select(at, plan.channels) for at, cause in enumerate(test.causes)}
        m.d.sync += self.alarm.eq(self.alarm | Cat(trips.values(), self.halt if self._halts else []).any())
        judging = delay_flags(m, flags, plan.latency - 3, "judging")
        self._keep_causes(m, trips, judging[0])
        valid, admitted = delay_flags(m, judging, 1, "tested")
        m.d.sync += [self.o.valid.eq(valid & ~self.alarm), self.o.admitted.eq(admitted & ~self.alarm)]
        m.d.comb += self.o.data.eq(delay(m, word, plan.latency - 1, "word", plain=False))
        with m.If(self.o.valid & on_last(m, plan.startup_words, self.o.valid, "last_startup")):
            m.d.sync += self.sampled.eq(1)

        if plan.noise:
            noise = modules["noise"]
            judged = delay_flags(m, noise.judged & ~fresh, plan.latency - 2 - plan.noise_latency, "judged")
            tripped = Cat(trips[cause] for cause in NoisePower.causes).any()
            m.d.sync += [
                self.noise_alarm.eq(self.noise_alarm | tripped & ~self.alarm),
                self.stretch_passed.eq(judged & ~self.alarm),
            ]
            m.d.comb += [self.findings.summed.eq(noise.summed & ~fresh), Cat(self.findings.squares).eq(noise.squares)]
        if plan.waits_for_a_stretch:
            m.d.sync += self.started.eq(self.started | self.stretch_passed)
        else:
            m.d.comb += self.started.eq(self.sampled)
        return m

    def _keep_causes(self, m: Module, trips: dict[str, Value], valid: Value) -> None:
        """Records which tests tripped on which channels, for the word that raises the alarm.

        The tests report by strand, and strand j of word n holds channel j + n·samples, modulo the channels. So the
        words are counted, and the strands' bits are rotated by the count at the trip.
        """
        plan = self._plan
        period = plan.channels // gcd(plan.channels, plan.samples)
        rotation, _ = cycle(m, period, valid, "rotation")
        tripped_at = Signal(len(rotation))
        with m.If(~self.alarm):
            m.d.sync += tripped_at.eq(rotation)
        for cause, trip in trips.items():
            channels = kept = Signal(plan.channels, name=cause)
            with m.If(~self.alarm):
                m.d.sync += kept.eq(trip)
            if period > 1 and cause not in NoisePower.causes:
                rotated = Array(kept.rotate_left(word * plan.samples) for word in range(period))
                channels = register(m, Value.cast(rotated[tripped_at]), f"{cause}_channels")
            m.d.comb += Cat(causes[ALARM_CAUSES.index(cause)] for causes in self.findings.causes).eq(channels)
