"""The outer wrapper, which gives the core's streams their AXI names."""

from amaranth.hdl import ClockDomain, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.design.design import Design
from qrex.design.seeds import SEED_WORD
from qrex.hdl.bus.control import Control
from qrex.hdl.bus.decoder import AXI_LITE
from qrex.hdl.bus.writer import MemoryWriter, axi_writes
from qrex.hdl.management import ManagedCore
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import spread
from qrex.hdl.parts.preserved import with_local_reset
from qrex.plan.architecture import Architecture
from qrex.plan.status import WRITER_STATUS, status_ports

_STREAM = {"tdata": "payload", "tvalid": "valid", "tready": "ready"}


def axi_members(architecture: Architecture) -> dict[str, wiring.Member]:
    """The top level's ports, in their order."""
    design = architecture.design
    streams = {"s_axis": (In, Out, architecture.port_bits), "m_axis": (Out, In, architecture.out_width)}
    if architecture.writer:
        del streams["m_axis"]
    if design.engine != "fixed":
        streams = {"s_axis_seed": (In, Out, SEED_WORD), **streams}
    members = {"aclk": In(1), "aresetn": In(1)}
    if design.input_clock_mhz:
        members["s_axis_aclk"] = In(1)
    for bus, (forward, backward, width) in streams.items():
        members |= {f"{bus}_tdata": forward(width), f"{bus}_tvalid": forward(1), f"{bus}_tready": backward(1)}
    if design.packet_words:
        members["m_axis_tlast"] = Out(1)
    if architecture.writer:
        members |= {f"m_axi_{name}": member for name, member in axi_writes(architecture.writer).items()}
        members |= {name: Out(1) for name in WRITER_STATUS}
    members |= {name: Out(width) for name, width in status_ports(design).items()}
    if design.control:
        members |= {f"s_axi_{name}": member for name, member in AXI_LITE.items()}
    # These come last, so that an instance that connects its ports by position may leave them out.
    if "seed_refused" in members:
        members["seed_refused"] = members.pop("seed_refused")
    if design.control:
        members["irq"] = Out(1)
    return members


class AxiCore(Part):
    """The AXI wrapper, which registers the reset and gives the core's streams and status outputs their AXI names.

    With `--control` it also holds the registers, and with `--memory-writer` the writer. docs/ports.md lists its ports.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.core = core = ManagedCore(design)
        self._streams = {"s_axis": core.raw} | ({} if design.memory_writer else {"m_axis": core.out})
        if design.engine != "fixed":
            self._streams = {"s_axis_seed": core.seed, **self._streams}
        super().__init__(axi_members(core.architecture))

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        m.domains.sync = domain = ClockDomain(name="sync", local=True)
        # The reset has many loads, so they get it from a register. Each large part has another for itself.
        resetting = Signal(init=1, reset_less=True, attrs={"max_fanout": str(core.architecture.family.fanout)})
        m.d.sync += resetting.eq(~self.aresetn)
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(resetting), core.reset_ahead.eq(~self.aresetn)]
        inner = {
            f"{bus}_{port}": getattr(stream, member)
            for bus, stream in self._streams.items()
            for port, member in _STREAM.items()
        }
        inner |= {name: getattr(core, name) for name in status_ports(self.design)}
        if self.design.packet_words:
            inner["m_axis_tlast"] = core.last
        if self.design.input_clock_mhz:
            inner["s_axis_aclk"] = core.raw_clk

        if self.design.control:
            m.submodules.registers = with_local_reset(m, control := Control(core.architecture), ~self.aresetn)
            inner |= {f"s_axi_{name}": getattr(control, name) for name in AXI_LITE}
            m.d.comb += [getattr(control, name).eq(getattr(core, name)) for name in status_ports(self.design)]
            m.d.comb += [control.admitted.eq(core.admitted), control.sent.eq(core.out.valid & core.out.ready)]
            wiring.connect(m, core.management, control.core)
            inner["irq"] = control.irq
            if "alarm" in inner:
                m.d.comb += core.clear_alarm.eq(control.clear_alarm)
        if plan := core.architecture.writer:
            m.submodules.writer = with_local_reset(m, writer := MemoryWriter(plan), ~self.aresetn)
            wiring.connect(m, core.out, writer.i)
            wiring.connect(m, writer.port, control.writer)
            m.d.comb += writer.alarm.eq(inner.get("alarm", 0))
            inner |= {f"m_axi_{name}": getattr(writer, name) for name in axi_writes(plan)}
            inner |= {name: getattr(writer.port, name) for name in WRITER_STATUS}

        for port, value in inner.items():
            outer = getattr(self, port)
            if self.signature.members[port].flow == In:
                m.d.comb += value.eq(outer)
            elif port == "m_axis_tdata" and core.architecture.blanks_output:
                for part, awake in spread(m, self.aresetn, len(outer), core.architecture.family):
                    m.d.comb += outer[part].eq(Mux(awake, value[part], 0))
            else:
                m.d.comb += outer.eq(Mux(resetting, 0, value) if self._low_in_reset(port) else value)
        return m

    def _low_in_reset(self, port: str) -> bool:
        """Whether an output is forced low while the core is in reset.

        The core sees `aresetn` a clock late. Masking these outputs hides that clock, so that no word is given or taken
        in it.
        """
        if port == "s_axis_tready":
            return not self.design.input_clock_mhz
        return port.endswith(("valid", "ready", "irq")) or status_ports(self.design).get(port) == 1
