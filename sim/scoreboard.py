"""Judges a simulation from the events on the core's ports alone, from one reset to the next.

Across two clocks the contract leaves a few words free to fall on either side of a clear or a new seed, and
the ports do not show which. The scoreboard then tries each reading, and passes a run that one of them explains.
"""

import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import inf

from qrex.design.seeds import SEED_WORD, seed_bits
from qrex.model.bits import Bits, from_words, join, no_bits, pack
from qrex.plan.architecture import CROSSING_DEPTH, Architecture
from qrex.plan.status import status_ports
from qrex.sim.comparison import compare, surviving
from qrex.sim.expectation import Beat, Expectation
from qrex.sim.stimulus import CLEAR_ALARM, KINDS, Event, Stimulus

_MOST_PROBLEMS = 10
_MOST_READINGS = 400
# A reset, or a restarted clock, takes so many of the source's edges to stop the input.
_STOPPING_EDGES = 4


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
    #: All that was seen, in order.
    events: list[Event] = field(default_factory=list, repr=False)

    @property
    def input_cycles(self) -> list[int]:
        return [event.cycle for event in self.events if event.kind == "data"]

    @property
    def output_cycles(self) -> list[int]:
        return [event.cycle for event in self.events if event.kind == "output"]


def status_of(ports: dict[str, int], value: int) -> dict[str, int]:
    """The value of each status output. `ports` has their widths, from `status_ports`."""
    status = {}
    for name, width in ports.items():
        value, status[name] = divmod(value, 2**width)
    return status


class _Reading:
    """Replays the events from one reset to the next, and notes each breach of the contract.

    Where the ports leave open which side of a clear or a new seed a word fell on, it takes the next of `choices`.
    `first_word` is how many input words the core had taken before this `reset`.
    """

    def __init__(
        self, architecture: Architecture, stimulus: Stimulus, reset: Event, first_word: int, choices: list[int]
    ) -> None:
        self.architecture, self.design, self.stimulus = architecture, architecture.design, stimulus
        self.drops, self.two_clocks = self.design.overflow == "drop", bool(self.design.input_clock_mhz)
        self.expectation = Expectation(architecture)
        self.ports = status_ports(self.design)
        self.status = status_of(self.ports, 0)
        self.problems: list[str] = []
        self.blocks = self.cycle = self.words_out = self.dropped_before = 0
        self.outputs: list[int] = []
        self.compared: list[Bits] = []

        self._choices = choices
        #: Each choice that was made before the first problem, and how many there were to choose from.
        self.made: list[tuple[int, int]] = []
        self.failed_at: int | None = None

        self.words_taken = self.words_modelled = first_word
        self.forgets_until = reset.value + _STOPPING_EDGES if self.two_clocks else 0
        self.late_until = self.late_words = 0
        self.cleared_at = -2
        self.clear_asked = False

        self.seed_words: list[int] = []
        self.crc: int | None = None
        self.whole_seed: Bits | None = None
        self.seed_refused = self.ever_seeded = False
        if self.design.fixed_seed is not None:
            self._on_whole_seed(seed_bits(self.design.fixed_seed, self.design.seed_bits))

    def see(self, event: Event) -> None:
        self.cycle = event.cycle
        if handler := _HANDLERS.get(event.kind):
            handler(self, event)

    def complain(self, problem: str, *, timed: bool = True) -> None:
        self.problems.append(f"{problem}, at clock {self.cycle}" if timed else problem)
        self.failed_at = self.cycle if self.failed_at is None else self.failed_at

    def _choose(self, most: int) -> int:
        """A number of words from 0 to `most`."""
        if not most or self.problems:
            return 0
        choice = self._choices[len(self.made)] if len(self.made) < len(self._choices) else 0
        self.made.append((choice, most + 1))
        return choice

    def _catch_up(self, *, at_boundary: bool = False) -> None:
        """At a clear or a new seed, words that a restarted clock brought too late may belong to what follows."""
        width, expectation = self.architecture.bus_bits, self.expectation
        late = min(self.late_words, self.words_taken - self.words_modelled)
        until = self.words_taken - (self._choose(late) if at_boundary else 0)
        expectation.accept(self.stimulus.data_bits[self.words_modelled * width : until * width])
        self.words_modelled = until
        if len(expectation.queued) > (CROSSING_DEPTH + 1) * width * self.two_clocks:
            self.complain("the core took input beyond its seed's budget")

    def on_unknown(self, event: Event) -> None:
        self.complain("an output is X")

    def on_withdrawn(self, event: Event) -> None:
        self.complain("an output word changed before it was taken")

    def on_exposed(self, event: Event) -> None:
        self.complain("the output is not zero while it is not valid")

    def on_late(self, event: Event) -> None:
        self.complain("a write to the registers was not answered in time")

    def on_resume(self, event: Event) -> None:
        self.late_until = event.value + _STOPPING_EDGES

    def on_command(self, event: Event) -> None:
        self.clear_asked |= bool(event.value & CLEAR_ALARM and self.status.get("alarm"))

    def on_status(self, event: Event) -> None:
        before, self.status = self.status, status_of(self.ports, event.value)
        if before.get("alarm") and not self.status["alarm"]:
            self._on_cleared()
        # The count of dropped blocks lags behind the gate.
        if event.cycle <= self.cleared_at + 1:
            self.dropped_before = self.status.get("dropped_blocks", 0)
        if self.status["seeded"] and self.whole_seed is None:
            self.complain("the core shows seeded without a whole seed")
        elif self.status.get("confirmed", self.status["seeded"]) and not self.expectation.model:
            self.expectation.reseed(self.whole_seed)
        if self.status.get("seed_refused") and not before.get("seed_refused") and not self.seed_refused:
            self.complain("the core refused a good seed")

    def _on_cleared(self) -> None:
        if not self.clear_asked:
            self.complain("the alarm fell without a clear")
        self._catch_up(at_boundary=True)
        if not self.expectation.alarm:
            self.complain("there was an alarm on healthy input")
        self._compare(drained=True)
        self.expectation.restart()
        self.clear_asked, self.cleared_at = False, self.cycle
        self.words_modelled = self.words_taken

    def on_data(self, event: Event) -> None:
        self.words_taken += 1
        late = event.value <= self.late_until and not self.drops
        self.late_words = self.late_words + 1 if late else 0
        # A clear may also discard a word that was taken in the clock after it.
        near_clear = self.two_clocks and (self.drops or late) and event.cycle == self.cleared_at
        discardable = near_clear and self.words_modelled == self.words_taken - 1
        if event.value <= self.forgets_until or (discardable and not self._choose(1)):
            self.words_modelled = self.words_taken
        elif not (self.expectation.model or late or (self.drops and self.ever_seeded)):
            self.words_modelled = self.words_taken
            self.complain("the core took input without a whole seed")

    def on_seed(self, event: Event) -> None:
        if event.value in self.stimulus.crc_places:
            self.crc, self.seed_words = self.stimulus.seed_words[event.value], []
            return
        if not self.seed_words:
            self._catch_up(at_boundary=True)
            self.expectation.reseed(None)
            self.whole_seed, self.seed_refused = None, False
        self.seed_words.append(self.stimulus.seed_words[event.value])
        if len(self.seed_words) == self.architecture.seed_check.words:
            bits = from_words(self.seed_words, SEED_WORD)
            damaged = self.stimulus.by_register[event.value] and self.crc not in (None, zlib.crc32(pack(bits)))
            self.seed_refused = damaged or self.architecture.seed_check.refuses(self.seed_words)
            if not self.seed_refused:
                self._on_whole_seed(bits[: self.design.seed_bits])
            self.seed_words = []

    def _on_whole_seed(self, seed: Bits) -> None:
        self.whole_seed, self.ever_seeded = seed, True
        if self.drops:
            # A word that is crossing when `seeded` rises may be hashed, so here the seed counts from now.
            self._catch_up()
            self.expectation.reseed(seed)

    def on_output(self, event: Event) -> None:
        last, word = divmod(event.value, 2**self.architecture.out_width)
        self.outputs.append(word)
        self.words_out += 1
        if self.design.packet_words and last != (self.words_out % self.design.packet_words == 0):
            self.complain(f"tlast is {last} on output word {self.words_out}")
        if not self.status.get("started", 1):
            self.complain("output left before the start-up test had passed")

    def on_reset(self, event: Event) -> None:
        self._catch_up()
        self._compare(drained=False)

    def on_end(self, event: Event) -> None:
        self._catch_up()
        self._compare(drained=True)
        expectation = self.expectation
        wanted = {
            "seeded": self.whole_seed is not None,
            "confirmed": self.whole_seed is not None,
            "seed_refused": self.seed_refused,
            "alarm": expectation.alarm and not self.clear_asked,
            "started": expectation.started,
            "noise_alarm": expectation.noise_alarm,
        }
        if not self.drops:
            wanted["exhausted"] = expectation.exhausted
        for name, value in wanted.items():
            if self.status.get(name, value) != value:
                self.complain(f"{name} ends as {self.status[name]}, and should be {int(value)}")
        stopped = not expectation.model or expectation.exhausted or expectation.alarm or self.status.get("overrun")
        if self.words_taken * self.architecture.bus_bits < len(self.stimulus.data_bits) and not stopped:
            self.complain(f"the core stopped taking input after {self.words_taken} words")

    def _compare(self, *, drained: bool) -> None:
        got = from_words(self.outputs, self.architecture.out_width)
        self.outputs = []
        self.compared.append(got)
        beats, held = self.expectation.released, bool(self.design.hold_output)
        owed = self.architecture.backlog_bits if held else 0
        if self.drops:
            beats = self._not_dropped(beats, got, drained=drained and not held)
        found = compare(beats, got, out_width=self.architecture.out_width, drained=drained, owed=owed)
        self.blocks += found.blocks
        for problem in found.problems:
            self.complain(f"{problem}, by clock {self.cycle}", timed=False)

    def _not_dropped(self, beats: list[Beat], got: Bits, *, drained: bool) -> list[Beat]:
        """The output must be whole beats in order, and the counter must account for all the others."""
        architecture, expectation = self.architecture, self.expectation
        survivors = surviving(beats, got, architecture.fifo_width)
        budget = architecture.budget_beats
        # A beat of which only a few bits came out could be mistaken for an earlier one.
        whole = survivors[: len(got) // architecture.fifo_width]
        if budget and max(Counter(beat.seed_number for beat in whole).values(), default=0) > budget:
            self.complain("the core hashed blocks beyond its seed's budget")
        if drained and expectation.started and not expectation.alarm and not self.status.get("overrun"):
            dropped = self.status["dropped_blocks"] - self.dropped_before
            # A few beats may wait in the gearbox for the rest of a word.
            waiting = (len(beats) * architecture.lanes - dropped) * self.design.rows - len(got)
            if not 0 <= waiting < architecture.out_width:
                self.complain(
                    f"the core counted {dropped} dropped blocks, and output {len(survivors)} of {len(beats)} beats"
                )
        return survivors


_HANDLERS = {kind: getattr(_Reading, f"on_{kind}", None) for kind in KINDS}


def _best_reading(read: Callable[[list[int]], _Reading]) -> _Reading:
    """A reading with no problem, or else the one that explains the most. Depth first."""
    best = reading = read([])
    for _ in range(_MOST_READINGS):
        made = list(reading.made)
        while made and made[-1][0] + 1 == made[-1][1]:
            made.pop()
        if not reading.problems or not made:
            break
        *earlier, last = (choice for choice, _ in made)
        reading = read([*earlier, last + 1])
        best = max(best, reading, key=lambda found: inf if found.failed_at is None else found.failed_at)
    return best


def judge(architecture: Architecture, stimulus: Stimulus, events: list[Event]) -> Result:
    rank = {kind: index for index, kind in enumerate(KINDS)}
    result = Result(events=sorted(events, key=lambda event: (event.cycle, rank[event.kind])))

    def read(life: list[Event], reset: Event, first_word: int, choices: list[int]) -> _Reading:
        reading = _Reading(architecture, stimulus, reset, first_word, choices)
        for event in life:
            reading.see(event)
        return reading

    outputs, life, reset, first_word = [], [], Event(0, "reset"), 0
    for event in result.events:
        life.append(event)
        if event.kind in ("reset", "end"):
            reading = _best_reading(partial(read, life, reset, first_word))
            outputs += reading.compared
            result.blocks, result.status = result.blocks + reading.blocks, reading.status
            result.problems += reading.problems
            life, reset, first_word = [], event, reading.words_taken

    result.output = join(outputs)
    if reset.kind != "end":
        result.problems.append("the simulation did not run to its end")
    elif reset.value:
        result.problems.append("the core stopped taking its seed, or a write to its registers")
    result.cycles, result.mismatches = reset.cycle, len(result.problems)
    del result.problems[_MOST_PROBLEMS:]
    return result
