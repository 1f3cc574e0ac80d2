"""The health tests together, and the gate that they shut."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.health.noise import NoisePower
from qrex.hdl.health.proportion import AdaptiveProportion
from qrex.hdl.health.repetition import RepetitionCount
from qrex.hdl.health.strands import HealthTest
from qrex.hdl.parts.counters import after_reset, on_last
from qrex.hdl.parts.pipeline import Flow, delay, delay_flags, register
from qrex.hdl.parts.preserved import Apart
from qrex.plan.health import HealthPlan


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
                "noise_alarm": Out(1),  # it was the noise monitor that tripped
                "stretch_passed": Out(1),  # the word at `o` ends a stretch that the noise monitor has passed
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        word = register(m, self.i.data, "word")
        flags = delay_flags(m, Cat(self.i.valid, self.i.admitted), 1, "flags")
        tests: dict[str, HealthTest] = {
            "repetition": RepetitionCount(plan, plan.repetition_latency),
            "proportion": AdaptiveProportion(plan, plan.proportion_latency),
        }
        if plan.noise:
            tests["noise"] = noise = NoisePower(plan, plan.noise_latency)
        # Each test is a module of its own, for its adders, and is cleared a clock late. No word is valid then.
        trips, fresh, modules = [], after_reset(m), {name: Apart(test, name) for name, test in tests.items()}
        for name, test in tests.items():
            m.submodules[name] = apart = modules[name]
            m.d.comb += [apart.data.eq(word), apart.valid.eq(flags[0]), apart.clear.eq(fresh)]
            trips.append(delay_flags(m, apart.trip & ~fresh, plan.latency - 3 - test.latency, "trip"))
        m.d.sync += self.alarm.eq(self.alarm | Cat(trips).any())
        if plan.noise:
            judged = delay_flags(m, modules["noise"].judged & ~fresh, plan.latency - 2 - noise.latency, "judged")
            m.d.sync += [
                self.noise_alarm.eq(self.noise_alarm | trips[-1] & ~self.alarm),
                self.stretch_passed.eq(judged & ~self.alarm),
            ]
        valid, admitted = delay_flags(m, flags, plan.latency - 2, "tested")
        m.d.sync += [self.o.valid.eq(valid & ~self.alarm), self.o.admitted.eq(admitted & ~self.alarm)]
        m.d.comb += self.o.data.eq(delay(m, word, plan.latency - 1, "word", plain=False))
        with m.If(self.o.valid & on_last(m, plan.startup_words, self.o.valid, "last_startup")):
            m.d.sync += self.started.eq(1)
        return m
