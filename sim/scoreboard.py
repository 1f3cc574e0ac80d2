"""Judges a simulation from the events on the core's ports alone."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from qrex.design.seeds import seed_bits
from qrex.model.bits import Bits, from_words, join, no_bits
from qrex.model.exact import ceil_div
from qrex.plan.architecture import Architecture
from qrex.plan.status import status_ports
from qrex.sim.expectation import Beat, Expectation
from qrex.sim.stimulus import KINDS, Event, Stimulus

_MOST_PROBLEMS = 10
# Reset takes this many of the source's clocks to cross, and the words taken meanwhile are forgotten with it.
_CROSSING_CLOCKS = 4


@dataclass
class Result:
    #: Blocks whose output was compared in full.
    blocks: int = 0
    #: Wrong blocks and breaches of the contract. The first few are described in `problems`.
    mismatches: int = 0
    problems: list[str] = field(default_factory=list)
    cycles: int = 0
    #: What the core output, and its status at the end.
    output: Bits = field(default_factory=no_bits)
    status: dict[str, int] = field(default_factory=dict)
    #: The clocks at which words were taken and given.
    input_cycles: list[int] = field(default_factory=list)
    output_cycles: list[int] = field(default_factory=list)


class _Scoreboard:
    def __init__(self, architecture: Architecture, stimulus: Stimulus) -> None:
        self.architecture, self.design, self.stimulus = architecture, architecture.design, stimulus
        self.result = Result(status=dict.fromkeys(status_ports(self.design), 0))
        self.words_taken = self.words_modelled = self.seed_words_taken = self.reset_cycle = 0
        self._reset()

    def complain(self, problem: str) -> None:
        self.result.mismatches += 1
        if len(self.result.problems) < _MOST_PROBLEMS:
            self.result.problems.append(problem)

    def _reset(self) -> None:
        self.expectation = Expectation(self.architecture)
        self.words_modelled = self.words_taken
        self.outputs: list[int] = []
        self.words_out = self.seed_words_in = self.dropped_before = 0
        self.ever_seeded = self.design.fixed_seed is not None
        if self.design.fixed_seed is not None:
            self.expectation.reseed(seed_bits(self.design.fixed_seed, self.design.seed_bits))

    def _catch_up(self) -> None:
        width, expectation = self.architecture.in_width, self.expectation
        expectation.accept(self.stimulus.data_bits[self.words_modelled * width : self.words_taken * width])
        self.words_modelled = self.words_taken
        if expectation.exhausted and len(expectation.pending) >= width and not self.design.input_clock_mhz:
            self.complain("the core took input beyond its seed's budget")

    def on_unknown(self, event: Event) -> None:
        self.complain(f"an output is X at clock {event.cycle}")

    def on_withdrawn(self, event: Event) -> None:
        self.complain(f"an output word changed before it was taken, at clock {event.cycle}")

    def on_status(self, event: Event, *, after_reset: bool) -> None:
        status, value = self.result.status, event.value
        had_alarm = status.get("alarm")
        for name, width in status_ports(self.design).items():
            value, status[name] = divmod(value, 2**width)
        if had_alarm and not status["alarm"] and not after_reset:
            self._catch_up()
            self._compare(drained=True)
            self.expectation.restart()
        if status["seeded"] and not self.expectation.model:
            self.complain(f"the core shows seeded without a whole seed, at clock {event.cycle}")

    def on_data(self, event: Event) -> None:
        self.words_taken += 1
        self.result.input_cycles.append(event.cycle)
        design = self.design
        crossing = 1 + _CROSSING_CLOCKS * design.clock_mhz / design.source_mhz if design.input_clock_mhz else 0
        if event.cycle - self.reset_cycle <= crossing:
            self.words_modelled = self.words_taken
        elif not self.expectation.model and not (self.ever_seeded and design.overflow == "drop"):
            self.words_modelled = self.words_taken
            self.complain(f"the core took input without a whole seed, at clock {event.cycle}")

    def on_seed(self, event: Event) -> None:
        expectation = self.expectation
        self._catch_up()
        if self.seed_words_in == 0:
            stopped = expectation.exhausted or expectation.alarm or self.design.overflow == "drop"
            if len(expectation.pending) >= self.design.columns and not stopped:
                self.complain(f"a new seed overtook a whole block, at clock {event.cycle}")
            expectation.reseed(None)
        self.seed_words_taken += 1
        self.seed_words_in += 1
        if self.seed_words_in == ceil_div(self.design.seed_bits, 32):
            start = 32 * (self.seed_words_taken - self.seed_words_in)
            expectation.reseed(self.stimulus.seed_bits[start : start + self.design.seed_bits])
            self.seed_words_in, self.ever_seeded = 0, True

    def on_output(self, event: Event) -> None:
        last, word = divmod(event.value, 2**self.architecture.out_width)
        self.outputs.append(word)
        self.words_out += 1
        self.result.output_cycles.append(event.cycle)
        if self.design.packet_words and last != (self.words_out % self.design.packet_words == 0):
            self.complain(f"tlast is {last} on output word {self.words_out}")

    def on_reset(self, event: Event) -> None:
        self._catch_up()
        self._compare(drained=False)
        self.reset_cycle = event.cycle
        self._reset()

    def on_end(self, event: Event) -> None:
        self._catch_up()
        self._compare(drained=True)
        self.result.cycles = event.cycle
        expectation, status = self.expectation, self.result.status
        wanted = {"alarm": expectation.alarm, "started": expectation.started}
        if self.design.overflow == "stall":
            wanted["exhausted"] = expectation.exhausted
        for name, value in wanted.items():
            if status.get(name, value) != value:
                self.complain(f"{name} ends as {status[name]}, and should be {int(value)}")
        stopped = not expectation.model or expectation.exhausted or expectation.alarm or status.get("overrun")
        if 32 * self.seed_words_taken < len(self.stimulus.seed_bits):
            if len(expectation.pending) < self.design.columns:
                self.complain("the core stopped taking its seed")
        elif self.words_taken * self.architecture.in_width < len(self.stimulus.data_bits) and not stopped:
            self.complain(f"the core stopped taking input after {self.words_taken} words")

    def _compare(self, *, drained: bool) -> None:
        width = self.architecture.out_width
        got = from_words(self.outputs, width)
        self.outputs = []
        self.result.output = join((self.result.output, got))
        beats = self.expectation.beats if self.expectation.started else []
        if self.design.overflow == "drop":
            beats = self._kept(beats, got, drained=drained)
        at = 0
        for number, (lane, block) in enumerate(pair for beat in beats for pair in enumerate(beat.blocks)):
            part = got[at : at + len(block)]
            wrong = np.flatnonzero(part != block[: len(part)])
            if len(wrong):
                self.complain(
                    f"block {number}, lane {lane}, bit {wrong[0]}: "
                    f"the hardware gave {part[wrong[0]]} and the model {block[wrong[0]]}"
                )
            self.result.blocks += len(part) == len(block)
            at += len(block)
        if len(got) > at or (drained and len(got) != at - at % width):
            self.complain(f"the core output {len(got)} bits, and the model {at - at % width}")

    def _kept(self, beats: list[Beat], got: Bits, *, drained: bool) -> list[Beat]:
        """The output must be whole beats in order, and the counter must account for all the others."""
        size, kept = self.architecture.fifo_width, list[Beat]()
        for beat in beats:
            part = got[len(kept) * size : (len(kept) + 1) * size]
            if len(part) and beat.blocks and np.array_equal(part, join(beat.blocks)[: len(part)]):
                kept.append(beat)
        budget = self.architecture.budget_beats
        if budget and max(Counter(beat.seed_number for beat in kept).values(), default=0) > budget:
            self.complain("the core hashed blocks beyond its seed's budget")
        dropped = self.result.status["dropped_blocks"] - self.dropped_before
        self.dropped_before += dropped
        if (
            drained
            and self.expectation.started
            and not self.expectation.alarm
            and not self.result.status.get("overrun")
        ):
            # A few kept beats may wait in the gearbox for the rest of a word.
            waiting = (len(beats) * self.architecture.lanes - dropped) * self.design.rows - len(got)
            if not 0 <= waiting < self.architecture.out_width:
                self.complain(
                    f"the core counted {dropped} dropped blocks, and output {len(kept)} of {len(beats)} beats"
                )
        return kept


def judge(architecture: Architecture, stimulus: Stimulus, events: list[Event]) -> Result:
    board = _Scoreboard(architecture, stimulus)
    resets = {event.cycle for event in events if event.kind == "reset"}
    for event in sorted(events, key=lambda event: (event.cycle, KINDS.index(event.kind))):
        if event.kind == "status":
            board.on_status(event, after_reset=event.cycle - 1 in resets)
        else:
            getattr(board, f"on_{event.kind}")(event)
    if not board.result.cycles:
        board.complain("the simulation did not run to its end")
    return board.result
