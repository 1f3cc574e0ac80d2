"""The AXI4-Lite slave behind the registers of `qrex/plan/registers.py`."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from qrex.design.design_file import fingerprint
from qrex.design.seeds import SEED_WORD
from qrex.hdl.management import management
from qrex.hdl.parts.counters import after_reset, ramp
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, register
from qrex.plan.architecture import Architecture
from qrex.plan.registers import ADDRESS_BITS, IDENTITY, MAP_VERSION, OFFSETS, STATUS_BITS
from qrex.plan.status import COUNTER_BITS, INTERRUPTS, status_ports

OKAY, SLVERR = 0b00, 0b10

#: As the slave sees them.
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


class Control(Part):
    """The AXI4-Lite slave behind the core's registers.

    It serves one read and one write at a time, each within `architecture.bus_clocks`. An unknown address, or a write
    of part of a word, gets SLVERR.
    """

    def __init__(self, architecture: Architecture) -> None:
        self._architecture = architecture
        self._status = status_ports(architecture.design)
        self._enabled = {name: Signal(name=f"{name}_enabled") for name in INTERRUPTS}
        self._channel = Signal(range(architecture.design.channels), name="channel")
        super().__init__(
            {
                **AXI_LITE,
                **{name: In(width) for name, width in self._status.items()},
                "core": In(management(architecture)),
                "admitted": In(1),  # a beat is admitted
                "sent": In(1),  # an output word leaves
                "clear_alarm": Out(1),  # one clock for each such command
                "irq": Out(1),  # an enabled status is high
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        self._writes(m)
        self._reads(m)
        raised = (self._enabled[name] & getattr(self, name) for name in INTERRUPTS if name in self._status)
        m.d.sync += self.irq.eq(Cat(raised).any())
        return m

    def _writes(self, m: Module) -> None:
        def addresses(name: str) -> Value:
            return (self.awaddr[2:] == OFFSETS[name] // 4) & self.wstrb.all()

        to_seed, to_crc = (addresses(name) & self._architecture.buffers_seed for name in ("seed", "seed_crc"))
        to_enable, to_channel = addresses("irq_enable"), addresses("channel")
        known = to_seed | to_crc | to_enable | to_channel | addresses("command")
        sets_enable, sets_channel = (register(m, chosen, "sets") for chosen in (to_enable, to_channel))
        m.d.comb += self.wready.eq(self.awready)
        # A core with a built-in seed has no such streams, and the states that write to them are never entered.
        seed, seed_crc = (
            getattr(self.core, name, None) or stream.Signature(SEED_WORD).create(path=(name,))
            for name in ("seed", "seed_crc")
        )
        m.d.comb += seed.payload.eq(self.wdata)
        m.d.sync += self.clear_alarm.eq(0)
        with m.FSM(name="write"):
            with m.State("IDLE"), m.If(self.awvalid & self.wvalid):
                m.d.sync += [
                    self.bresp.eq(Mux(known, OKAY, SLVERR)),
                    self.clear_alarm.eq(addresses("command") & self.wdata[0]),
                ]
                with m.If(to_seed):
                    m.next = "SEED"
                with m.Elif(to_crc):
                    m.next = "SEED_CRC"
                with m.Else():
                    m.next = "ACCEPT"
            for state, port in (("SEED", seed), ("SEED_CRC", seed_crc)):
                with m.State(state):
                    m.d.comb += [port.valid.eq(1), self.awready.eq(port.ready)]
                    with m.If(port.ready):
                        m.next = "RESPOND"
            with m.State("ACCEPT"):
                m.d.comb += self.awready.eq(1)
                with m.If(sets_enable):
                    m.d.sync += [flag.eq(self.wdata[STATUS_BITS.index(name)]) for name, flag in self._enabled.items()]
                with m.If(sets_channel):
                    m.d.sync += self._channel.eq(self.wdata)
                m.next = "RESPOND"
            with m.State("RESPOND"):
                m.d.comb += self.bvalid.eq(1)
                with m.If(self.bready):
                    m.next = "IDLE"

    def _reads(self, m: Module) -> None:
        architecture, design = self._architecture, self._architecture.design
        constants = {
            "identity": IDENTITY,
            "version": MAP_VERSION,
            "fingerprint": fingerprint(design),
            "rows": design.rows,
            "columns": design.columns,
            "lanes": architecture.lanes,
            "seed_bits": design.seed_bits,
            "in_width": architecture.port_bits,
            "out_width": architecture.out_width,
        }
        values = {
            "status": Cat(map(self._flag, STATUS_BITS)),
            "state": self.core.state,
            "irq_enable": Cat(self._enabled.get(name, Const(0, 1)) for name in STATUS_BITS),
            "channel": self._channel,
            "seed_status": Cat(self._flag("seed_partial"), self._flag("seed_damaged")),
            **self._findings(m),
        }
        counters = {
            "blocks": self._counter(m, self.admitted, architecture.lanes, "blocks"),
            "words": self._counter(m, self.sent, 1, "words"),
            "dropped": self.dropped_blocks if "dropped" in self._status else Const(0, COUNTER_BITS),
        }
        # The address is decoded in one clock, the register is read in the next, and joins the others in a third.
        reads = self.arvalid & self.arready
        asked = delay_flags(m, reads, 1, "asked")
        chosen = {name: register(m, self.araddr[2:] == offset // 4, "chosen") for name, offset in OFFSETS.items()}
        constant, known = self._looked_up(m, constants, 32), self._looked_up(m, dict.fromkeys(OFFSETS, 1), 1)
        for name, counter in counters.items():
            high = Signal(COUNTER_BITS - 32, name=f"{name}_high")
            values |= {f"{name}_low": counter[:32], f"{name}_high": high}
            with m.If(asked & chosen[f"{name}_low"]):
                m.d.sync += high.eq(counter[32:])

        # The widest come first, so that the narrow ones share what is left of a LUT.
        widest = sorted(values, key=lambda name: -len(values[name]))
        terms = [*(Mux(chosen[name], values[name], 0) for name in widest), constant]
        size = architecture.family.lut_inputs // 2
        groups = [register(m, reduce(or_, terms[at : at + size]), "group") for at in range(0, len(terms), size)]
        gathered = delay_flags(m, asked, 1, "gathered")
        m.d.sync += [
            self.rvalid.eq(gathered | self.rvalid & ~self.rready),
            self.arready.eq(Mux(self.arready, ~self.arvalid, ~asked & ~gathered & ~self.rvalid)),
        ]
        with m.If(asked):
            m.d.sync += self.rresp.eq(Mux(known, OKAY, SLVERR))
        with m.If(gathered):
            m.d.sync += self.rdata.eq(reduce(or_, groups))

    def _flag(self, name: str) -> Value:
        """A status output or a flag of the management interface. It is 0 if this design lacks it."""
        return getattr(self if name in self._status else self.core, name, Const(0, 1))

    def _looked_up(self, m: Module, constants: dict[str, int], width: int) -> Value:
        """The constant at the read address, a clock later. Each bit is one LUT."""
        columns = (
            sum((value >> bit & 1) << OFFSETS[name] // 4 for name, value in constants.items()) for bit in range(width)
        )
        places = 2 ** (ADDRESS_BITS - 2)
        return register(m, Cat(Const(column, places).bit_select(self.araddr[2:], 1) for column in columns), "constant")

    def _findings(self, m: Module) -> dict[str, Value]:
        if not self._architecture.health:
            return {}
        # The sums are kept here, so that they outlast a clear.
        sums = [Signal.like(squares, name="noise_sum") for squares in self.core.findings.squares]
        with m.If(self.core.findings.summed):
            m.d.sync += Cat(sums).eq(Cat(self.core.findings.squares))
        return {"alarm_cause": self._of_channel(m, self.core.findings.causes), "noise_sum": self._of_channel(m, sums)}

    def _of_channel(self, m: Module, values: Sequence[Value]) -> Value:
        """One in eight is picked in a clock. Two such clocks pass between a write's end and the next read."""
        for at in range(0, len(self._channel), 3):
            groups = (Array(values[first : first + 8]) for first in range(0, len(values), 8))
            values = [register(m, Value.cast(group[self._channel[at : at + 3]]), "picked") for group in groups]
        return values[0]

    def _counter(self, m: Module, event: Value, step: int, name: str) -> Signal:
        # It is cleared a clock late, before any event or read can come, which spares the reset these loads.
        return ramp(m, COUNTER_BITS, restart=after_reset(m), step=delay_flags(m, event, 1, name), size=step)
