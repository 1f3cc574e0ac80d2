"""The parts that change the width of a bus, without losing, repeating or padding a bit."""

from math import gcd

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import after_reset, cycle
from qrex.hdl.parts.fifo import Fifo
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import Flow, delay, delay_flags, named, register
from qrex.hdl.parts.preserved import Preserved
from qrex.hdl.parts.shifters import shift_left, window
from qrex.model.exact import ceil_div
from qrex.plan.parts import GearboxPlan, PackedOutputPlan, PackerPlan


class _Tally(Preserved):
    """The counter that tracks how much of a packer's output word is filled.

    It is a preserved module, so that the mapper does not let the logic around it become as slow as its adders.
    """

    def __init__(self, plan: PackerPlan) -> None:
        self.module_name = f"tally{plan.in_width}_{plan.out_width}_{plan.unit}_{plan.frame}"
        self._plan = plan
        super().__init__(
            {
                "fresh": In(1),  # stands in for the reset
                "length": In(range(plan.in_width // plan.unit + 1)),  # a clock ahead of its word
                "valid": In(1),  # count a word
                "level": Out(range(plan.positions)),  # the units before it
                "wrapped": Out(1),  # the word before completed a long one, if it was valid
                "was_last": Out(1),  # and that was its frame's last
            }
        )

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        level = Signal(range(plan.positions), name="units", reset_less=True)
        last = Const(1)
        # The next level is worked out twice, for a word that does and does not complete an output word. Each takes one
        # adder, and a single LUT then chooses between them.
        if plan.frame:
            units = plan.in_width // plan.unit
            last = Signal(reset_less=True)
            spare = Mux(last, units - ((plan.frame - 1) % plan.out_width + 1) // plan.unit, units - plan.positions)
            filled, beyond = level + units, level + spare
        else:
            lacking = register(m, self.length - plan.positions, "lacking").as_signed()
            filled, beyond = level + register(m, self.length, "length"), level + lacking
        wraps = named(m, ~beyond[-1] if beyond.shape().signed else Const(1), "wraps")
        with m.If(self.fresh):
            m.d.sync += level.eq(0)
        with m.Elif(self.valid):
            m.d.sync += level.eq(Mux(wraps, beyond, filled))
        if plan.frame:
            words = ceil_div(plan.frame, plan.out_width)
            index = Signal(range(words + 1), reset_less=True)
            with m.If(self.fresh):
                m.d.sync += [index.eq(0), last.eq(words == 1)]
            with m.Elif(self.valid & wraps):
                m.d.sync += [index.eq(Mux(last, 0, index + 1)), last.eq(index == words - 2 if words > 1 else 1)]
        m.d.comb += [
            self.level.eq(level),
            self.wrapped.eq(register(m, wraps, "wrapped")),
            self.was_last.eq(register(m, last, "was_last")),
        ]
        return m


class Packer(Part):
    """A packer, which joins short words into longer ones.

    Each input word is shifted to the fill level and ORed into a partial word. Bits beyond the end begin the next word.
    From 3 bits to 5:

        input     aaa    bbb      ccc    ddd      eee
        level     0      3        1      4        2
        output           aaabb           bcccd    ddeee

    With `plan.frame`, a new output word begins after each frame of so many bits, and `length` is unused. A frame's last
    word may then be short, but no shorter than an input word. Throughput: a word in every clock.
    """

    def __init__(self, plan: PackerPlan) -> None:
        self._plan = plan
        self._last_width = (plan.frame - 1) % plan.out_width + 1
        assert plan.in_width <= self._last_width and gcd(plan.in_width, plan.out_width, plan.frame) % plan.unit == 0
        units = plan.in_width // plan.unit
        super().__init__(
            {
                "i": In(Flow(plan.in_width)),  # the short words
                "length": In(range(units + 1), init=units),  # the units in this word, which is zero above them
                "o": Out(Flow(plan.out_width)),  # the long words; `admitted` follows the word that completes one
                "level": Out(range(plan.positions)),  # the units of `o.data` that earlier words filled, valid or not
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        width, unit = self._plan.out_width, self._plan.unit
        valid, admitted = delay_flags(m, Cat(self.i.valid, self.i.admitted), 1, "flags")
        m.submodules.tally = tally = _Tally(self._plan)
        m.d.comb += [tally.fresh.eq(after_reset(m)), tally.valid.eq(valid), tally.length.eq(self.length)]
        # In the clock after a reset the tally is stale, and no word is valid.
        level = tally.level

        shifted = shift_left(
            m,
            delay(m, self.i.data, 2, "data"),
            register(m, level, "offset", plain=True),
            unit=unit,
            positions=width // unit,
            family=self._plan.family,
        )
        valid, admitted = delay_flags(m, Cat(valid, admitted), 1, "tallied")
        steps = Cat(valid, admitted, valid & tally.wrapped, tally.was_last)
        valid, admitted, whole, short = delay_flags(m, steps, self._plan.latency - 3, "steps")
        partial = Signal(width)
        merged = Signal(width + len(self.i.data))
        m.d.comb += merged.eq(partial | shifted)
        with m.If(valid):
            carried = Mux(short, merged[self._last_width :], merged[width:])
            m.d.sync += partial.eq(Mux(whole, carried, merged))
        word = Cat(merged[: self._last_width], Mux(short, 0, merged[self._last_width : width]))[:width]
        m.d.sync += [self.o.valid.eq(whole), self.o.admitted.eq(whole & admitted)]
        m.d.comb += [
            self.o.data.eq(register(m, word, "packed")),
            self.level.eq(delay_flags(m, Mux(tally.fresh, 0, level), self._plan.latency - 1, "level")),
        ]
        return m


class PackedOutput(Part):
    """A packer and a FIFO, which make a stream of whole words out of words of varying length."""

    def __init__(self, plan: PackedOutputPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "data": In(plan.in_width),  # a word, zero above its length
                "length": In(range(plan.in_width // plan.unit + 1)),  # its length, in units
                "valid": In(1),  # take it; there is no refusing
                "room": Out(1),  # the feeder may begin another word
                "o": Out(stream.Signature(plan.out_width)),  # the same bits in whole words
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.fifo = fifo = Fifo(self._plan.fifo)
        data, valid = self.data, self.valid
        if self._plan.packer:
            m.submodules.packer = packer = Packer(self._plan.packer)
            m.d.comb += [packer.i.data.eq(data), packer.i.valid.eq(valid), packer.length.eq(self.length)]
            data, valid = packer.o.data, packer.o.valid
        m.d.comb += [fifo.data.eq(data), fifo.push.eq(valid), self.room.eq(fifo.room)]
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        return m


class Gearbox(Part):
    """A gearbox, which gives the bits of a stream in words of another width.

    Throughput: an input word every ⌈`in_width` / `out_width`⌉ clocks.
    """

    def __init__(self, plan: GearboxPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(stream.Signature(plan.in_width)),  # a word is taken when its last piece has been read
                "o": Out(stream.Signature(plan.out_width)),  # the same bits in the same order
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        plan, unit = self._plan, self._plan.output.unit
        m.submodules.packed = output = PackedOutput(plan.output)
        issue = self.i.valid & output.room
        index, last = cycle(m, plan.pieces, issue, "piece")
        valid, short = delay_flags(m, Cat(issue, last), plan.output.lead, "issued")
        piece = window(
            m, self.i.payload, index, unit=plan.piece, width=plan.piece, positions=plan.pieces, family=self._plan.family
        )
        rest = (len(self.i.payload) - 1) % plan.piece + 1
        m.d.comb += [
            self.i.ready.eq(output.room & last),
            output.data.eq(piece),
            output.valid.eq(valid),
            output.length.eq(Mux(short, rest // unit, plan.piece // unit)),
        ]
        wiring.connect(m, output.o, wiring.flipped(self.o))
        return m
