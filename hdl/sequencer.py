"""The sequencer: the one place that orders seeding, start-up, alarms, clearing and exhaustion.

docs/sequencer.md has the state diagram. The other parts report facts to the sequencer and follow its outputs; none of
them reacts to a request by itself. The state is one-hot, so every output is at most one LUT from a register.
"""

from typing import NamedTuple

from amaranth.hdl import Assert, Cat, Const, Module, Value
from amaranth.lib.wiring import In, Out

from qrex.design.design import Design
from qrex.hdl.parts.counters import elapsed
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, named
from qrex.plan.status import State, states_of

#: For each state, its ways out as (condition, next state). The first that holds is taken.
Transitions = dict[State, list[tuple[Value, State]]]


class _Requests(NamedTuple):
    #: A new seed is on its way; and the core is to drain, for that or for a known-answer test.
    reseed: Value
    pause: Value
    #: The core has drained, and is to take a seed; or to be tested.
    take_seed: Value
    retest: Value
    #: A clear is due; and it is due while no seed is being handed over.
    clear: Value
    clear_unseeded: Value


class Sequencer(Part):
    """The state machine that orders seeding, tests, start-up, alarms, clearing and exhaustion.

    It counts the core as drained once nothing has entered or waited in it for `latency` clocks.
    """

    def __init__(self, design: Design, *, latency: int) -> None:
        self._latency, self._takes_seed, self._tests = latency, design.engine != "fixed", bool(design.known_answer)
        self._states, self._alarms = states_of(design), design.health or self._tests
        self._taps = bool(design.tap)
        first = State.SEEDING if self._takes_seed else State.LOADING
        test = {
            "retest": In(1),  # one clock asks for another known-answer test
            "tested": In(1),  # the datapath has answered `test`
            "judged": In(1),  # one clock: the signature has been compared
            "passed": In(1),  # with `judged`: it is right
            "test": Out(1),  # the datapath is to hash the test's pattern
            "judge": Out(1),  # its signature is to be compared
            "confirmed": Out(1),  # the loaded seed's latest test has passed; it stays high until the core has drained
            "test_waiting": Out(1),  # a test has been asked for, and has not begun
        }
        super().__init__(
            {
                # Requests
                "seed_offered": In(1),  # words of a seed are ready to be taken
                "seed_announced": In(1),  # a seed has been begun in the registers, and replaces any before it
                "clear": In(1),  # one clock asks to clear an alarm; it is ignored if there is none
                # Facts
                "seed_whole": In(1),  # a seed's last word is being taken
                "seed_good": In(1),  # one clock: the seed has passed its check
                "seed_bad": In(1),  # one clock: it has not
                "loaded": In(1),  # the datapath has answered `load`
                "input_done": In(1),  # no more words will be admitted under this seed
                "busy": In(1),  # a whole block waits in the datapath
                "sending": In(1),  # output waits for its reader
                "alarm": In(1),  # a health test has tripped
                "started": In(1, init=1),  # the start-up test has passed
                "exhausted": In(1),  # the seed's budget is spent
                # Orders
                "take_seed": Out(1),  # the seed register may shift
                "load": Out(1),  # the datapath is to load the seed, and the budget starts again
                "has_seed": Out(1),  # one whole seed is loaded, and stays so until the core has drained
                "listen": Out(1),  # new input may be taken
                "flush": Out(1),  # one clock: forget all input and output, and start the health tests again
                "flush_ahead": Out(1),  # `flush` will be high in the next clock, unless a reset comes first
                # Status
                "state": Out(len(self._states), init=1 << first),
                "seeded": Out(1),  # the newest seed is in use
                "clear_waiting": Out(1),  # a clear has been asked for, and not yet served
                **(test if self._tests else {}),
                **({"closing": Out(1)} if self._taps else {}),  # a request waits for the input to stop
            }
        )

    def _in(self, *states: State) -> Value:
        return Cat(self.state[state] for state in states).any()

    def _transitions(self, requests: _Requests) -> Transitions:
        new_seed = (requests.pause, State.DRAINING)
        alarm = (self.alarm, State.ALARM)
        exhausted = (self.exhausted, State.EXHAUSTED)
        loaded = (self.loaded, State.TESTING if self._tests else State.STARTING)
        transitions = {
            State.SEEDING: [(self.seed_whole, State.CHECKING), (requests.clear_unseeded, State.CLEARING)],
            State.CHECKING: [(self.seed_bad, State.SEEDING), (self.seed_good, State.LOADING)],
            State.LOADING: [(self.loaded & self.seed_announced, State.SEEDING), loaded],
            State.STARTING: [new_seed, alarm, exhausted, (self.started, State.RUNNING)],
            State.RUNNING: [new_seed, alarm, exhausted],
            State.EXHAUSTED: [new_seed, alarm],
            State.ALARM: [new_seed, (requests.clear, State.CLEARING)],
            State.DRAINING: [(requests.take_seed, State.SEEDING)],
            State.CLEARING: [(self.has_seed, State.STARTING), (Const(1), State.SEEDING)],
        }
        if self._tests:
            transitions[State.DRAINING].append((requests.retest, State.TESTING))
            transitions[State.CLEARING].insert(0, (self.has_seed & ~self.confirmed, State.TESTING))
            transitions[State.TESTING] = [(self.tested, State.CONFIRMING)]
            # A test that failed has raised the alarm by now, so STARTING takes no input and leads on to ALARM.
            transitions[State.CONFIRMING] = [(requests.reseed, State.DRAINING), (self.judged, State.STARTING)]
        return transitions

    def _requests(self, m: Module) -> _Requests:
        reseed = delay_flags(m, self.seed_offered, 1, "offered") | self.seed_announced
        still = self.input_done & ~self.busy
        drained = clear_due = Const(0)
        if self._takes_seed or self._tests:
            drained = elapsed(m, self._latency, self._in(State.DRAINING) & still, "drained")
        if self._alarms:
            stopped = self.alarm & self._in(State.ALARM, State.SEEDING)
            clear_due = self.clear_waiting & elapsed(m, self._latency, stopped & still & ~self.sending, "emptied")
            m.d.sync += self.clear_waiting.eq(self.alarm & (self.clear | self.clear_waiting) & ~self.flush)
        unseeded = clear_due & ~self.seed_offered
        if not self._tests:
            return _Requests(reseed, reseed, drained, Const(0), clear_due, unseeded)
        # The test adds transitions, so these come from registers to keep the next state within three LUTs. At worst a
        # seed then waits for one clear or one test that it could have gone ahead of.
        retest = self.test_waiting & ~reseed
        early = Cat(reseed | self.test_waiting, drained & ~retest, drained & retest, unseeded & ~self.flush)
        pause, take_seed, retest, unseeded = delay_flags(m, early, 1, "requests")
        return _Requests(reseed, pause, take_seed, retest, clear_due, unseeded)

    def build(self, platform: object) -> Module:
        m = Module()
        requests = self._requests(m)
        reseed = requests.reseed
        self._step(m, self._transitions(requests))
        begins = self._in(State.LOADING) & self.loaded & ~self.seed_announced
        ends = self._in(State.DRAINING) & requests.take_seed
        if self._tests:
            has_drained = self._in(State.DRAINING) & (requests.take_seed | requests.retest)
            m.d.comb += [self.test.eq(self._in(State.TESTING)), self.judge.eq(self._in(State.CONFIRMING))]
            m.d.sync += [
                self.test_waiting.eq((self.retest | self.test_waiting) & ~self.test),
                self.confirmed.eq(self.judge & self.passed & ~reseed | self.confirmed & ~has_drained),
            ]
        m.d.sync += [
            self.has_seed.eq(begins | self.has_seed & ~ends),
            self.seeded.eq(begins | self.seeded & ~ends & ~self.seed_announced),
        ]
        m.d.comb += [
            self.take_seed.eq(self._in(State.SEEDING)),
            self.load.eq(self._in(State.LOADING)),
            self.listen.eq(self._in(State.STARTING, State.RUNNING) & ~reseed & ~self.alarm & ~self.exhausted),
            self.flush.eq(self._in(State.CLEARING)),
        ]
        if self._taps:
            m.d.comb += self.closing.eq(reseed | self.clear_waiting | self._in(State.DRAINING))

        if platform == "formal":
            m.d.comb += Assert((self.state != 0) & (self.state & (self.state - 1) == 0))
        return m

    def _step(self, m: Module, transitions: Transitions) -> None:
        """Builds the one-hot next-state logic: a state's bit is the OR of all transitions that lead to it."""
        ways_in: dict[State, list[Value]] = {state: [] for state in self._states}
        for state, ways_out in transitions.items():
            stays = self.state[state]
            for condition, target in ways_out:
                ways_in[target].append(stays & condition)
                stays &= ~condition
            ways_in[state].append(stays)
        following = named(m, Cat(Cat(ways).any() for ways in ways_in.values()), "next_state")
        m.d.sync += self.state.eq(following)
        m.d.comb += self.flush_ahead.eq(following[State.CLEARING])
