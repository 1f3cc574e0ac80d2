"""The input gate: the one place that decides whether blocks are hashed, held off or dropped."""

from math import gcd

from amaranth.hdl import Const, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import bits_for

from qrex.hdl.parts.counters import cycle, on_last
from qrex.hdl.parts.pipeline import Flow, delay_flags
from qrex.plan.status import COUNTER_BITS


class Gate(wiring.Component):
    """Admits beats, each of `lanes` blocks and `beat_bits` in all, up to `budget` beats a seed. Latency: 0.

    A beat is admitted, or with `drops` dropped, in the clock that brings its last bit. On `request` it stops
    as soon as no whole block would be left waiting for the rest of its beat, and is then `paused`.
    """

    def __init__(self, *, width: int, beat_bits: int, lanes: int, budget: int | None, drops: bool) -> None:
        self._beat_bits, self._lanes, self._budget, self._drops = beat_bits, lanes, budget, drops
        super().__init__(
            {
                "i": In(stream.Signature(width)),  # raw words
                "o": Out(Flow(width)),  # those that were taken
                "seeded": In(1),  # while low, the budget starts again
                "running": In(1),  # the seed may be used
                "room": In(1),  # the FIFO can take all that may be in flight
                "alarm": In(1),  # a health test has tripped
                "request": In(1),  # a new seed waits
                "realign": In(1),  # the next word begins a beat
                "paused": Out(1),  # nothing is being admitted, and no whole block waits
                "exhausted": Out(1),  # the budget is spent
                "dropped": Out(1),  # a beat has been dropped since reset
                "dropped_blocks": Out(COUNTER_BITS),  # the blocks of all such beats
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        allowed, admitting = Signal(), Signal()
        take = self.i.valid & self.i.ready
        completes, between_beats = self._track_position(m, take)
        admit = self.i.valid & admitting & completes

        spending = Const(0)
        if self._budget is not None:
            life = Module()
            spending = admit & on_last(life, self._budget, admit, "last_beat")
            life.d.sync += self.exhausted.eq(self.exhausted | spending)
            m.submodules.budget = ResetInserter(~self.seeded)(life)

        hold = Const(0)
        if between_beats is None:
            between_beats = Const(1)
            m.d.sync += allowed.eq(self.running & self.room & ~self.alarm & ~self.request)
        else:
            # Waiting for a beat to fill, take a word every other clock, so as not to run past the boundary.
            hold = self.request & (between_beats | admitting)
            m.d.sync += allowed.eq(self.running & self.room & ~self.alarm)
        m.d.sync += admitting.eq(allowed & ~hold & ~self.exhausted & ~spending)
        m.d.comb += [
            self.paused.eq(~admitting & (between_beats | self.exhausted | self.alarm)),
            self.o.data.eq(self.i.payload),
            self.o.valid.eq(take),
            self.o.admitted.eq(admit),
        ]

        if self._drops:
            m.d.sync += self.i.ready.eq(self.i.ready | allowed)
            with m.If(delay_flags(m, take & completes & ~admitting, 1, "drop")):
                m.d.sync += [self.dropped.eq(1), self.dropped_blocks.eq(self.dropped_blocks + self._lanes)]
        else:
            m.d.comb += self.i.ready.eq(admitting)
        return m

    def _track_position(self, m: Module, take: Value) -> tuple[Value, Value | None]:
        """Whether the next word completes a beat; and, if it can matter, whether no whole block is waiting."""
        width = len(self.i.payload)
        blocks_wait = self._lanes > 1 and width < self._beat_bits and not self._drops
        if self._beat_bits % width == 0 and not blocks_wait:
            position = Module()
            m.submodules.position = ResetInserter(self.realign)(position)
            return cycle(position, self._beat_bits // width, take, "word")[1], None
        unit = gcd(width, self._beat_bits // self._lanes)
        word, beat = width // unit, self._beat_bits // unit
        # What the beat will still lack after the next word, less one: its sign says that it completes.
        lacking = Signal(signed(bits_for(beat) + 1), init=beat - word - 1)
        with m.If(self.realign):
            m.d.sync += lacking.eq(lacking.init)
        with m.Elif(take):
            m.d.sync += lacking.eq(lacking + Mux(lacking[-1], beat - word, -word))
        return lacking[-1], lacking > lacking.init - beat // self._lanes if blocks_wait else None
