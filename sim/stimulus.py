"""What a simulation does to the core, as a short program that every backend runs, and what it records."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from qrex.model.bits import Bits, join


class Op(IntEnum):
    """A step of the program. A wait gives up when nothing has moved for long, and the scoreboard judges that."""

    OFFER_SEED = 0
    OFFER_DATA = 1
    WAIT_SEED = 2
    WAIT_DATA = 3
    WAIT_OUTPUT = 4
    IDLE = 5
    RESET = 6
    CLEAR_ALARM = 7
    STALL = 8
    END = 9


class Event(NamedTuple):
    """Something seen on the core's ports at a rising edge. `KINDS` orders those of one clock."""

    cycle: int
    kind: str
    value: int = 0


KINDS = ("unknown", "withdrawn", "status", "data", "seed", "output", "reset", "end")


def _joined(parts: list[Bits]) -> Bits:
    """Joins in place, so that only the first reading copies."""
    if len(parts) != 1:
        parts[:] = [join(parts)]
    return parts[0]


@dataclass
class Stimulus:
    """Offers queue up and go on in the background, so that streams can overlap. Methods chain."""

    in_width: int
    steps: list[tuple[Op, int]] = field(default_factory=list)
    _seeds: list[Bits] = field(default_factory=list, repr=False)
    _data: list[Bits] = field(default_factory=list, repr=False)

    @property
    def seed_bits(self) -> Bits:
        return _joined(self._seeds)

    @property
    def data_bits(self) -> Bits:
        return _joined(self._data)

    def _step(self, op: Op, argument: int = 0) -> "Stimulus":
        self.steps.append((op, argument))
        return self

    def seed(self, bits: Bits, *, wait: bool = True) -> "Stimulus":
        """Offer whole 32-bit words of seed."""
        assert len(bits) % 32 == 0
        self._seeds.append(bits)
        self._step(Op.OFFER_SEED, len(bits) // 32)
        return self._step(Op.WAIT_SEED) if wait else self

    def data(self, bits: Bits, *, wait: bool = True) -> "Stimulus":
        """Offer whole input words."""
        assert len(bits) % self.in_width == 0
        self._data.append(bits)
        self._step(Op.OFFER_DATA, len(bits) // self.in_width)
        return self._step(Op.WAIT_DATA) if wait else self

    def stall(self, *, seed: int = 0, data: int = 0, output: int = 0) -> "Stimulus":
        """From now on, each stream pauses in that many per cent of clocks."""
        return self._step(Op.STALL, seed | data << 8 | output << 16)

    def idle(self, clocks: int) -> "Stimulus":
        return self._step(Op.IDLE, clocks)

    def drain(self) -> "Stimulus":
        return self._step(Op.WAIT_OUTPUT)

    def reset(self) -> "Stimulus":
        return self._step(Op.RESET)

    def clear_alarm(self) -> "Stimulus":
        """Through the AXI4-Lite registers, which in a design that has them carry the seed as well."""
        return self._step(Op.CLEAR_ALARM)

    @property
    def program(self) -> list[tuple[Op, int]]:
        """With a reset before it, and every stream run dry after it."""
        ending = [Op.WAIT_SEED, Op.STALL, Op.WAIT_DATA, Op.WAIT_OUTPUT, Op.END]
        return [(Op.RESET, 0), *self.steps, *((op, 0) for op in ending)]


@dataclass(frozen=True)
class Timing:
    #: Clocks without a transfer after which a wait for a stream gives up.
    patience: int
    #: Clocks without output after which the core counts as drained.
    quiet: int
    #: A core that outputs more words than this, which is more than it was given, is stopped.
    most_words: int
