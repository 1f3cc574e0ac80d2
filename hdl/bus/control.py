"""The signals behind the AXI4-Lite registers. `decoder.py` connects them to the bus."""

from collections.abc import Sequence

from amaranth.hdl import Array, Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.hdl.bus.decoder import AXI_LITE, decode
from qrex.hdl.bus.writer import writer_port
from qrex.hdl.management import management
from qrex.hdl.parts.counters import after_reset, ramp
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, register, resize
from qrex.plan.architecture import Architecture
from qrex.plan.registers import registers_of
from qrex.plan.status import ALARM_CAUSES, COUNTER_BITS, status_ports


class Control(Part):
    """The core's AXI4-Lite registers, with their counters and the interrupt.

    Every access is answered within `architecture.bus_clocks`. An unknown address gets SLVERR.
    """

    def __init__(self, architecture: Architecture) -> None:
        self._architecture = architecture
        self._status = status_ports(architecture.design)
        super().__init__(
            {
                **AXI_LITE,
                **{name: In(width) for name, width in self._status.items()},
                "core": In(management(architecture)),
                "admitted": In(1),  # a beat is admitted
                "sent": In(1),  # an output word leaves
                "clear_alarm": Out(1),  # high for one clock after each such command
                "irq": Out(1),  # an enabled status bit is high
                **({"writer": In(writer_port(architecture.writer))} if architecture.writer else {}),
            }
        )

    def build(self, platform: object) -> Module:
        m, architecture = Module(), self._architecture
        registers, core = registers_of(architecture.design), self.core
        flags = {"snapshot_ready": core.tap.whole, "tap_locked": core.tap.locked} if architecture.tap else {}
        if architecture.writer:
            writer = self.writer
            flags |= {"writing": writer.writing, "writer_busy": writer.busy, "bus_error": writer.bus_error}
        status = Cat(flags[name] if name in flags else self._flag(name) for name in registers["status"].bits)
        orders = {name: Signal(name=name) for name in registers["command"].bits} | {"clear_alarm": self.clear_alarm}
        irq_enable = Signal(len(status))
        channel = Signal(range(architecture.design.channels))
        m.d.sync += self.irq.eq((status & irq_enable).any())
        # One entry for each register that is not a constant. `decoder.Signals` says what each kind takes.
        signals = {
            "seed": getattr(self.core, "seed", None),
            "status": status,
            "command": Cat(orders.values()),
            "blocks": self._counter(m, self.admitted, architecture.lanes, "blocks"),
            "words": self._counter(m, self.sent, 1, "words"),
            "dropped": self.dropped_blocks if "dropped" in self._status else Const(0, COUNTER_BITS),
            "state": self.core.state,
            "seed_crc": getattr(self.core, "seed_crc", None),
            "irq_enable": irq_enable,
            "channel": channel,
            "alarm_cause": _of_channel(m, channel, self.core.findings.causes if architecture.health else ()),
            "noise_sum": _of_channel(m, channel, self._noise_sums(m) if architecture.health else ()),
            "seed_status": Cat(self._flag("seed_partial"), self._flag("seed_damaged")),
        }
        if architecture.known_answer:
            m.d.comb += core.retest.eq(orders["known_answer_test"])
            causes = Cat(resize(signals["alarm_cause"], len(ALARM_CAUSES)), core.test_failed)
            signals |= {"signature": core.result, "answer": core.answer, "alarm_cause": causes}
        if architecture.tap:
            m.d.comb += [core.tap.start.eq(orders["snapshot"]), core.tap.lock.eq(orders["lock_tap"])]
            tapped = self._counter(m, core.tapped, architecture.lanes, "tapped")
            signals |= {"tap_address": core.tap.address, "tap_data": core.tap.data, "tapped": tapped}
        if architecture.writer:
            m.d.comb += [writer.start.eq(orders["start_writer"]), writer.stop.eq(orders["stop_writer"])]
            signals |= {
                "buffer_address": writer.address,
                "buffer_size": writer.size,
                "write_pointer": writer.write_pointer,
                "read_pointer": writer.read_pointer,
                "reader": Signal(32, name="reader"),
                "stalled": self._counter(m, writer.stalled, 1, "stalled"),
            }
        decode(m, self, architecture, signals)
        if architecture.writer:
            with m.If(writer.starting):
                m.d.sync += writer.read_pointer.eq(0)
        return m

    def _flag(self, name: str) -> Value:
        """A status output or a flag of the management interface. It is 0 if this design lacks it."""
        return getattr(self if name in self._status else self.core, name, Const(0, 1))

    def _noise_sums(self, m: Module) -> list[Signal]:
        """Each channel's sum over the latest stretch. They are copied here, so that they outlast a clear."""
        sums = [Signal.like(squares, name="noise_sum") for squares in self.core.findings.squares]
        with m.If(self.core.findings.summed):
            m.d.sync += Cat(sums).eq(Cat(self.core.findings.squares))
        return sums

    def _counter(self, m: Module, event: Value, step: int, name: str) -> Signal:
        """Adds `step` for each `event`. It is cleared a clock after the reset, which takes load off the reset's net."""
        return ramp(m, COUNTER_BITS, restart=after_reset(m), step=delay_flags(m, event, 1, name), size=step)


def _of_channel(m: Module, channel: Value, values: Sequence[Value]) -> Value:
    """The value that `channel` selects, through one eight-way multiplexer in each clock.

    With 64 channels that is two clocks, which always pass between the end of a write to CHANNEL and the next read.
    """
    if not values:
        return Const(0, 0)
    for at in range(0, len(channel), 3):
        groups = (Array(values[first : first + 8]) for first in range(0, len(values), 8))
        values = [register(m, Value.cast(group[channel[at : at + 3]]), "picked") for group in groups]
    return values[0]
