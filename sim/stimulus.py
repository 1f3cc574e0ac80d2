"""What a simulation does to the core, as a short program that every backend runs, and what it records."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, Self

from qrex.design.seeds import SEED_WORD
from qrex.model.bits import Bits, from_words, join, to_words
from qrex.plan.architecture import Architecture

#: The bits of COMMAND that a stimulus uses.
CLEAR_ALARM, KNOWN_ANSWER_TEST = 1, 2


class Op(IntEnum):
    """A step of the program. Only waits take time, so any two things can be made to happen in one clock.

    A wait gives up when nothing has moved for long, and the scoreboard judges that.
    """

    OFFER_SEED = 0
    OFFER_DATA = 1
    #: A write to COMMAND. The bits of commands that wait together are ORed.
    COMMAND = 2
    #: For one clock. Seed words and clears that have not been taken are withdrawn.
    RESET = 3
    STALL = 4
    SOURCE_CLOCK = 5
    IDLE = 6
    #: For seed words and clears to be taken.
    WAIT_WRITES = 7
    #: And for any known-answer test to have passed.
    WAIT_SEEDED = 8
    WAIT_DATA = 9
    WAIT_OUTPUT = 10
    END = 11


class Event(NamedTuple):
    """Something seen at a rising edge of the core's clock, or since the one before. `KINDS` orders those of one."""

    cycle: int
    kind: str
    value: int = 0


#: Each kind of event, and its value.
KINDS = {
    "unknown": "none: an output is X",
    "withdrawn": "none: an output word changed before it was taken",
    "exposed": "none: the output is neither valid nor zero",
    "status": "the status outputs, on a change and after a reset",
    "state": "the sequencer's register. It is for measuring coverage; the scoreboard judges by the ports alone",
    "stall": "the share of clocks in which the output stalls",
    "stop": "none: the source's clock stops",
    "resume": "the edges of the source's clock so far",
    "data": "the edges of the source's clock so far, this one included",
    "seed": "which word of the stimulus's seeds was taken",
    "command": "the bits of a command that was taken",
    "late": "none: a write has gone unanswered for longer than the manifest allows",
    "output": "the word, with tlast above it",
    "reset": "the edges of the source's clock so far",
    "end": "the seed words and clears that were never taken",
}


def _joined(parts: list[Bits]) -> Bits:
    """Joins in place, so that only the first reading copies."""
    if len(parts) != 1:
        parts[:] = [join(parts)]
    return parts[0]


@dataclass
class Stimulus:
    """Offers queue up and go on in the background, so that streams can overlap. Methods chain."""

    #: Of samples; a backend adds the padding of any slots.
    in_width: int
    steps: list[tuple[Op, int]] = field(default_factory=list)
    seed_words: list[int] = field(default_factory=list, repr=False)
    #: For each of those, whether it goes through the AXI4-Lite registers, in a design that has them.
    by_register: list[bool] = field(default_factory=list, repr=False)
    #: The places among them of writes to SEED_CRC.
    crc_places: set[int] = field(default_factory=set, repr=False)
    _data: list[Bits] = field(default_factory=list, repr=False)

    @property
    def data_bits(self) -> Bits:
        return _joined(self._data)

    def _step(self, op: Op, argument: int = 0) -> Self:
        self.steps.append((op, argument))
        return self

    def seed(self, bits: Bits, *, wait: bool = True, by_register: bool = True) -> Self:
        """Offer whole words of seed."""
        assert len(bits) % SEED_WORD == 0
        words = to_words(bits, SEED_WORD)
        self.seed_words += words
        self.by_register += [by_register] * len(words)
        self._step(Op.OFFER_SEED, len(words))
        return self.wait_for_writes() if wait else self

    def seed_crc(self, crc: int) -> Self:
        """A write to SEED_CRC, which is queued in order with the seed words."""
        self.crc_places.add(len(self.seed_words))
        return self.seed(from_words([crc], SEED_WORD), wait=False)

    def data(self, bits: Bits, *, wait: bool = True) -> Self:
        """Offer whole input words."""
        assert len(bits) % self.in_width == 0
        self._data.append(bits)
        self._step(Op.OFFER_DATA, len(bits) // self.in_width)
        return self._step(Op.WAIT_DATA) if wait else self

    def clear_alarm(self, *, wait: bool = True) -> Self:
        """Through the AXI4-Lite registers, ahead of any seed words that wait for them."""
        self._step(Op.COMMAND, CLEAR_ALARM)
        return self.wait_for_writes() if wait else self

    def known_answer_test(self) -> Self:
        """The command for another test. Each seed's answer is written whenever the core asks for it."""
        return self._step(Op.COMMAND, KNOWN_ANSWER_TEST)

    def answers(self, architecture: Architecture) -> list[int]:
        """For each count of the seed words that have been taken: the known answer, if the last of them are a seed."""
        test, size, words = architecture.known_answer, architecture.seed_check.words, list[int]()
        found = [0]
        for place, word in enumerate(self.seed_words):
            if place in self.crc_places:
                found.append(found[-1])
                continue
            words = [*words, word][-size:]
            found.append(test.answer(from_words(words, SEED_WORD)) if test and len(words) == size else 0)
        return found

    def reset(self, *, wait: bool = True) -> Self:
        self._step(Op.RESET)
        return self.idle(1) if wait else self

    def stall(self, *, seed: int = 0, data: int = 0, output: int = 0) -> Self:
        """From now on, each stream pauses in that many per cent of clocks."""
        return self._step(Op.STALL, seed | data << 8 | output << 16)

    def source_clock(self, *, running: bool) -> Self:
        return self._step(Op.SOURCE_CLOCK, running)

    def idle(self, clocks: int) -> Self:
        return self._step(Op.IDLE, clocks)

    def wait_for_writes(self) -> Self:
        return self._step(Op.WAIT_WRITES)

    def wait_until_seeded(self) -> Self:
        return self._step(Op.WAIT_SEEDED)

    def drain(self) -> Self:
        return self._step(Op.WAIT_OUTPUT)

    @property
    def program(self) -> list[tuple[Op, int]]:
        """With a reset before it, and every stream run dry after it."""
        waits = (Op.WAIT_SEEDED, Op.WAIT_DATA, Op.WAIT_OUTPUT)
        # A test on command may begin only while the streams run dry.
        ending = (Op.STALL, Op.WAIT_WRITES, *waits * (1 + ((Op.COMMAND, KNOWN_ANSWER_TEST) in self.steps)), Op.END)
        return [(Op.RESET, 0), (Op.IDLE, 1), *self.steps, (Op.SOURCE_CLOCK, 1), *((op, 0) for op in ending)]


@dataclass(frozen=True)
class Timing:
    #: Clocks in which nothing moves, after which a wait gives up.
    patience: int
    #: Clocks with no output and no change of status, after which the core counts as drained.
    quiet: int
    #: The most clocks from a write's request to its response.
    bus_clocks: int
    #: A core that outputs more words than this, which is more than it was given, is stopped.
    most_words: int
