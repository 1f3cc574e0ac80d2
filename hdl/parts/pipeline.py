"""Building blocks for a pipeline that never stalls: registers with no enable and no reset, and one LUT between them."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import xor
from typing import TypeAlias

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from qrex.design.seeds import SEED_WORD
from qrex.devices.family import Family
from qrex.hdl.parts.platforms import is_simulator
from qrex.hdl.parts.preserved import PRESERVE, Copy, ResetCopy
from qrex.plan.splits import xor_rounds

#: A vector to be summed. `None` is zero, and costs nothing.
Term: TypeAlias = Value | None


class Flow(wiring.Signature):
    """A stream that cannot stall."""

    def __init__(self, width: int) -> None:
        super().__init__(
            {
                "data": Out(width),
                "valid": Out(1),  # `data` is the next word
                "admitted": Out(1),  # this word completes a beat that is to be output
            }
        )


SeedWords = wiring.Signature(
    {
        "data": Out(SEED_WORD),
        "valid": Out(1),  # `data` is the next word of a seed
        "first": Out(1),  # and begins a new one
    }
)


def named(m: Module, value: Value, name: str) -> Signal:
    """`value` as a signal. Amaranth would otherwise build and simulate the expression again at every use."""
    signal = Signal(len(value), name=name)
    m.d.comb += signal.eq(value)
    return signal


def rewired(m: Module, value: Value, name: str) -> Signal:
    """`named`, for a value that is gathered from many single bits.

    The assignment gets a module of its own, so that the simulator repeats it only when those bits change.
    """
    m.submodules += (wires := Module())
    return named(wires, value, name)


def register(m: Module, value: Value, name: str, *, plain: bool = False) -> Signal:
    """`value` a clock later, with no reset.

    Pass `plain` for a register with no logic in front of it. It is then marked `keep`, since synthesis would otherwise
    make a chain of them into a shift-register LUT, and LUTs are scarcer than flip-flops.
    """
    signal = Signal(len(value), name=name, reset_less=True, attrs=PRESERVE if plain else {})
    m.d.sync += signal.eq(value)
    return signal


def delay(m: Module, value: Value, clocks: int, name: str, *, plain: bool = True) -> Value:
    """`value` after `clocks` registers, with no reset."""
    assert clocks >= 0
    for clock in range(clocks if len(value) else 0):
        value = register(m, value, f"{name}_d{clock}", plain=plain)
    return value


def delay_flags(m: Module, flags: Value, clocks: int, name: str, *, clear: Value | None = None) -> Value:
    """`flags` after `clocks` registers, which are cleared by the reset, or by `clear` if that is given."""
    for clock in range(clocks):
        later = Signal(len(flags), name=f"{name}_d{clock}", reset_less=clear is not None)
        m.d.sync += later.eq(flags if clear is None else Mux(clear, 0, flags))
        flags = later
    return flags


def copy(m: Module, value: Value) -> Signal:
    """`value` a clock later, in a register that synthesis will not merge with other copies."""
    m.submodules += (duplicate := Copy(len(value)))
    m.d.comb += duplicate.i.eq(value)
    return duplicate.o


def spread(m: Module, control: Value, width: int, family: Family) -> list[tuple[slice, Signal]]:
    """Distributes a control signal over a `width`-bit vector, with a limited fan-out.

    Returns slices of the vector, each with its own registered copy of `control`. The copies are one clock late.
    """
    if width <= family.fanout:
        return [(slice(0, width), register(m, control, "control", plain=True))]
    return [(part, copy(m, control)) for part in _fanout_parts(width, family)]


def spread_reset(m: Module, width: int, family: Family) -> list[tuple[slice, Signal]]:
    """Parts of a `width`-bit vector, each with its own flag that is high in the clock after a reset.

    The core never reads `ResetSignal`: a user's clock domain may have none, and `ResetInserter` does not change it.
    """
    parts = [(part, ResetCopy()) for part in _fanout_parts(width, family)]
    m.submodules += [flag for _, flag in parts]
    return [(part, flag.o) for part, flag in parts]


def _fanout_parts(width: int, family: Family) -> list[slice]:
    return [slice(start, min(start + family.fanout, width)) for start in range(0, width, family.fanout)]


def with_ones(value: Value, ones: Value, platform: object) -> Value:
    """`value` ORed with `ones`, which is repeated to its length.

    It is written as multiplexers, so that synthesis maps it to the set pins of the register that follows, with no LUT.
    """
    if is_simulator(platform):
        # The simulator takes as long for one bit as for a whole vector, so it gets a single OR.
        return value | ones.replicate(len(value) // len(ones))
    return Cat(Mux(ones[at % len(ones)], Const(1), bit) for at, bit in enumerate(value))


def resize(value: Value, width: int) -> Value:
    """`value` cut to `width` bits, or extended with zeros."""
    return value[:width] if len(value) >= width else Cat(value, Const(0, width - len(value)))


def xor_all(terms: Sequence[Term]) -> Term:
    present = [term for term in terms if term is not None]
    return reduce(xor, present) if present else None


def sum_terms(m: Module, terms: Sequence[Term], remaining: int, family: Family, name: str) -> list[Term]:
    """A pipelined XOR tree that reduces `terms` to `remaining` terms.

    Latency: `len(xor_rounds(...))`. It does not depend on which terms are `None`.
    """
    terms = list(terms)
    for step, groups in enumerate(xor_rounds(len(terms), remaining, family.lut_inputs)):
        left, terms = terms, []
        for index, size in enumerate(groups):
            group, left = [term for term in left[:size] if term is not None], left[size:]
            total = xor_all(group)
            label = f"{name}_{step}_{index}"
            terms.append(None if total is None else register(m, total, label, plain=len(group) == 1))
    return terms


def and_terms(m: Module, pairs: Sequence[tuple[Value, Value]], family: Family, name: str) -> list[Term]:
    """The AND gates of Σ bit · vector over `pairs`, as terms that are still to be XORed together.

    Each term holds as many products as fit one LUT: three, in a LUT of six inputs. Latency: 1.
    """
    size = family.lut_inputs // 2
    return [
        register(m, reduce(xor, (Mux(bit, vector, 0) for bit, vector in pairs[at : at + size])), f"{name}_{at}")
        for at in range(0, len(pairs), size)
    ]


def tree(m: Module, values: Sequence[Value], radix: int, combine: Callable[..., Value], name: str) -> Value:
    """Combine `radix` values a clock until one is left. Latency: `tree_latency(len(values), radix)`."""
    while len(values) > 1:
        values = [register(m, combine(*values[at : at + radix]), name) for at in range(0, len(values), radix)]
    return values[0]


def any_bit(m: Module, value: Value, family: Family, name: str) -> Value:
    """A pipelined OR of all bits of `value`. Latency: `tree_latency(len(value), family.lut_inputs)`."""
    return tree(m, list(named(m, value, f"{name}_bits")), family.lut_inputs, lambda *bits: Cat(bits).any(), name)


def unequal(m: Module, one: Value, other: Value, family: Family, name: str) -> Value:
    """A pipelined `one != other`. It takes one clock to compare the bits in groups, and then those of `any_bit`."""
    size = family.lut_inputs // 2
    groups = Cat(one[at : at + size] != other[at : at + size] for at in range(0, len(one), size))
    return any_bit(m, register(m, groups, f"{name}_groups"), family, name)


def recent(m: Module, value: Value, width: int, name: str) -> Signal:
    """The last `width` bits of a stream that brings `value` in every clock, the newest highest. Latency: 1."""
    held = Signal(width, name=name, reset_less=True, attrs=PRESERVE)
    m.d.sync += held.eq(Cat(held, value)[-width:])
    return held
