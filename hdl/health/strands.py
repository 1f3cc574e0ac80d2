"""What the health tests share: their ports, and how they find each channel in a word.

With C channels, the samples at places j, j + C, j + 2C... of a word are one channel's: call them strand j.
If a word is no multiple of C samples, the next word has that channel in another strand, always the same one.
So each strand has its own logic, and hands what it must remember on to that strand. That is only wiring.
"""

from amaranth.hdl import Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.plan.health import HealthPlan


class HealthTest(wiring.Component):
    def __init__(self, plan: HealthPlan, latency: int, **more: wiring.Member) -> None:
        self.latency, self._plan = latency, plan
        super().__init__(
            {
                "data": In(plan.width),  # a word of samples
                "valid": In(1),  # it is the next one
                "trip": Out(1),  # `latency` clocks after a word in which the test trips
                **more,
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
