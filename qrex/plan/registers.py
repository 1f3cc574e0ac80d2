"""The AXI4-Lite registers. This one description yields the logic, the C header and the manual's table."""

from dataclasses import dataclass

from qrex.plan.status import State

IDENTITY = 0x51524558
MAP_VERSION = 1
ADDRESS_BITS = 8


@dataclass(frozen=True)
class Register:
    name: str
    offset: int
    writable: bool
    summary: str
    #: The names of single bits, from bit 0.
    bits: tuple[str, ...] = ()


REGISTERS = (
    Register("identity", 0x00, False, f"0x{IDENTITY:08X}, which spells QREX"),
    Register("version", 0x04, False, f"The version of this map, {MAP_VERSION}"),
    Register("fingerprint", 0x08, False, "The manifest's fingerprint"),
    Register("rows", 0x0C, False, "Rows of the first block"),
    Register("columns", 0x10, False, "Columns of the first block"),
    Register("lanes", 0x14, False, "Blocks in a beat"),
    Register("seed_bits", 0x18, False, "Bits in a seed"),
    Register("in_width", 0x1C, False, "Bits in an input word"),
    Register("out_width", 0x20, False, "Bits in an output word"),
    Register(
        "seed", 0x24, True, "The next word of a seed; the seed waits in a buffer until it is whole and the core is free"
    ),
    Register(
        "status",
        0x28,
        False,
        "The status outputs, and requests not yet served; those that the design lacks read 0",
        (
            "seeded",
            "exhausted",
            "alarm",
            "started",
            "dropped",
            "overrun",
            "seed_refused",
            "seed_waiting",
            "clear_waiting",
            "noise_alarm",
        ),
    ),
    Register("command", 0x2C, True, "Write 1 to a bit to act", ("clear_alarm",)),
    Register("blocks_low", 0x30, False, "Blocks admitted since reset (neq: input words); a read latches the high half"),
    Register("blocks_high", 0x34, False, "The high half of that count"),
    Register("words_low", 0x38, False, "Output words since reset; a read latches the high half"),
    Register("words_high", 0x3C, False, "The high half of that count"),
    Register("dropped_low", 0x40, False, "Blocks dropped since reset; a read latches the high half"),
    Register("dropped_high", 0x44, False, "The high half of that count"),
    Register("state", 0x48, False, "The state of the sequencer", tuple(state.name.lower() for state in State)),
)

OFFSETS = {register.name: register.offset for register in REGISTERS}


def markdown_table() -> str:
    lines = ["| Offset | Register | Access | Meaning |", "|---|---|---|---|"]
    for register in REGISTERS:
        bits = ", ".join(f"{index} `{name}`" for index, name in enumerate(register.bits))
        meaning = register.summary + (f". Bits: {bits}" if bits else "")
        access = "write" if register.writable else "read"
        lines.append(f"| 0x{register.offset:02X} | `{register.name.upper()}` | {access} | {meaning} |")
    return "\n".join(lines)
