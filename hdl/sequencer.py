"""The sequencer: the one place that orders seeding, start-up, alarms, clearing and exhaustion.

docs/sequencer.md has the state diagram. The other parts report facts to the sequencer and follow its outputs; none of
them reacts to a request by itself. The state is one-hot, so every output is at most one LUT from a register.
"""

from amaranth.hdl import Assert, Cat, Const, Module, Value
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import elapsed
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, named
from qrex.plan.status import State

#: For each state, its ways out as (condition, next state). The first that holds is taken.
Transitions = dict[State, list[tuple[Value, State]]]


class Sequencer(Part):
    """The state machine that orders seeding, start-up, alarms, clearing and exhaustion.

    It counts the core as drained once nothing has entered or waited in it for `latency` clocks.
    """

    def __init__(self, *, latency: int, takes_seed: bool, health: bool) -> None:
        self._latency, self._takes_seed, self._health = latency, takes_seed, health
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
                "state": Out(len(State), init=1 << (State.SEEDING if takes_seed else State.LOADING)),
                "seeded": Out(1),  # the newest seed is in use
                "clear_waiting": Out(1),  # a clear has been asked for, and not yet served
            }
        )

    def _in(self, *states: State) -> Value:
        return Cat(self.state[state] for state in states).any()

    def _transitions(self, *, reseed: Value, drained: Value, clear_due: Value) -> Transitions:
        new_seed = (reseed, State.DRAINING)
        alarm = (self.alarm, State.ALARM)
        exhausted = (self.exhausted, State.EXHAUSTED)
        return {
            State.SEEDING: [(self.seed_whole, State.CHECKING), (clear_due & ~self.seed_offered, State.CLEARING)],
            State.CHECKING: [(self.seed_bad, State.SEEDING), (self.seed_good, State.LOADING)],
            State.LOADING: [(self.loaded & self.seed_announced, State.SEEDING), (self.loaded, State.STARTING)],
            State.STARTING: [new_seed, alarm, exhausted, (self.started, State.RUNNING)],
            State.RUNNING: [new_seed, alarm, exhausted],
            State.EXHAUSTED: [new_seed, alarm],
            State.ALARM: [new_seed, (clear_due, State.CLEARING)],
            State.DRAINING: [(drained, State.SEEDING)],
            State.CLEARING: [(self.has_seed, State.STARTING), (Const(1), State.SEEDING)],
        }

    def build(self, platform: object) -> Module:
        m = Module()
        reseed = delay_flags(m, self.seed_offered, 1, "offered") | self.seed_announced
        still = self.input_done & ~self.busy
        drained = clear_due = Const(0)
        if self._takes_seed:
            drained = elapsed(m, self._latency, self._in(State.DRAINING) & still, "drained")
        if self._health:
            stopped = self.alarm & self._in(State.ALARM, State.SEEDING)
            clear_due = self.clear_waiting & elapsed(m, self._latency, stopped & still & ~self.sending, "emptied")
            m.d.sync += self.clear_waiting.eq(self.alarm & (self.clear | self.clear_waiting) & ~self.flush)

        self._step(m, self._transitions(reseed=reseed, drained=drained, clear_due=clear_due))
        begins = self._in(State.LOADING) & self.loaded & ~self.seed_announced
        ends = self._in(State.DRAINING) & drained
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

        if platform == "formal":
            m.d.comb += Assert((self.state != 0) & (self.state & (self.state - 1) == 0))
        return m

    def _step(self, m: Module, transitions: Transitions) -> None:
        """Builds the one-hot next-state logic: a state's bit is the OR of all transitions that lead to it."""
        ways_in: dict[State, list[Value]] = {state: [] for state in State}
        for state, ways_out in transitions.items():
            stays = self.state[state]
            for condition, target in ways_out:
                ways_in[target].append(stays & condition)
                stays &= ~condition
            ways_in[state].append(stays)
        following = named(m, Cat(Cat(ways).any() for ways in ways_in.values()), "next_state")
        m.d.sync += self.state.eq(following)
        m.d.comb += self.flush_ahead.eq(following[State.CLEARING])
