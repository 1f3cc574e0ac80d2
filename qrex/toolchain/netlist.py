"""Area, logic depth and fan-out of a Yosys netlist. A preserved module is analysed once for all its instances."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from qrex.devices.area import Area
from qrex.devices.family import Cells, Family
from qrex.errors import CheckFailed

_CLOCK_PIN = re.compile(r"W?CLK\w*|WCK")
_CARRY_PIN = "CIN"
_PAIRED = "qrex_paired"
_READ_ADDRESS = re.compile(r"A\d?|ADDR[A-H]|DPRA\d?|RAD")

Cell = dict[str, Any]
#: A net's number; constants are strings.
Bit = int | str


@dataclass(frozen=True)
class Analysis:
    area: Area
    #: The most LUTs on a path between registers or ports. A LUT RAM's read is one; a carry chain is none.
    lut_levels: int
    #: The longest carry chain, in the bits that its cells could add.
    carry_bits: int
    #: The most pins on one net, clocks aside.
    max_fanout: int
    #: For each bit of a port: the levels between it and the module's registers, and its loads inside.
    port_levels: dict[str, list[int]]
    port_loads: dict[str, list[int]]


def _pins(cell: Cell, direction: str) -> Iterator[tuple[str, list[Bit]]]:
    for pin, bits in cell["connections"].items():
        # C is a flip-flop's clock, and the third input of an ECP5's LUT.
        is_clock = _CLOCK_PIN.fullmatch(pin) or (pin == "C" and "Q" in cell["connections"])
        if cell["port_directions"][pin] == direction and not is_clock:
            yield pin, bits


def _levels_through(cells: Cells, kind: str, pin: str) -> int | None:
    """LUTs from an input pin to the cell's outputs, or `None` if a register is between."""
    if kind in cells.chains or pin == _CARRY_PIN:
        return 0
    if kind in cells.logic or (kind in cells.lutram and _READ_ADDRESS.fullmatch(pin)):
        return 1
    return None


def _longest(edges: dict[Bit, list[tuple[Bit, int]]], known: dict[Bit, int]) -> dict[Bit, int]:
    """Each bit's longest path along `edges`, counting the levels `known` at its far end."""
    found: dict[Bit, int] = {}
    for start in [*edges, *known]:
        stack = [start]
        while stack:
            bit = stack[-1]
            if waiting := [other for other, _ in edges.get(bit, ()) if other not in found]:
                stack += waiting
                continue
            found[bit] = max([known.get(bit, 0), *(found[other] + step for other, step in edges.get(bit, ()))])
            stack.pop()
    return found


def _longest_carry(cells: dict[str, Cell], carries: Mapping[str, int]) -> int:
    before: dict[Bit, list[tuple[Bit, int]]] = {}
    for cell in cells.values():
        if bits := carries.get(cell["type"]):
            pins = cell["connections"]
            carry_in = pins.get("CI") or pins.get(_CARRY_PIN) or ["0"]
            before |= {bit: [(carry_in[0], bits)] for bit in pins.get("CO") or pins.get("COUT") or [id(cell)]}
    return max(_longest(before, {}).values(), default=0)


def analyse(modules: dict[str, Any], name: str, family: Family, done: dict[str, Analysis] | None = None) -> Analysis:
    """Preserved modules have a register on every path from an input to an output, so no path crosses two."""
    done = {} if done is None else done
    if name in done:
        return done[name]
    areas = family.cells.areas()
    area, levels, fanout = Area(), 0, 0
    carry = _longest_carry(modules[name]["cells"], family.cells.carries)
    sources: dict[Bit, list[tuple[Bit, int]]] = defaultdict(list)
    sinks: dict[Bit, list[tuple[Bit, int]]] = defaultdict(list)
    arrives: dict[Bit, int] = {}
    needs: dict[Bit, int] = defaultdict(int)
    loads: Counter[Bit] = Counter()
    for cell in modules[name]["cells"].values():
        kind = cell["type"]
        if kind == "$scopeinfo" or kind in family.cells.uncounted:
            continue
        if kind in areas:
            # The two halves of a pair are one LUT on the chip, also where they are written as two cells.
            area += Area() if _PAIRED in cell.get("attributes", ()) else areas[kind]
            outputs = [bit for _, bits in _pins(cell, "output") for bit in bits]
            for pin, bits in _pins(cell, "input"):
                loads.update(bits)
                if (step := _levels_through(family.cells, kind, pin)) is not None:
                    for bit in (bit for bit in bits if isinstance(bit, int)):
                        sinks[bit] += [(output, step) for output in outputs]
                        for output in outputs:
                            sources[output].append((bit, step))
            continue
        if kind not in modules or "blackbox" in modules[kind]["attributes"]:
            raise CheckFailed(f"synthesis made a {kind} cell, whose area qrex does not know")
        inner = analyse(modules, kind, family, done)
        area, levels, fanout = area + inner.area, max(levels, inner.lut_levels), max(fanout, inner.max_fanout)
        carry = max(carry, inner.carry_bits)
        for pin, bits in cell["connections"].items():
            ends = needs if cell["port_directions"][pin] == "input" else arrives
            for bit, depth, count in zip(bits, inner.port_levels[pin], inner.port_loads[pin], strict=False):
                ends[bit] = max(ends.get(bit, 0), depth)
                loads[bit] += count

    before, after = _longest(sources, arrives), _longest(sinks, needs)
    levels = max([levels, *(depth + after.get(bit, 0) for bit, depth in before.items()), *after.values()])
    fanout = max([fanout, *(count for bit, count in loads.items() if isinstance(bit, int))])
    ports = modules[name]["ports"]
    done[name] = Analysis(
        area,
        levels,
        carry,
        fanout,
        {
            pin: [(after if port["direction"] == "input" else before).get(bit, 0) for bit in port["bits"]]
            for pin, port in ports.items()
        },
        {pin: [loads[bit] for bit in port["bits"]] for pin, port in ports.items()},
    )
    return done[name]
