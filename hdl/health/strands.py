"""What the health tests share: their ports, and how they find each channel in a word.

With C channels, the samples at places j, j + C, j + 2C... of a word are one channel's: call them strand j.
If a word is no multiple of C samples, the next word has that channel in another strand, always the same one.
So each strand has its own logic, and hands what it must remember on to that strand. That is only wiring.
"""

from amaranth.hdl import Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.part import Part
from qrex.plan.health import HealthPlan

#: For each strand, the register that it reads and the one that it writes.
Memories = list[tuple[Signal, Signal]]


class HealthTest(Part):
    #: The ways in which it can fail, as `ALARM_CAUSES` names them.
    causes: tuple[str, ...]

    def __init__(self, plan: HealthPlan, latency: int, **more: wiring.Member) -> None:
        self.latency, self._plan = latency, plan
        super().__init__(
            {
                "data": In(plan.width),  # a word of samples
                "valid": In(1),  # it is the next one
                # `latency` clocks after a word in which the test trips: for each cause, a bit for each strand.
                "trip": Out(len(self.causes) * plan.channels),
                **more,
            }
        )

    def _strands(self, word: Value) -> list[list[Value]]:
        plan = self._plan
        samples = [word.word_select(index, plan.sample_bits) for index in range(plan.samples)]
        return [samples[strand :: plan.channels] for strand in range(plan.channels)]

    def _memories(self, width: int, name: str, *, reset_less: bool = False) -> Memories:
        count = self._plan.channels
        registers = [Signal(width, name=f"{name}{strand}", reset_less=reset_less) for strand in range(count)]
        return [(registers[strand], registers[(strand - self._plan.samples) % count]) for strand in range(count)]
