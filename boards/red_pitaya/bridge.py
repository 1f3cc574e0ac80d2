"""The bridge from a general-purpose port of the Zynq's processor to the core's registers."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.bus.decoder import AXI_LITE, SLVERR
from qrex.hdl.parts.counters import incremented
from qrex.hdl.parts.part import Part
from qrex.plan.registers import ADDRESS_BITS

_ID_BITS = 12
#: The signals of that port which the bridge uses, as it sees them. The port is AXI3.
GENERAL_PORT = AXI_LITE | {
    **dict.fromkeys(("awaddr", "araddr"), In(32)),
    **dict.fromkeys(("awlen", "arlen"), In(4)),
    **dict.fromkeys(("awid", "arid"), In(_ID_BITS)),
    **dict.fromkeys(("bid", "rid"), Out(_ID_BITS)),
    "wlast": In(1),
    "rlast": Out(1),
}


class Bridge(Part):
    """A bridge from AXI3 to the core's AXI4-Lite, for one read and one write at a time.

    The processor hangs on an access that no slave answers. So the bridge answers every address, and every beat of a
    burst. Only a single word at one of the core's addresses is passed on, and anything else gets SLVERR.
    """

    def __init__(self, address: int) -> None:
        self._address = address
        super().__init__({"processor": Out(wiring.Signature(GENERAL_PORT)), "core": In(wiring.Signature(AXI_LITE))})

    def build(self, platform: object) -> Module:
        m = Module()
        self._writes(m)
        self._reads(m)
        return m

    def _is_for_core(self, m: Module, address: Value, length: Value, name: str) -> Value:
        """A flag that follows the address by a clock. A master holds the address until it is taken."""
        found = Signal(name=name)
        m.d.sync += found.eq((address[ADDRESS_BITS:] == self._address >> ADDRESS_BITS) & (length == 0))
        return found

    def _writes(self, m: Module) -> None:
        port, core = self.processor, self.core
        is_for_core = self._is_for_core(m, port.awaddr, port.awlen, "writes_core")
        with m.FSM(name="write"):
            with m.State("IDLE"), m.If(port.awvalid):
                m.next = "ADDRESS"
            with m.State("ADDRESS"):
                m.d.comb += port.awready.eq(1)
                m.d.sync += [
                    core.awaddr.eq(port.awaddr),
                    port.bid.eq(port.awid),
                    port.bresp.eq(Mux(is_for_core, 0, SLVERR)),
                ]
                m.next = "DATA"
            with m.State("DATA"):
                m.d.comb += port.wready.eq(1)
                m.d.sync += [core.wdata.eq(port.wdata), core.wstrb.eq(port.wstrb)]
                with m.If(port.wvalid & port.wlast):
                    m.next = "RESPOND"
                    with m.If(port.bresp != SLVERR):
                        m.next = "PASS_ON"
            # The core takes the address and the data in the same clock.
            with m.State("PASS_ON"):
                m.d.comb += [core.awvalid.eq(1), core.wvalid.eq(1)]
                with m.If(core.awready):
                    m.next = "AWAIT"
            with m.State("AWAIT"):
                m.d.comb += core.bready.eq(1)
                m.d.sync += port.bresp.eq(core.bresp)
                with m.If(core.bvalid):
                    m.next = "RESPOND"
            with m.State("RESPOND"):
                m.d.comb += port.bvalid.eq(1)
                with m.If(port.bready):
                    m.next = "IDLE"

    def _reads(self, m: Module) -> None:
        port, core = self.processor, self.core
        is_for_core = self._is_for_core(m, port.araddr, port.arlen, "reads_core")
        beats_left = Signal.like(port.arlen, name="beats_left")
        m.d.comb += port.rlast.eq(beats_left == 0)
        with m.FSM(name="read"):
            with m.State("IDLE"), m.If(port.arvalid):
                m.next = "ADDRESS"
            with m.State("ADDRESS"):
                m.d.comb += port.arready.eq(1)
                m.d.sync += [core.araddr.eq(port.araddr), port.rid.eq(port.arid), beats_left.eq(port.arlen)]
                m.d.sync += [port.rdata.eq(0), port.rresp.eq(SLVERR)]
                m.next = "RESPOND"
                with m.If(is_for_core):
                    m.next = "PASS_ON"
            with m.State("PASS_ON"):
                m.d.comb += core.arvalid.eq(1)
                with m.If(core.arready):
                    m.next = "AWAIT"
            with m.State("AWAIT"):
                m.d.comb += core.rready.eq(1)
                m.d.sync += [port.rdata.eq(core.rdata), port.rresp.eq(core.rresp)]
                with m.If(core.rvalid):
                    m.next = "RESPOND"
            with m.State("RESPOND"):
                m.d.comb += port.rvalid.eq(1)
                with m.If(port.rready):
                    m.d.sync += beats_left.eq(~incremented(~beats_left))
                    with m.If(port.rlast):
                        m.next = "IDLE"
