"""Pipelined barrel shifters. Each clock handles two bits of the distance, with one four-way multiplexer."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.devices.family import Family
from qrex.hdl.parts.pairs import paired_mux
from qrex.hdl.parts.pipeline import register, resize, spread
from qrex.hdl.parts.preserved import PRESERVE, Preserved
from qrex.plan.parts import tree_latency


class _FourWay(Preserved):
    """A row of four-way multiplexers, one LUT for each bit.

    It is a preserved module, because Yosys would otherwise cut each multiplexer in two, which takes more LUTs.
    """

    def __init__(self, width: int) -> None:
        self.module_name = f"four_way{width}"
        super().__init__(
            {
                "select": In(2),  # a clock ahead
                "choices": In(4 * width),
                "chosen": Out(width),  # a clock later
            }
        )

    def build(self, platform: object) -> Module:
        m, width = Module(), len(self.chosen)
        low, high = register(m, self.select, "select", plain=True)
        a, b, c, d = (self.choices.word_select(at, width) for at in range(4))
        m.d.comb += self.chosen.eq(register(m, Mux(high, Mux(low, d, c), Mux(low, b, a)), "chosen"))
        return m


def _choose_of_four(m: Module, choices: list[Value], digit: Value, family: Family) -> Value:
    parts = []
    for start in range(0, len(choices[0]), family.fanout):
        band = Cat(choice[start : start + family.fanout] for choice in choices)
        m.submodules += (part := _FourWay(len(band) // 4))
        m.d.comb += [part.select.eq(digit), part.choices.eq(band)]
        parts.append(part.chosen)
    return Cat(parts)


def _choose(m: Module, choices: list[Value], digit: Value, family: Family, dense: range = range(0)) -> Signal:
    """One stage of a shifter: a register that takes the choice which `digit` selects.

    `digit` comes one clock ahead of `choices`. In the `dense` bits the choices differ and none is constant.
    """
    chosen = Signal(len(choices[0]), name="shifted", reset_less=True, attrs=PRESERVE)
    for part, select in spread(m, digit, len(chosen), family):
        left = [choice[part] for choice in choices]
        if len(left) == 2:
            start, stop = (max(0, edge - part.start) for edge in (dense.start, dense.stop))
            left = [paired_mux(m, select[0], left[0], left[1], family, slice(start, stop))]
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
    within: bool = False,
) -> Value:
    """`width` bits of `value`, from bit `index`·`unit` on. Latency: `shift_latency(positions)`.

    The index is applied one base-4 digit in each clock, from the top. For index 6 of 16 positions, the first stage
    shifts by 4 units and the second by 2. `value` is read in the same clock as `index`, or if it is `steady`, a clock
    later. Bits beyond its end are zero; pass `within` if the window never reaches them, which saves logic.
    """
    if not steady:
        value = register(m, value, "unshifted", plain=True)
    for digit in reversed(range(tree_latency(positions, 4))):
        step = 4**digit
        needed = width + (step - 1) * unit
        choices = [
            resize(value[min(at * unit, len(value)) :], needed) for at in range(0, min(positions, 4 * step), step)
        ]
        if within:
            # Bits beyond the end are never selected. They copy the first choice, so that they need no multiplexer
            # input.
            ends = (len(value) - at * step * unit for at in range(len(choices)))
            choices = [Cat(choice[:end], choices[0][end:]) for choice, end in zip(choices, ends, strict=True)]
        select = index[2 * digit : 2 * digit + 2]
        if within and len(choices) == 4:
            value = _choose_of_four(m, choices, select, family)
        else:
            value = _choose(m, choices, select, family, range(len(value) - step * unit if within else 0))
        index = register(m, index[: 2 * digit], "index", plain=True) if digit else index
    return resize(value, width)


def shift_left(m: Module, value: Value, index: Value, *, unit: int, positions: int, family: Family) -> Value:
    """`value` shifted left by `index`·`unit` bits. Latency: `shift_latency(positions)`."""
    value = register(m, value, "unshifted", plain=True)
    for digit in range(tree_latency(positions, 4)):
        step = 4**digit
        shifts = [at * unit for at in range(0, min(positions, 4 * step), step)]
        choices = [resize(Cat(Const(0, shift), value), len(value) + shifts[-1]) for shift in shifts]
        value = _choose(m, choices, index[:2], family, range(shifts[-1], len(value)))
        index = register(m, index[2:], "index", plain=True) if len(index) > 2 else index
    return value
