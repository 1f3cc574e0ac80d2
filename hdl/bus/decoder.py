"""The AXI4-Lite slave logic, built from the table in `qrex/plan/registers.py`. It knows no register by name."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import or_

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.pipeline import delay_flags, register
from qrex.plan.architecture import Architecture
from qrex.plan.registers import ADDRESS_BITS, Access, Register, registers_of

OKAY, SLVERR = 0b00, 0b10

#: The bus as the slave sees it.
AXI_LITE = {
    "awaddr": In(ADDRESS_BITS),
    "awvalid": In(1),
    "awready": Out(1),
    "wdata": In(32),
    "wstrb": In(4),
    "wvalid": In(1),
    "wready": Out(1),
    "bresp": Out(2),
    "bvalid": Out(1),
    "bready": In(1),
    "araddr": In(ADDRESS_BITS),
    "arvalid": In(1),
    "arready": Out(1),
    "rdata": Out(32),
    "rresp": Out(2),
    "rvalid": Out(1),
    "rready": In(1),
}

#: What stands behind each register that is not a constant, by the register's access:
#:
#: - read-only: a value. One of 64 bits under NAME serves both NAME_low and NAME_high.
#: - read-write: a signal, which the decoder drives with the last word written.
#: - write-only: a signal, which holds the written word for one clock and is otherwise 0; or a stream, whose `ready`
#:   ends the write; or `None` if this core lacks the register, so that a write gets SLVERR.
Signals = Mapping[str, Value | stream.Interface | None]


def decode(m: Module, bus: wiring.Component, architecture: Architecture, signals: Signals) -> None:
    """Serves the `AXI_LITE` ports of `bus`, one read and one write at a time."""
    registers = list(registers_of(architecture.design).values())
    wanted = {each.name for each in registers if not each.constant}
    halves = {f"{name}_{half}" for name in signals.keys() - wanted for half in ("low", "high")}
    if mismatch := wanted ^ (signals.keys() & wanted | halves):
        raise ValueError(f"these registers lack a signal in Control, or an entry in REGISTERS: {sorted(mismatch)}")
    has_many_targets = bool(architecture.writer or architecture.design.known_answer)
    _writes(m, bus, registers, signals, decodes_ahead=has_many_targets)
    _reads(m, bus, registers, architecture, signals)


def _writes(
    m: Module, bus: wiring.Component, registers: Sequence[Register], signals: Signals, *, decodes_ahead: bool
) -> None:
    """The address and the data are taken together, once both are valid. A write of part of a word gets SLVERR.

    With `decodes_ahead` the address is decoded in a clock of its own, which many registers need to stay shallow.
    """
    targets = {each: signals[each.name] for each in registers if each.access != Access.READ}
    chosen = {
        each: (bus.awaddr[2:] == each.offset // 4) & bus.wstrb.all() for each in targets if targets[each] is not None
    }
    asked = bus.awvalid & bus.wvalid
    if decodes_ahead:
        chosen = {each: register(m, flag, "decoded") for each, flag in chosen.items()}
        asked = delay_flags(m, asked, 1, "offered")
    streams = {each: target for each, target in targets.items() if not isinstance(target, Value | None)}
    plain = {each: target for each, target in targets.items() if isinstance(target, Value)}
    pulses = {each: target for each, target in plain.items() if each.access == Access.WRITE}
    # The address is compared a clock before the word is stored, which keeps the logic shallow.
    stores = {each: register(m, chosen[each], "stores") for each in plain if each not in pulses}

    m.d.comb += [bus.wready.eq(bus.awready), *(port.payload.eq(bus.wdata) for port in streams.values())]
    m.d.sync += [pulse.eq(0) for pulse in pulses.values()]
    with m.FSM(name="write"):
        with m.State("IDLE"), m.If(asked):
            m.d.sync += bus.bresp.eq(Mux(reduce(or_, chosen.values()), OKAY, SLVERR))
            m.d.sync += [pulse.eq(Mux(chosen[each], bus.wdata[: len(pulse)], 0)) for each, pulse in pulses.items()]
            m.next = "ACCEPT"
            for each in streams:
                with m.If(chosen[each]):
                    m.next = each.name.upper()
        for each, port in streams.items():
            with m.State(each.name.upper()):
                m.d.comb += [port.valid.eq(1), bus.awready.eq(port.ready)]
                with m.If(port.ready):
                    m.next = "RESPOND"
        with m.State("ACCEPT"):
            m.d.comb += bus.awready.eq(1)
            for each, store in stores.items():
                with m.If(store):
                    m.d.sync += plain[each].eq(bus.wdata & each.stored)
            m.next = "RESPOND"
        with m.State("RESPOND"):
            m.d.comb += bus.bvalid.eq(1)
            with m.If(bus.bready):
                m.next = "IDLE"


def _reads(
    m: Module, bus: wiring.Component, registers: Sequence[Register], architecture: Architecture, signals: Signals
) -> None:
    """A read is pipelined, since an OR of all registers would be too deep for one clock:

    clock 0   `arvalid` and `arready`: the address is decoded into one flag for each register
    clock 1   `asked`: each flag gates its register, and the results are ORed in small groups
    clock 2   `gathered`: the groups are ORed into `rdata`
    clock 3   `rvalid`
    """
    asked = delay_flags(m, bus.arvalid & bus.arready, 1, "asked")
    readable = [each for each in registers if each.access != Access.WRITE and not each.constant]
    chosen = {each.name: register(m, bus.araddr[2:] == each.offset // 4, "chosen") for each in readable}
    values = {name: Value.cast(signals[name]) for name in chosen if name in signals}
    for name in (name.removesuffix("_low") for name in chosen if name not in signals and name.endswith("_low")):
        count, high = Value.cast(signals[name]), Signal(32, name=f"{name}_high")
        values |= {f"{name}_low": count[:32], f"{name}_high": high}
        with m.If(asked & chosen[f"{name}_low"]):
            m.d.sync += high.eq(count[32:])
    constants = {each: each.constant(architecture) for each in registers if each.constant}
    constant, known = (_looked_up(m, bus.araddr, table) for table in (constants, dict.fromkeys(registers, 1)))

    # The widest come first, so that the narrow ones share what is left of a LUT.
    widest = sorted(values, key=lambda name: -len(values[name]))
    terms = [*(Mux(chosen[name], values[name], 0) for name in widest), constant]
    size = architecture.family.lut_inputs // 2
    groups = [register(m, reduce(or_, terms[at : at + size]), "group") for at in range(0, len(terms), size)]
    gathered = delay_flags(m, asked, 1, "gathered")
    m.d.sync += [
        bus.rvalid.eq(gathered | bus.rvalid & ~bus.rready),
        bus.arready.eq(Mux(bus.arready, ~bus.arvalid, ~asked & ~gathered & ~bus.rvalid)),
    ]
    with m.If(asked):
        m.d.sync += bus.rresp.eq(Mux(known, OKAY, SLVERR))
    with m.If(gathered):
        m.d.sync += bus.rdata.eq(reduce(or_, groups))


def _looked_up(m: Module, address: Value, constants: Mapping[Register, int]) -> Value:
    """The constant at `address`, or 0, a clock later. Each of its bits is a function of six address bits: one LUT."""
    columns = (
        sum((value >> bit & 1) << each.offset // 4 for each, value in constants.items())
        for bit in range(max(constants.values()).bit_length())
    )
    places = 2 ** (ADDRESS_BITS - 2)
    return register(m, Cat(Const(column, places).bit_select(address[2:], 1) for column in columns), "constant")
