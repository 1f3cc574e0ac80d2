"""All the instrument's logic: everything between the board's pins and the Zynq's processor."""

from amaranth.hdl import Cat, ClockDomain, Const, DomainRenamer, Instance, Module, Signal, Value
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from qrex.boards.red_pitaya.bridge import GENERAL_PORT, Bridge
from qrex.boards.red_pitaya.platform import LEDS, MEMORY_BITS, REGISTERS_ADDRESS, SAMPLE_BITS
from qrex.hdl.bus.decoder import AXI_LITE
from qrex.hdl.bus.writer import axi_writes
from qrex.hdl.parts.counters import ramp
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import resize
from qrex.plan.writer import WriterPlan
from qrex.toolchain.export import Export

#: The core's status outputs that LEDs 2 to 7 show. LEDs 0 and 1 blink with the core's clock and with the ADC's.
SHOWN = ("confirmed", "writing", "alarm", "exhausted", "overrun", "bus_error")
_BLINK_BITS = 27
#: Where the processor's high-performance port, which is AXI3, differs from the writer's.
_AXI3 = {"awlen": Out(4), "awsize": Out(2), "awid": Out(6), "bid": In(6), "wid": Out(6)}


class Fabric(Part):
    """The core with the ADC's registers in front of it, the bridge to its registers, its reset and the LEDs.

    The `gp_` ports go to the processor's M_AXI_GP0, and the `hp_` ports to its S_AXI_HP0. All but the ADC's samples is
    on `aclk`, so the registers answer whether or not the ADC's clock runs. A core with no memory writer leaves the
    `hp_` ports idle, and its output unconnected.
    """

    def __init__(self, core: Export) -> None:
        self._core, design = core, core.design
        memory_port = axi_writes(WriterPlan(width=MEMORY_BITS, family=design.target.family)) | _AXI3
        super().__init__(
            {
                "aclk": In(1),
                "reset": In(1),  # it may be asynchronous; the logic is also reset at power-up
                "adc_aclk": In(1),
                **{f"adc{index}": In(SAMPLE_BITS) for index in range(design.channels)},
                **{f"gp_{name}": member for name, member in GENERAL_PORT.items()},
                **{f"hp_{name}": member for name, member in memory_port.items()},
                "irq": Out(1),
                "leds": Out(LEDS),
            }
        )

    def build(self, platform: object) -> Module:
        m, design = Module(), self._core.design
        m.domains.sync = domain = ClockDomain(name="sync", local=True)
        m.domains.adc = adc = ClockDomain(name="adc", local=True, reset_less=True)
        m.d.comb += [domain.clk.eq(self.aclk), adc.clk.eq(self.adc_aclk)]
        resetting = Signal(name="resetting")
        m.submodules.reset = FFSynchronizer(self.reset, resetting, init=1, stages=4)
        running, stopped = Signal(name="running", reset_less=True), Signal(name="stopped", init=1, reset_less=True)
        m.d.sync += [running.eq(~resetting), stopped.eq(~running)]
        # The core registers its reset, so the bridge's comes a clock later too.
        m.d.comb += domain.rst.eq(stopped)

        m.submodules.bridge = bridge = Bridge(REGISTERS_ADDRESS)
        for name, member in GENERAL_PORT.items():
            inner, outer = getattr(bridge.processor, name), getattr(self, f"gp_{name}")
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)

        wires: dict[str, Value] = {f"s_axi_{name}": getattr(bridge.core, name) for name in AXI_LITE}
        wires |= {"aclk": self.aclk, "aresetn": running, "irq": self.irq, "s_axis_aclk": self.adc_aclk}
        slots = (resize(self._code(m, index), design.layout.slot_bits) for index in range(design.channels))
        wires |= {"s_axis_tdata": Cat(slots), "s_axis_tvalid": Const(1)}
        for port in self._core.ports:
            if port.name in wires:
                continue
            wires[port.name] = wire = Const(0, port.width) if port.is_input else Signal(port.width, name=port.name)
            if port.name.startswith("m_axi_"):
                outer = getattr(self, port.name.replace("m_axi", "hp"))
                if port.is_input:
                    wires[port.name] = outer[: port.width]
                else:
                    m.d.comb += outer.eq(wire)
        pins = {f"{'i' if port.is_input else 'o'}_{port.name}": wires[port.name] for port in self._core.ports}
        m.submodules.core = Instance(design.name, **pins)

        blinks = (self._blink(m, name) for name in ("sync", "adc"))
        m.d.comb += self.leds.eq(Cat(*blinks, *(wires.get(name, Const(0, 1)) for name in SHOWN)))
        return m

    def _code(self, m: Module, index: int) -> Value:
        """An input's sample in two's complement. The pins carry it with all bits inverted but the top one."""
        pins, code = (Signal(SAMPLE_BITS, name=f"{name}{index}") for name in ("pins", "code"))
        m.d.adc += [pins.eq(getattr(self, f"adc{index}")), code.eq(Cat(~pins[:-1], pins[-1]))]
        return code

    def _blink(self, m: Module, domain: str) -> Value:
        """A signal that changes about twice a second while the domain's clock runs."""
        m.submodules += DomainRenamer(domain)(counter := Module())
        return ramp(counter, _BLINK_BITS, restart=Const(0), step=Const(1))[-1]
