"""The ring's input buffer, in which a block waits until it is whole.

A block that is longer than the ring is cut into parts. Each part is read from its own copy of the RAM, so that one step
can fetch the next `shift` columns of every part at once.
"""

from itertools import groupby

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import after_reset, cycle, ramp
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pattern import pattern_port
from qrex.hdl.parts.pipeline import Flow, delay, delay_flags, register, spread, spread_reset
from qrex.hdl.parts.preserved import Preserved
from qrex.hdl.parts.shifters import window
from qrex.hdl.parts.storage import stored
from qrex.model.exact import ceil_div
from qrex.plan.known_answer import KnownAnswerPlan
from qrex.plan.ring import BlockPart, RingPlan


class _Walk(Preserved):
    """A counter that adds a fixed stride in each clock, modulo a length.

    It gives the position of a step's columns within a stored word. With a stride of 3 and a length of 7, it runs 0, 3,
    6, 2, 5, 1, 4, and `wraps` is high at 6, 5 and 4.
    """

    def __init__(self, start: int, stride: int, length: int) -> None:
        self.module_name = f"walk{length}_{stride}_{start}"
        self._start, self._stride, self._length = start, stride, length
        super().__init__(
            {
                "restart": In(1),  # go back to the start
                "position": Out(range(length)),  # a stride further in every clock
                "wraps": Out(1),  # the next position begins a new round
            }
        )

    def build(self, platform: object) -> Module:
        m, stride, length = Module(), self._stride, self._length
        position = Signal(range(length), reset_less=True)
        # The distance to the end after the next stride, minus one. Its sign bit says that the position wraps, so no
        # comparator is needed.
        lacking = Signal(signed(length.bit_length() + 1), reset_less=True)
        wraps = lacking[-1]
        with m.If(self.restart):
            m.d.sync += [position.eq(self._start), lacking.eq(length - self._start - stride - 1)]
        with m.Else():
            m.d.sync += [
                position.eq(position + Mux(wraps, stride - length, stride)),
                lacking.eq(lacking + Mux(wraps, length - stride, -stride)),
            ]
        m.d.comb += [self.position.eq(position), self.wraps.eq(wraps)]
        return m


def idle_unless(m: Module, ticks: Value, clocks: range, name: str) -> Signal:
    """A flag that is high, except during these `clocks`, counted from a block's last slice."""
    idle = Signal(init=1, name=name)
    m.d.sync += idle.eq(after_reset(m) | (idle | ticks[clocks.stop - 1]) & ~ticks[clocks.start - 1])
    return idle


class BlockBuffer(Part):
    """The ring's input buffer, which collects a whole block and then gives out its columns step by step.

    The columns of step t appear `plan.fetch_clocks` + t clocks after the block's last slice. At all other times, and
    for a block that was not admitted, `parts` is zero.
    """

    def __init__(self, plan: RingPlan, test: KnownAnswerPlan | None = None) -> None:
        self._plan, self._has_test = plan, bool(test)
        super().__init__(
            {
                "i": In(Flow(plan.slice_width)),  # slices; admitted blocks end at least `plan.steps` clocks apart
                "flush": In(1),  # forget a partial block
                "ticks": Out(plan.latency + 1),  # bit k: an admitted block ended k clocks ago; stale just after a reset
                "parts": Out(len(plan.parts + plan.tail_parts) * plan.shift),  # the matrix's, then the identity's
                **({"pattern": In(pattern_port(test))} if test else {}),  # the known-answer test's blocks
            }
        )

    def build(self, platform: object) -> Module:
        m, place, plan = Module(), Module(), self._plan
        m.submodules.place = ResetInserter(self.flush)(place)
        slices = ceil_div(plan.shape.columns, plan.slice_width)
        index, filled = cycle(place, slices, self.i.valid, "written")
        whole = self.i.valid & filled & self.i.admitted
        later = Signal(plan.latency, reset_less=True)
        bank = Signal()
        m.d.comb += self.ticks.eq(Cat(whole | self.pattern.admitted if self._has_test else whole, later))
        m.d.sync += bank.eq(bank ^ whole)
        read_bank = register(m, ~bank, "read_bank")
        # `later` is wide, so it is reset a clock late, by local copies of the reset. That keeps the reset's net short.
        for span, stale in spread_reset(m, len(later), plan.family):
            m.d.sync += later[span].eq(Mux(stale, 0, self.ticks[span]))

        word = Signal(plan.buffer.width, reset_less=True)
        with m.If(self.i.valid):
            m.d.sync += word.eq(Cat(word, self.i.data)[-len(word) :])
        valid, address = self.i.valid, Cat(index, bank)
        if self._has_test:
            # The pattern goes into the half that is read, and a partial block stays in the other.
            pattern = self.pattern
            valid = Mux(pattern.active, pattern.valid, valid)
            address = Mux(pattern.active, Cat(pattern.index, ~bank), address)
            parts = spread(m, pattern.active, len(word), plan.family)
            word = Cat(Mux(active, pattern.data[part], word[part]) for part, active in parts)
        write, at = delay_flags(m, valid, 1, "write"), register(m, address, "write_at")

        fetched = []
        for number, part in enumerate(plan.parts + plan.tail_parts):
            address, position = self._place_of(m, part, len(index))
            stored_word = stored(
                m, plan.buffer, f"part{number}", write=write, at=at, data=word, read_at=Cat(address, read_bank)
            )
            columns = window(
                m,
                stored_word,
                position,
                unit=plan.unit,
                width=plan.shift,
                positions=plan.positions,
                family=plan.family,
                steady=True,
                within=True,
            )
            fetched.append(self._masked(m, columns, part))
        m.d.comb += self.parts.eq(Cat(fetched))
        return m

    def _place_of(self, m: Module, part: BlockPart, bits: int) -> tuple[Value, Value]:
        """Where a part's next columns are: the address of a stored word, and their position in that word.

        The position is delayed to come one clock before the word leaves the RAM, as `window` needs.
        """
        plan, restart = self._plan, self.ticks[1]
        word, start = divmod((part.start + plan.shift) // plan.unit - 1, plan.positions)
        position, wraps = Const(0, 1), Const(1)
        if plan.positions > 1:
            m.submodules += (walk := _Walk(start, plan.shift // plan.unit, plan.positions))
            m.d.comb += walk.restart.eq(restart)
            position, wraps = delay(m, walk.position, plan.buffer.clocks - 1, "position"), walk.wraps
        return ramp(m, bits, restart=restart, step=wraps, start=word), position

    def _masked(self, m: Module, columns: Value, part: BlockPart) -> Value:
        """Zeroes each bit of `columns` in the steps where it lies outside the part, or where there is no block."""
        plan = self._plan

        def steps_of(bit: int) -> range:
            first, end = (ceil_div(edge - part.start - bit, plan.shift) for edge in (part.bits.start, part.bits.stop))
            return range(max(0, first), min(plan.steps, end))

        masked = Signal(plan.shift, reset_less=True)
        for steps, group in groupby(range(plan.shift), steps_of):
            if not steps:
                continue
            bits, early = list(group), plan.fetch_clocks - 2
            idle = idle_unless(m, self.ticks, range(early + steps.start, early + steps.stop), "blank")
            for band, blank in spread(m, idle, len(bits), plan.family):
                span = slice(bits[0] + band.start, bits[0] + band.stop)
                m.d.sync += masked[span].eq(Mux(blank, 0, columns[span]))
        return masked
