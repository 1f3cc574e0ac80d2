"""The input gate: the one place that decides whether blocks are hashed, held off or dropped."""

from functools import reduce
from math import gcd
from operator import or_

from amaranth.hdl import Const, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out
from amaranth.utils import bits_for

from qrex.hdl.parts.counters import cycle, elapsed, on_last, ramp
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import Flow, delay_flags
from qrex.plan.architecture import Architecture
from qrex.plan.status import COUNTER_BITS


class Gate(Part):
    """The input gate, which admits beats up to the seed's budget, and holds off or drops the others.

    A beat is one block for each lane. It is admitted, or with --overflow drop dropped, in the clock that brings its
    last bit. Data passes through with no delay, but `permit` and `room` pass through two registers:

        clock       0   1   2   3
        room        1   0   0   0
        allowed     1   1   0   0
        admitting   1   1   1   0      a beat can still be admitted in clocks 1 and 2

    The FIFO allows for those two beats when it reports `room`. A beat that holds a word of the tap's is neither
    admitted nor dropped.
    """

    def __init__(self, architecture: Architecture) -> None:
        self._architecture, self._drops = architecture, architecture.design.overflow == "drop"
        tap = {
            "wanted": In(1),  # the tap wants words
            "filled": In(1),  # this one is the last that it wants
            "diverting": Out(1),  # the next word is taken whatever `permit` says, and its beat is not admitted
            "tapped": Out(1),  # such a beat is complete
        }
        super().__init__(
            {
                "i": In(stream.Signature(architecture.word_bits)),  # raw words
                "o": Out(Flow(architecture.word_bits)),  # those that were taken
                "permit": In(1),  # the sequencer allows beats
                "room": In(1),  # the datapath can take all that may be in flight
                "renew": In(1),  # the budget starts again
                "realign": In(1),  # the next word begins a beat
                "shut": Out(1),  # no beat is admitted until two clocks after the next `permit`
                "exhausted": Out(1),  # the budget is spent
                "dropped": Out(1),  # a beat has been dropped since reset
                "dropped_blocks": Out(COUNTER_BITS),  # the blocks of all such beats
                **(tap if architecture.tap else {}),
            }
        )

    def build(self, platform: object) -> Module:
        m, position, architecture = Module(), Module(), self._architecture
        m.submodules.position = ResetInserter(self.realign)(position)
        allowed = Signal()
        admitting = Signal()
        spoiled = Signal()
        take = self.i.valid & self.i.ready
        completes = self._completes(position, take)
        admit = Signal()
        rested = Const(1)
        if architecture.beat_spacing > max(1, architecture.beat_bits // architecture.word_bits):
            # A datapath that is sized for a slow source needs several clocks for each beat, so the gate spaces them
            # out.
            rested = elapsed(m, architecture.beat_spacing - 4, ~admit, "rested")
        # Only a core with a tap has the terms in these two lists.
        diverting = [self._divert(m, position, completes)] if architecture.tap else []
        wanted = [self.wanted] if architecture.tap else []
        m.d.comb += admit.eq(self.i.valid & admitting & completes & rested & ~reduce(or_, diverting, spoiled))

        spending = Const(0)
        if architecture.budget_beats is not None:
            life = Module()
            spending = admit & on_last(life, architecture.budget_beats, admit, "last_beat")
            life.d.sync += self.exhausted.eq(self.exhausted | spending)
            m.submodules.budget = ResetInserter(self.renew)(life)

        m.d.sync += [allowed.eq(self.permit & self.room), admitting.eq(allowed & ~self.exhausted & ~spending)]
        m.d.comb += [
            self.shut.eq(~allowed & ~admitting),
            self.o.data.eq(self.i.payload),
            self.o.valid.eq(take),
            self.o.admitted.eq(admit),
        ]
        if not self._drops:
            m.d.comb += self.i.ready.eq(reduce(or_, diverting, admitting & (rested | ~completes)))
            return m

        m.d.sync += self.i.ready.eq(reduce(or_, wanted, self.i.ready | allowed))
        drop = delay_flags(m, take & completes & ~reduce(or_, diverting, admit), 1, "drop")
        m.d.sync += self.dropped.eq(self.dropped | drop)
        m.d.comb += self.dropped_blocks.eq(ramp(m, COUNTER_BITS, restart=None, step=drop, size=architecture.lanes))
        if architecture.blocks_wait or (architecture.known_answer and architecture.slices > 1):
            # If one block of a beat is completed while no seed may be used, the whole beat is dropped, even if a seed
            # has been loaded by the time that the beat ends. Likewise, no slice is stored during a known-answer test.
            unusable = ~self.permit | spending
            spills_a_block = architecture.word_bits > architecture.design.columns
            with position.If(take):
                position.d.sync += spoiled.eq(Mux(completes, unusable & spills_a_block, spoiled | unusable))
        return m

    def _divert(self, m: Module, position: Module, completes: Value) -> Value:
        """A flag that is high while the tap wants words, and then until the beat of the last of them has ended.

        If words straddle beats and the last word completes one, the next beat may hold bits of it and is diverted too.
        """
        architecture = self._architecture
        wanted = self.wanted if architecture.beat_bits % architecture.word_bits else self.wanted & ~self.filled
        ends = self.diverting & self.i.valid & completes
        position.d.sync += self.diverting.eq(wanted | self.diverting & ~ends)
        m.d.comb += self.tapped.eq(ends)
        return self.diverting

    def _completes(self, m: Module, take: Value) -> Value:
        """A flag that is high when the next word will complete a beat.

        If a beat is not a whole number of words, a counter holds the bits that the beat will lack after the next word,
        minus one, so that its sign bit is the flag. With 3-bit words and 7-bit beats it runs 3, 0, −3, 1, −2, 2, −1,
        and so the third, fifth and seventh words complete beats.
        """
        width, beat_bits = self._architecture.word_bits, self._architecture.beat_bits
        if beat_bits % width == 0:
            return cycle(m, beat_bits // width, take, "word")[1]
        unit = gcd(width, beat_bits)
        word, beat = width // unit, beat_bits // unit
        # The counter counts in units of the greatest common divisor, which keeps it short.
        lacking = Signal(signed(bits_for(beat) + 1), init=beat - word - 1)
        with m.If(take):
            m.d.sync += lacking.eq(lacking + Mux(lacking[-1], beat - word, -word))
        return lacking[-1]
