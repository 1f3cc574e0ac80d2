"""Pairs: two functions in one LUT.

AMD's LUT6_2 has two outputs, and can compute two functions that have five inputs between them. A split's A ^ C and B ^
C are such a pair. Synthesis gives each function a LUT of its own, so the pairs are instantiated here.

The exported Verilog uses AMD's cells where the macro SYNTHESIS is defined. Elsewhere it has plain logic, so that a
user's simulator needs no models of the cells. With QREX_NO_LUT6_2 defined too, each pair is written as two LUTs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth.hdl import Cat, Const, Elaboratable, Instance, Module, Mux, Signal, Value

from qrex.devices.family import PAIR_INPUTS, Family
from qrex.hdl.parts.pipeline import named, resize, xor_all
from qrex.hdl.parts.platforms import takes_templates, template_module


@dataclass(frozen=True, eq=False)
class Xor:
    """The lowest `width` bits of the XOR of `terms`. Two XORs share a term only if it is the same object."""

    terms: Sequence[Value]
    width: int

    @property
    def inputs(self) -> set[int]:
        return set(map(id, self.terms))

    def plain(self) -> Value:
        return xor_all([term[: self.width] for term in self.terms])

    def part(self, start: int, stop: int) -> "Xor":
        return Xor([resize(term, self.width)[start:stop] for term in self.terms], stop - start)


class _Luts(Elaboratable):
    """An instance of a Verilog module from `templates/`. On a platform without AMD's cells, it is plain logic."""

    def __init__(
        self, kind: str, family: Family, inputs: dict[str, Value], outputs: dict[str, Value], **parameters: int
    ) -> None:
        self._kind, self._inputs, self._values, self._parameters = kind, inputs, outputs, parameters
        self._family = family
        self.outputs = {name: Signal(parameters["WIDTH"], name=name) for name in outputs}

    def elaborate(self, platform: object) -> Module | Instance:
        if takes_templates(platform, self._family):
            groups = {"p": self._parameters, "i": self._inputs, "o": self.outputs}
            pins = ((kind, name, value) for kind, group in groups.items() for name, value in group.items())
            return Instance(template_module(platform, self._kind), *pins)
        m = Module()
        m.d.comb += [self.outputs[name].eq(value) for name, value in self._values.items()]
        return m


def _numbered(terms: Sequence[Value], count: int, width: int) -> dict[str, Value]:
    return {f"i{at}": resize(terms[at] if terms[at:] else Const(0), width) for at in range(count)}


def _pair(m: Module, first: Xor, second: Xor, family: Family) -> list[Signal]:
    width = min(first.width, second.width)
    terms = list({id(term): term for term in (*first.terms, *second.terms)}.values())
    masks = [sum(1 << at for at, term in enumerate(terms) if id(term) in xor.inputs) for xor in (first, second)]
    inputs, outputs = _numbered(terms, PAIR_INPUTS, width), {"first": first.plain(), "second": second.plain()}
    m.submodules += (luts := _Luts("xor_pair", family, inputs, outputs, WIDTH=width, FIRST=masks[0], SECOND=masks[1]))
    return list(luts.outputs.values())


def paired_xors(m: Module, xors: Sequence[Xor], family: Family, *, period: int = 1, dense: bool = False) -> list[Value]:
    """The value of each XOR, with as many as possible built as pairs. The caller must register the results.

    The two registers behind a pair share a slice, and so must have the same set, reset and enable. The caller must
    therefore use the same controls for the same bit of every XOR, and for bits that are `period` apart. `dense` says
    that no term has constant bits, which synthesis could have used to save LUTs.
    """
    found = {xor: xor.plain() for xor in xors}
    waiting = sorted((xor for xor in xors if len(xor.terms) > 1), key=lambda xor: len(xor.terms))
    while waiting and family.pairs:
        xor = waiting.pop()
        inputs = xor.inputs
        if partners := [other for other in waiting if len(inputs | other.inputs) <= PAIR_INPUTS]:
            # Take the partner with the most terms, since XORs with few terms find another partner more easily.
            waiting.remove(other := partners[-1])
            for each, value in zip((xor, other), _pair(m, xor, other, family), strict=True):
                found[each] = _completed(m, value, each)
        elif 2 * len(inputs) <= PAIR_INPUTS and (half := xor.width // (2 * period) * period):
            found[xor] = _completed(m, Cat(_pair(m, xor.part(0, half), xor.part(half, 2 * half), family)), xor)
        elif dense:
            found[xor] = xor_in_one_lut(m, [term[: xor.width] for term in xor.terms], family)
    return [found[xor] for xor in xors]


def _completed(m: Module, low: Value, xor: Xor) -> Value:
    """The whole XOR: its paired bits `low`, and above them plain logic for the bits that had no partner."""
    return low if len(low) == xor.width else named(m, Cat(low, xor.part(len(low), xor.width).plain()), "xor")


def xor_in_one_lut(m: Module, terms: Sequence[Value], family: Family) -> Value:
    """The XOR of `terms`, in exactly one LUT for each bit.

    Synthesis may otherwise factor out a sum that two wide XORs have in common, which costs a LUT and a logic level.
    """
    total, width = xor_all(terms), max(map(len, terms))
    if not family.pairs or len(terms) < family.lut_inputs - 1:
        return named(m, total, "total")
    inputs = _numbered(terms, family.lut_inputs, width)
    m.submodules += (luts := _Luts("xor_six", family, inputs, {"o": total}, WIDTH=width))
    return luts.outputs["o"]


def paired_mux(m: Module, select: Value, low: Value, high: Value, family: Family, dense: slice) -> Value:
    """A two-way multiplexer with two bits in each LUT. A register with no set, reset or enable must follow.

    Only the `dense` bits are paired. In the others one input is constant, and they may need no LUT at all.
    """
    plain, (start, stop, _) = Mux(select, high, low), dense.indices(len(low))
    width = (stop - start) // 2 * 2
    if not family.pairs or width <= 0:
        return plain
    inputs = {"select": select, **_numbered([low[start:], high[start:]], 2, width)}
    m.submodules += (luts := _Luts("mux_pair", family, inputs, {"o": plain[start:]}, WIDTH=width))
    return Cat(plain[:start], luts.outputs["o"], plain[start + width :])
