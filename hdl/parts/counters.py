"""Counters whose flags come straight from registers, so that they add no logic level to their users.

A mapper lets all of a module's logic grow as slow as its slowest path. So carry chains stay in modules of
their own, and the control logic around them is mapped to two LUT levels.
"""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.preserved import Preserved


class _Count(Preserved):
    """`done` is high after `steps` steps, and for at least as many more."""

    def __init__(self, steps: int) -> None:
        self.module_name = f"count{steps}"
        self._steps = steps
        super().__init__(
            {
                "restart": In(1),  # go back to no steps
                "step": In(1),  # count this clock
                "done": Out(1),  # enough steps have been counted
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        bits = self._steps.bit_length() + 1
        count = Signal(bits + 1, init=2**bits - self._steps, reset_less=True)
        with m.If(self.restart):
            m.d.sync += count.eq(count.init)
        with m.Elif(self.step):
            m.d.sync += count.eq(count + 1)
        m.d.comb += self.done.eq(count[-1])
        return m


def incremented(value: Value) -> Value:
    """For short values: plain logic, with no carry chain."""
    return Cat(bit ^ value[:index].all() if index else ~bit for index, bit in enumerate(value))


def after_reset(m: Module) -> Signal:
    """High in the clock that follows a reset. It carries the reset into preserved modules, which have none."""
    fresh = Signal(init=1)
    m.d.sync += fresh.eq(0)
    return fresh


def cycle(m: Module, length: int, step: Value, name: str) -> tuple[Value, Value]:
    """An index that counts 0 to `length` − 1 and wraps, and a flag that is high at its last value."""
    if length == 1:
        return Const(0, 1), Const(1)
    index = Signal(range(length), name=name)
    last = Signal(name=f"{name}_last")
    following = incremented(index) if len(index) <= 12 else index + 1
    with m.If(step):
        wraps_alone = length == 2 ** len(index)
        m.d.sync += [index.eq(following if wraps_alone else Mux(last, 0, following)), last.eq(index == length - 2)]
    return index, last


def elapsed(m: Module, clocks: int, condition: Value, name: str) -> Signal:
    """High once `condition` has held for more than `clocks` in a row; it falls a clock after that ends."""
    m.submodules[f"{name}_count"] = count = _Count(clocks + 1)
    broken, done = Signal(init=1, name=f"{name}_broken"), Signal(name=name)
    m.d.comb += [count.restart.eq(broken), count.step.eq(1)]
    m.d.sync += [broken.eq(~condition), done.eq(condition & ~broken & (done | count.done))]
    return done


def on_last(m: Module, count: int, step: Value, name: str) -> Signal:
    """High when `count` − 1 steps have been taken. There may be no step in the first clock after reset.

    Only three bits follow `step`. They pass each eighth step to a long counter, which has time to settle.
    """
    eights, rest = divmod(count, 8)
    m.submodules[f"{name}_eights"] = high = _Count(eights)
    low = Signal(3, init=7 - rest, name=f"{name}_low")
    carry = Signal(name=f"{name}_carry")
    last = Signal(init=count == 1, name=name)
    m.d.comb += [high.restart.eq(after_reset(m)), high.step.eq(carry)]
    m.d.sync += carry.eq(step & (low == 7))
    with m.If(step):
        m.d.sync += [low.eq(incremented(low)), last.eq(high.done & (low == 5))]
    return last
