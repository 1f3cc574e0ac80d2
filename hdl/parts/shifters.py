"""Pipelined shifters, one four-way multiplexer a clock."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from qrex.devices.family import Family
from qrex.hdl.parts.pipeline import register, resize, spread
from qrex.plan.parts import tree_latency


def _choose(m: Module, choices: list[Value], digit: Value, family: Family) -> Signal:
    """`digit` comes one clock ahead of `choices`."""
    chosen = Signal(len(choices[0]), name="shifted", reset_less=True)
    for part, select in spread(m, digit, len(chosen), family):
        left = [choice[part] for choice in choices]
        for bit in select:
            left = [Mux(bit, left[at + 1], left[at]) if left[at + 1 :] else left[at] for at in range(0, len(left), 2)]
        m.d.sync += chosen[part].eq(left[0])
    return chosen


def window(
    m: Module,
    value: Value,
    index: Value,
    *,
    unit: int,
    width: int,
    positions: int,
    family: Family,
    steady: bool = False,
) -> Value:
    """`width` bits of `value` from bit `index`·`unit` on. A `steady` value is read a clock after the index."""
    if not steady:
        value = register(m, value, "unshifted")
    for digit in reversed(range(tree_latency(positions, 4))):
        step = 4**digit
        needed = width + (step - 1) * unit
        choices = [
            resize(value[min(at * unit, len(value)) :], needed) for at in range(0, min(positions, 4 * step), step)
        ]
        value = _choose(m, choices, index[2 * digit : 2 * digit + 2], family)
        index = register(m, index[: 2 * digit], "index") if digit else index
    return resize(value, width)


def shift_left(m: Module, value: Value, index: Value, *, unit: int, positions: int, family: Family) -> Value:
    value = register(m, value, "unshifted")
    for digit in range(tree_latency(positions, 4)):
        step = 4**digit
        shifts = [at * unit for at in range(0, min(positions, 4 * step), step)]
        choices = [resize(Cat(Const(0, shift), value), len(value) + shifts[-1]) for shift in shifts]
        value = _choose(m, choices, index[:2], family)
        index = register(m, index[2:], "index") if len(index) > 2 else index
    return value
