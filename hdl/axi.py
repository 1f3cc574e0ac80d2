"""The outer wrapper, which gives the core's streams their AXI names."""

from amaranth.hdl import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.design.design import Design
from qrex.hdl.control import AXI_LITE, Control
from qrex.hdl.core import Core
from qrex.plan.status import status_ports

_STREAM = {"tdata": "payload", "tvalid": "valid", "tready": "ready"}


class AxiCore(wiring.Component):
    """`Core` with the ports of docs/ports.md."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.core = core = Core(design)
        self._streams = {"s_axis": core.raw, "m_axis": core.out}
        if design.engine != "fixed":
            self._streams = {"s_axis_seed": core.seed, **self._streams}
        members = {"aclk": In(1), "aresetn": In(1)}
        if design.input_clock_mhz:
            members["s_axis_aclk"] = In(1)
        for bus, stream in self._streams.items():
            for port, member in _STREAM.items():
                members[f"{bus}_{port}"] = stream.signature.members[member]
        if design.packet_words:
            members["m_axis_tlast"] = Out(1)
        members |= {name: Out(width) for name, width in status_ports(design).items()}
        if design.control:
            members |= {f"s_axi_{name}": member for name, member in AXI_LITE.items()}
        if "seed_refused" in members:
            # Last, so that an instance that connects its ports by position may leave it out.
            members["seed_refused"] = members.pop("seed_refused")
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        m.domains.sync = domain = ClockDomain(local=True)
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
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
            m.submodules.control = control = Control(core.architecture)
            inner |= {f"s_axi_{name}": getattr(control, name) for name in AXI_LITE}
            m.d.comb += [getattr(control, name).eq(getattr(core, name)) for name in status_ports(self.design)]
            m.d.comb += [control.admitted.eq(core.admitted), control.sent.eq(core.out.valid & core.out.ready)]
            m.d.comb += [control.state.eq(core.sequencer.state), control.clear_waiting.eq(core.sequencer.clear_waiting)]
            if self.design.health:
                m.d.comb += core.clear_alarm.eq(control.clear_alarm)
            if core.seed_buffer:
                wiring.connect(m, control.seed, core.seed_buffer.i)
                m.d.comb += control.seed_waiting.eq(core.seed_buffer.announced)

        for port, value in inner.items():
            outer = getattr(self, port)
            m.d.comb += value.eq(outer) if self.signature.members[port].flow == In else outer.eq(value)
        return m
