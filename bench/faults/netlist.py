"""A flat 7-series netlist as Verilog with two more inputs, `fault` and `value`, which plant one fault in it."""

from collections.abc import Iterator
from typing import Any, NamedTuple


class Site(NamedTuple):
    """An output of a LUT, which can stick at `value`, or of a RAM, whose bit at address `value` can flip."""

    cell: str
    #: 0 for a LUT.
    address_bits: int


def _net(bit: int | str) -> str:
    return f"n{bit}" if isinstance(bit, int) else "1'b1" if bit == "1" else "1'b0"


def _bus(bits: list[Any]) -> str:
    return "{" + ", ".join(map(_net, reversed(bits))) + "}"


def _parameter(value: str) -> str:
    return f"{len(value)}'b{value.replace('x', '0')}" if set(value) <= set("01x") else f'"{value.strip()}"'


def _read_address(cell: dict[str, Any], pin: str) -> list[int]:
    """The bits that vary of the address from which a RAM's output pin reads."""
    pins = cell["connections"]
    if cell["type"] == "RAMB18E1":
        is_port_a = "DOA" in pin or "DOPA" in pin or cell["parameters"]["RAM_MODE"].strip() == "SDP"
        address = pins["ADDRARDADDR" if is_port_a else "ADDRBWRADDR"]
    else:
        address = pins.get(f"ADDR{pin[-1]}", [])
    return list(dict.fromkeys(bit for bit in address if isinstance(bit, int)))


def _faulty(cell: dict[str, Any], pin: str, bit: int, number: int) -> Iterator[str]:
    """The logic between an output of a cell and its net."""
    if address := _read_address(cell, pin):
        hit = f"fault == {number} && {_bus(address)} == value"
        if cell["type"] == "RAMB18E1":
            yield f"reg hit{bit} = 0; always @(posedge aclk) hit{bit} <= {hit};"
            hit = f"hit{bit}"
        yield f"assign n{bit} = sound{bit} ^ ({hit});"
    else:
        yield f"assign n{bit} = fault == {number} ? value[0] : sound{bit};"


def with_faults(module: dict[str, Any]) -> tuple[str, list[Site]]:
    """Returns the module `faulty`, and the sites in the order in which `fault` counts them."""
    cells = {name: cell for name, cell in module["cells"].items() if cell["type"] != "$scopeinfo"}
    ends = [
        (cell["port_directions"][pin], bits) for cell in cells.values() for pin, bits in cell["connections"].items()
    ]
    ports = [(port["direction"], name, port["bits"]) for name, port in module["ports"].items()]
    read = {bit for way, bits in ends if way == "input" for bit in bits} | {bit for *_, bits in ports for bit in bits}
    nets = sorted(bit for bit in read.union(*(bits for _, bits in ends)) if isinstance(bit, int))
    heads = ", ".join(f"{way} [{len(bits) - 1}:0] {name}" for way, name, bits in ports)
    lines = [f"module faulty (input [31:0] fault, input [15:0] value, {heads});"]
    lines += (f"wire n{bit}, sound{bit};" for bit in nets)
    for way, name, bits in ports:
        lines.append(f"assign {_bus(bits)} = {name};" if way == "input" else f"assign {name} = {_bus(bits)};")
    sites: list[Site] = []
    for index, (name, cell) in enumerate(cells.items()):
        kind, pins = cell["type"], []
        for pin, bits in cell["connections"].items():
            can_fail = cell["port_directions"][pin] == "output" and (
                kind.startswith(("LUT", "INV")) or _read_address(cell, pin)
            )
            pins.append(f".{pin}({_bus(bits).replace('n', 'sound') if can_fail else _bus(bits)})")
            for bit in read.intersection(bits) if can_fail else ():
                lines += _faulty(cell, pin, bit, len(sites))
                sites.append(Site(name, len(_read_address(cell, pin))))
        kept = {
            key: value
            for key, value in cell["parameters"].items()
            if kind != "RAMB18E1" or key.endswith(("WIDTH_A", "WIDTH_B", "RAM_MODE"))
        }
        parameters = ", ".join(f".{key}({_parameter(value)})" for key, value in kept.items())
        model = "block_ram" if kind == "RAMB18E1" else kind
        lines.append(f"{model} {f'#({parameters}) ' * bool(parameters)}cell{index} ({', '.join(pins)});")
    return "\n".join([*lines, "endmodule\n"]), sites
