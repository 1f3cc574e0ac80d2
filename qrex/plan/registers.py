"""The one description of the AXI4-Lite registers.

The decoder, the C header, both drivers' constants, the IP's memory map, the LiteX peripheral and the manual's table
are all made from `REGISTERS`. docs/contributing.md shows how to add a register.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum

from qrex.design.design import Design
from qrex.design.design_file import fingerprint
from qrex.design.options import NEED_REGISTERS, flag_of
from qrex.plan.architecture import Architecture
from qrex.plan.status import ALARM_CAUSES, INTERRUPTS, State, interrupts_of
from qrex.plan.writer import WriterPlan

IDENTITY = 0x51524558
#: Drivers compare it for equality, so it stays the same when registers are added.
MAP_VERSION = 1
#: The width of the core's address ports.
ADDRESS_BITS = 8
#: What the wrappers claim on a bus: a whole page, so that Linux can map it.
PAGE_BYTES = 4096
#: No register will ever be here. A wrapper sends it the accesses beyond the core's addresses, which so get SLVERR.
UNMAPPED_OFFSET = 2**ADDRESS_BITS - 4


class Access(StrEnum):
    """The values are IP-XACT's words."""

    READ = "read-only"
    WRITE = "write-only"
    READ_WRITE = "read-write"


@dataclass(frozen=True)
class Register:
    """One 32-bit register. Unless it has a `constant`, `Control` must supply a signal under its name."""

    name: str
    offset: int
    access: Access
    summary: str
    #: The names of single bits, from bit 0.
    bits: tuple[str, ...] = ()
    #: For a register that never changes: its value in a given core.
    constant: Callable[[Architecture], int] | None = None
    #: Whether the drivers refuse a core in which that constant differs from theirs.
    checked: bool = False
    #: The bits that a write stores. The others read as 0.
    stored: int = 2**32 - 1
    #: The design option without which a core does not have it.
    option: str | None = None
    #: The names of further bits, in a core with the known-answer test, the tap or the memory writer.
    more_bits: tuple[str, ...] = ()


STATUS_BITS = (
    *("seeded", "exhausted", "alarm", "started", "dropped", "overrun"),
    *("seed_refused", "seed_waiting", "clear_waiting", "noise_alarm"),
)
_WHOLE_PAGES = 2**32 - WriterPlan.page_bytes
_STATES = tuple(state.name.lower() for state in State)
_FEATURES: dict[str, Callable[[Architecture], object]] = {
    "health": lambda core: core.health,
    "noise_monitor": lambda core: core.stretch_bits,
    "rail_test": lambda core: core.stretch_bits and core.design.rail_limit,
    "hold_output": lambda core: core.design.hold_output,
    "drop": lambda core: core.design.overflow == "drop",
    "second_clock": lambda core: core.design.input_clock_mhz,
    "packets": lambda core: core.design.packet_words,
    "built_in_seed": lambda core: core.design.engine == "fixed",
}


def _options(core: Architecture) -> int:
    """A bit for each feature, and above them a digest of the settings that a driver or its user relies on.

    The fingerprint covers what sets the output bits. This covers the rest: how samples lie on the bus, when the core
    stops, and the size of a packet or a burst. The device, the name and the kind of lane are left out, except
    as far as they change the known answer.
    """
    design, layout, health = core.design, core.design.layout, core.health
    settings: list[object] = [
        layout.sample_bits,
        layout.channels,
        layout.slot_bits,
        layout.padded and layout.left_aligned,
    ]
    settings += [design.sizes.budget, design.packet_words and (design.packet_words, core.out_width)]
    if health:
        settings += [health.cutoffs.repetition, health.cutoffs.proportion, health.cutoffs.window]
        settings += [health.cutoffs.frames] * (layout.channels > 1)
    if health and health.noise:
        settings += [number for limits in (*health.noise.windows, *health.noise.rails) for number in limits]
        settings += [core.stretch_bits, health.noise.differences]
    if core.known_answer:
        settings += ["known answer", *core.known_answer.settings]
    if core.tap:
        settings += ["tap", core.tap.frames, core.tap.width]
    if core.writer:
        settings += ["memory writer", core.writer.burst_bytes]
    digest = int.from_bytes(hashlib.sha256(" ".join(map(str, settings)).encode()).digest()[:3], "little")
    return digest << len(_FEATURES) | sum(bool(has(core)) << bit for bit, has in enumerate(_FEATURES.values()))


def _counter(name: str, offset: int, summary: str, option: str | None = None) -> tuple[Register, Register]:
    """A 64-bit count in two registers. `Control` supplies one signal, under `name`."""
    return (
        Register(f"{name}_low", offset, Access.READ, f"{summary}; a read latches the high half", option=option),
        Register(f"{name}_high", offset + 4, Access.READ, "The high half of that count", option=option),
    )


# fmt: off
REGISTERS = (
    Register("identity", 0x00, Access.READ, f"0x{IDENTITY:08X}, which spells QREX",
             constant=lambda core: IDENTITY, checked=True),
    Register("version", 0x04, Access.READ, f"The version of this map, {MAP_VERSION}",
             constant=lambda core: MAP_VERSION, checked=True),
    Register("fingerprint", 0x08, Access.READ, "The manifest's fingerprint, which identifies the hash",
             constant=lambda core: fingerprint(core.design), checked=True),
    Register("rows", 0x0C, Access.READ, "Rows of the first block", constant=lambda core: core.design.rows),
    Register("columns", 0x10, Access.READ, "Columns of the first block", constant=lambda core: core.design.columns),
    Register("lanes", 0x14, Access.READ, "Blocks in a beat", constant=lambda core: core.lanes),
    Register("seed_bits", 0x18, Access.READ, "Bits in a seed", constant=lambda core: core.design.seed_bits),
    Register("in_width", 0x1C, Access.READ, "Bits in an input word", constant=lambda core: core.port_bits),
    Register("out_width", 0x20, Access.READ, "Bits in an output word", constant=lambda core: core.out_width),
    Register("seed", 0x24, Access.WRITE,
             "The next word of a seed; the seed waits in a buffer until it is whole and the core is free"),
    Register("status", 0x28, Access.READ,
             "The status outputs, and requests not yet served; those that the design lacks read 0", STATUS_BITS,
             more_bits=("confirmed", "answer_due", "testing", "snapshot_ready", "tap_locked",
                        "writing", "writer_busy", "bus_error")),
    Register("command", 0x2C, Access.WRITE, "Write 1 to a bit to give that command", ("clear_alarm",),
             more_bits=("known_answer_test", "snapshot", "lock_tap", "start_writer", "stop_writer")),
    *_counter("blocks", 0x30, "Blocks admitted since reset (with Algorithm 2, input words)"),
    *_counter("words", 0x38, "Output words since reset"),
    *_counter("dropped", 0x40, "Blocks dropped since reset"),
    Register("state", 0x48, Access.READ, "The state of the sequencer",
             _STATES[: State.TESTING], more_bits=_STATES[State.TESTING :]),
    Register("seed_crc", 0x4C, Access.WRITE,
             "The CRC-32 that later seeds through SEED must have, until reset; a half-written seed is abandoned"),
    Register("irq_enable", 0x50, Access.READ_WRITE,
             f"The bits of STATUS that raise the interrupt, out of {', '.join(INTERRUPTS)}, and any answer_due, "
             "snapshot_ready and bus_error; 0 after reset"),
    Register("channel", 0x54, Access.READ_WRITE, "The channel that the next two registers describe, counted from 0"),
    Register("alarm_cause", 0x58, Access.READ, "The tests that failed on the word that raised the alarm", ALARM_CAUSES,
             more_bits=("known_answer",)),
    Register("noise_sum", 0x5C, Access.READ,
             "The sum of squares of the latest stretch, from which its noise power follows"),
    Register("seed_status", 0x60, Access.READ,
             "Whether a seed is half written, and whether the last was refused for its CRC", ("partial", "damaged")),
    Register("options", 0x64, Access.READ,
             "A bit for each feature that the core has, and in the upper 24 bits a digest of its other settings",
             tuple(_FEATURES), constant=_options, checked=True),
    Register("signature", 0x68, Access.READ, "The signature of the latest known-answer test", option="known_answer"),
    Register("answer", 0x6C, Access.WRITE,
             "The signature that the loaded seed must give; it is kept until the next seed", option="known_answer"),
    Register("tap_address", 0x70, Access.WRITE, "The piece of the snapshot that TAP_DATA is to show", option="tap"),
    Register("tap_data", 0x74, Access.READ, "That piece, or 0 unless a snapshot is ready", option="tap"),
    *_counter("tapped", 0x78, "Blocks that went to the tap since reset", "tap"),
    Register("buffer_address", 0x80, Access.READ_WRITE, "The buffer's address, in whole pages of 4 KiB; the writer "
             "copies it when it starts", stored=_WHOLE_PAGES, option="memory_writer"),
    Register("buffer_size", 0x84, Access.READ_WRITE, "The buffer's bytes, likewise",
             stored=_WHOLE_PAGES, option="memory_writer"),
    Register("write_pointer", 0x88, Access.READ, "The offset in the buffer up to which the memory has confirmed bursts",
             option="memory_writer"),
    Register("read_pointer", 0x8C, Access.READ_WRITE, "The offset of the first burst that must not be overwritten",
             option="memory_writer"),
    Register("reader", 0x90, Access.READ_WRITE, "A number by which a driver knows that the buffer is still its own; "
             "0 after reset", option="memory_writer"),
    *_counter("stalled", 0x94, "Clocks since reset in which output waited for room in the buffer", "memory_writer"),
)
# fmt: on

OFFSETS = {register.name: register.offset for register in REGISTERS}


def registers_of(design: Design) -> dict[str, Register]:
    """The registers that this design's core has, by name."""
    is_extended = any(getattr(design, name) for name in NEED_REGISTERS)
    found = {
        each.name: replace(each, bits=each.bits + each.more_bits * is_extended)
        for each in REGISTERS
        if not each.option or getattr(design, each.option)
    }
    sources = sum(1 << found["status"].bits.index(name) for name in interrupts_of(design))
    return found | {"irq_enable": replace(found["irq_enable"], stored=sources)}


def markdown_table() -> str:
    lines = ["| Offset | Register | Access | Meaning |", "|---|---|---|---|"]
    for register in REGISTERS:
        bits = ", ".join(f"{index} `{name}`" for index, name in enumerate(register.bits + register.more_bits))
        meaning = register.summary + (f". Bits: {bits}" if bits else "")
        meaning += f". Only with `{flag_of(register.option)}`" if register.option else ""
        lines.append(f"| 0x{register.offset:02X} | `{register.name.upper()}` | {register.access} | {meaning} |")
    return "\n".join(lines)
