"""What the health tests share: their ports, and how they tell the channels in a word apart.

With C channels, the samples at places j, j + C, j + 2C and so on in a word all belong to one channel. They are called
strand j. If a word does not hold a multiple of C samples, a channel moves to another strand in the next word. With
channels A and B, and three samples in a word:

    word 0   A B A      strand 0 is A, strand 1 is B
    word 1   B A B      strand 0 is B, strand 1 is A

The move is the same for every word. So each strand has its own logic, and writes its state into the registers of the
strand that has this channel next. That takes only wiring.
"""

from amaranth.hdl import Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.part import Part
from qrex.plan.health import HealthPlan

#: For each strand, the register that it reads and the one that it writes.
Memories = list[tuple[Signal, Signal]]


class HealthTest(Part):
    """A health test, which examines a word of samples in each clock and reports for each strand whether it tripped."""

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
        """Registers for a piece of each channel's state, wired so that it follows the channel from word to word."""
        count = self._plan.channels
        registers = [Signal(width, name=f"{name}{strand}", reset_less=reset_less) for strand in range(count)]
        return [(registers[strand], registers[(strand - self._plan.samples) % count]) for strand in range(count)]
