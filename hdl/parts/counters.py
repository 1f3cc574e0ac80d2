"""Counters whose flags come straight from registers, so that they add no logic level to their users.

Yosys's mapper lets every path in a module become as slow as the module's slowest path. A carry chain is slow, so each
is kept in a preserved module of its own. The control logic around it is then mapped to two LUT levels.
"""

from functools import cache

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.preserved import Preserved

_DIGIT_BITS = 3
#: No adder is longer than this, with its carry.
CHAIN_BITS = 16


class _Counter(Preserved):
    """A counter that adds a fixed step for each event.

    A count of more than 16 bits is cut into short adders. Each upper part has a registered flag that says that it is
    all ones, so the carry into the next part is known in advance, and all bits change in the same clock.
    """

    def __init__(self, bits: int, *, start: int, step: int, has_reset: bool) -> None:
        self.module_name = f"count{bits}_{start}_{step}" + "_reset" * has_reset
        self._start, self._step, self.has_reset = start, step, has_reset
        super().__init__(
            {
                **({} if has_reset else {"restart": In(1)}),  # go back to the start, in place of a reset
                "advance": In(1),  # add a step
                "count": Out(bits),  # it wraps
            }
        )

    def _register(self, m: Module, bits: int, start: int, when: Value, name: str) -> tuple[Signal, Signal]:
        """Returns a register, and the signal whose value it takes in each clock where `when` is high.

        Its power-up value equals its restart value, since an ECP5's flip-flop would need an extra LUT if they differed.
        """
        value = Signal(bits, name=name, init=start % 2**bits, reset_less=not self.has_reset)
        following = Signal(bits, name=f"next_{name}")
        with m.If(when):
            m.d.sync += value.eq(following)
        if not self.has_reset:
            with m.If(self.restart):
                m.d.sync += value.eq(value.init)
        return value, following

    def build(self, platform: object) -> Module:
        m, start, step = Module(), self._start, self._step
        bits = len(self.count)
        if bits <= CHAIN_BITS:
            count, following = self._register(m, bits, start, self.advance, "value")
            m.d.comb += [following.eq(count + step), self.count.eq(count)]
            return m

        # `ahead` is the lowest bits one step early, so its top bit announces their carry. They wrap at most every
        # fourth step, which gives the `full` flags time to settle.
        low_bits = max(4, step.bit_length() + 2)
        ahead, next_ahead = self._register(m, low_bits + 1, start % 2**low_bits + step, self.advance, "ahead")
        low, next_low = self._register(m, low_bits, start, self.advance, "low")
        m.d.comb += [next_ahead.eq(ahead[:-1] + step), next_low.eq(ahead)]
        parts, fulls = [low], list[Signal]()
        for at in range(low_bits, bits, CHAIN_BITS - 1):
            below = Cat(fulls).all()
            if len(fulls) > 1:
                # With this register, a part's enable has three inputs however many parts lie below it.
                below, next_below = self._register(m, 1, all(full.init for full in fulls), Const(1), "below")
                m.d.comb += next_below.eq(Cat(fulls).all())
            carry = self.advance & ahead[-1] & below
            part, next_part = self._register(m, min(CHAIN_BITS - 1, bits - at), start >> at, carry, "part")
            full, next_full = self._register(m, 1, part.init + 1 >> len(part), Const(1), "full")
            m.d.comb += Cat(next_part, next_full).eq(part + 1)
            parts.append(part)
            fulls.append(full)
        m.d.comb += self.count.eq(Cat(parts))
        return m


def ramp(m: Module, bits: int, *, restart: Value | None, step: Value, start: int = 0, size: int = 1) -> Signal:
    """A counter that begins at `start`, adds `size` for each `step`, and wraps.

    `restart` takes it back to `start`. If `restart` is `None`, the domain's reset does.
    """
    m.submodules += (counter := _Counter(bits, start=start % 2**bits, step=size, has_reset=restart is None))
    m.d.comb += counter.advance.eq(step)
    if restart is not None:
        m.d.comb += counter.restart.eq(restart)
    return counter.count


def _reached(m: Module, steps: int, *, restart: Value, step: Value) -> Value:
    """A flag that rises after `steps` steps, and stays high for at least as many more. It is a counter's top bit."""
    bits = steps.bit_length() + 1
    return ramp(m, bits + 1, restart=restart, step=step, start=2**bits - steps)[-1]


def incremented(value: Value) -> Value:
    """`value` + 1 in plain logic, with no carry chain. It is meant for short values."""
    return Cat(bit ^ value[:index].all() if index else ~bit for index, bit in enumerate(value))


def shifted_on(value: Value) -> Value:
    """The next value of a counter that visits every value, but not in binary order.

    It is a shift register with feedback, so only one bit needs logic. Two bits run 0, 1, 3, 2. That is enough for a
    FIFO's pointers, which only have to visit the addresses in the same order.
    """
    fed_back = (value & _feedback_taps(len(value))).xor()
    # A linear feedback alone would skip zero.
    return Cat(fed_back ^ (value[:-1] == 0), value[:-1])


@cache
def _feedback_taps(bits: int) -> int:
    """The first mask of taps with which a linear-feedback shift register visits every value but zero."""

    def period(taps: int) -> int:
        value, steps = 1, 1
        while (value := (value << 1 | (value & taps).bit_count() & 1) % 2**bits) != 1:
            steps += 1
        return steps

    return next(taps for taps in range(2 ** (bits - 1), 2**bits) if period(taps) == 2**bits - 1)


def after_reset(m: Module) -> Signal:
    """High in the clock that follows a reset. It carries the reset into preserved modules, which have none."""
    fresh = Signal(init=1)
    m.d.sync += fresh.eq(0)
    return fresh


def _incremented_by_digits(m: Module, index: Value, step: Value, last: Value) -> Value:
    """`index` + 1, worked out in digits of three bits. Each digit's carry is registered one step in advance."""
    following, full_below = [], Const(1)
    for at in range(0, len(index), _DIGIT_BITS):
        digit = index[at : at + _DIGIT_BITS]
        following.append(Mux(full_below, incremented(digit), digit))
        full_below = Signal(name="carry")
        with m.If(step):
            m.d.sync += full_below.eq(~last & ~index[0] & index[1 : at + _DIGIT_BITS].all())
    return Cat(following)


def cycle(m: Module, length: int, step: Value, name: str) -> tuple[Value, Value]:
    """An index that counts 0 to `length` − 1 and wraps, and a flag that is high at its last value."""
    if length == 1:
        return Const(0, 1), Const(1)
    index = Signal(range(length), name=name)
    last = Signal(name=f"{name}_last")
    following = incremented(index) if len(index) <= 2 * _DIGIT_BITS else _incremented_by_digits(m, index, step, last)
    with m.If(step):
        wraps_alone = length == 2 ** len(index)
        m.d.sync += [index.eq(following if wraps_alone else Mux(last, 0, following)), last.eq(index == length - 2)]
    return index, last


class PacketCounter(Preserved):
    """The counter that marks the last word of each packet.

    It is a preserved module, because the mapper would otherwise build its wide ANDs as a chain of up to four LUTs.
    """

    module_name = "packet_counter"
    has_reset = True

    def __init__(self, words: int) -> None:
        self._words = words
        super().__init__(
            {
                "step": In(1),  # a word leaves
                "last": Out(1),  # the next word ends a packet
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.last.eq(cycle(m, self._words, self.step, "word")[1])
        return m


def elapsed(m: Module, clocks: int, condition: Value, name: str) -> Signal:
    """A flag that rises once `condition` has held for more than `clocks` in a row, and falls a clock after it."""
    broken, done = Signal(init=1, name=f"{name}_broken"), Signal(name=name)
    reached = _reached(m, clocks + 1, restart=broken, step=Const(1))
    m.d.sync += [broken.eq(~condition), done.eq(condition & ~broken & (done | reached))]
    return done


def on_last(m: Module, count: int, step: Value, name: str) -> Signal:
    """A flag that is high when `count` − 1 steps have been taken, so that the next step is the last.

    `count` may be huge, as a seed's budget is. Only a three-bit counter follows `step` directly. It passes every eighth
    step on to a long counter, which so has time to settle. No step may come in the first clock after reset.
    """
    eights, rest = divmod(count, 8)
    low = Signal(3, init=7 - rest, name=f"{name}_low")
    carry = Signal(name=f"{name}_carry")
    last = Signal(init=count == 1, name=name)
    reached = _reached(m, eights, restart=after_reset(m), step=carry)
    m.d.sync += carry.eq(step & (low == 7))
    with m.If(step):
        m.d.sync += [low.eq(incremented(low)), last.eq(reached & (low == 5))]
    return last
