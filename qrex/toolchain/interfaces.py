"""A core's ports, grouped into the buses, clocks, reset and interrupt that other tools connect."""

from dataclasses import dataclass

from qrex.plan.writer import WriterPlan
from qrex.toolchain.ports import Port

_BUSES = {"s_axis_seed": "axis", "s_axis": "axis", "m_axis": "axis", "s_axi": "aximm", "m_axi": "aximm"}
_PARAMETERS = {
    "s_axi": {"PROTOCOL": "AXI4LITE"},
    "m_axi": {"PROTOCOL": "AXI4", "READ_WRITE_MODE": "WRITE_ONLY", "MAX_BURST_LENGTH": str(WriterPlan.burst_words)},
}
_LITEX_BUSES = {"s_axi": "bus", "m_axi": "memory"}
_LITEX_STREAMS = {"s_axis_seed": "seed", "s_axis": "sink", "m_axis": "source"}
_LITEX_SIGNALS = {
    "aclk": 'ClockSignal("sys")',
    "aresetn": '~ResetSignal("sys")',
    "s_axis_aclk": "ClockSignal(sink_domain)",
    "irq": "self.ev.status_bits.trigger",
}


@dataclass(frozen=True)
class Interface:
    """In Vivado's terms."""

    name: str
    kind: str
    #: The port that serves each of its signals.
    pins: dict[str, str]
    parameters: dict[str, str]

    @property
    def is_master(self) -> bool:
        return self.name in ("m_axis", "m_axi", "irq")


def interfaces_of(ports: list[Port]) -> list[Interface]:
    names, buses = [port.name for port in ports], dict[str, dict[str, str]]()
    for name in names:
        bus, _, pin = name.rpartition("_")
        if bus in _BUSES and pin != "aclk":
            buses.setdefault(bus, {})[pin.upper()] = name
    found = [Interface(bus, f"interface:{_BUSES[bus]}", pins, _PARAMETERS.get(bus, {})) for bus, pins in buses.items()]
    clock_of = {bus: f"{bus}_aclk" if f"{bus}_aclk" in names else "aclk" for bus in buses}
    for clock in dict.fromkeys(clock_of.values()):
        parameters = {"ASSOCIATED_BUSIF": ":".join(bus for bus in buses if clock_of[bus] == clock)}
        parameters |= {"ASSOCIATED_RESET": "aresetn"} if clock == "aclk" else {}
        found.append(Interface(clock, "signal:clock", {"CLK": clock}, parameters))
    found.append(Interface("aresetn", "signal:reset", {"RST": "aresetn"}, {"POLARITY": "ACTIVE_LOW"}))
    if "irq" in names:
        found.append(Interface("irq", "signal:interrupt", {"INTERRUPT": "irq"}, {"SENSITIVITY": "LEVEL_HIGH"}))
    return found


def interface_attributes(ports: list[Port]) -> dict[str, dict[str, str]]:
    """For each port, the attributes from which Vivado's block design infers the same."""
    attributes: dict[str, dict[str, str]] = {port.name: {} for port in ports}
    for bus in interfaces_of(ports):
        for pin, port in bus.pins.items():
            attributes[port]["X_INTERFACE_INFO"] = f"xilinx.com:{bus.kind}:1.0 {bus.name} {pin}"
        if bus.parameters:
            first = next(iter(bus.pins.values()))
            attributes[first]["X_INTERFACE_PARAMETER"] = ", ".join(map(" ".join, bus.parameters.items()))
    return attributes


def litex_wire(port: str) -> str:
    """What the LiteX peripheral connects to a port."""
    bus, _, pin = port.rpartition("_")
    if port in _LITEX_SIGNALS:
        return _LITEX_SIGNALS[port]
    if bus in _LITEX_STREAMS:
        return f"self.{_LITEX_STREAMS[bus]}.{pin.removeprefix('t')}"
    if bus in _LITEX_BUSES:
        channel = pin[:2] if pin.startswith("a") else pin[0]
        wire = f"self.{_LITEX_BUSES[bus]}.{channel}.{pin.removeprefix(channel)}"
        return f"_within_core({wire})" if bus == "s_axi" and pin.endswith("addr") else wire
    return f"self.{port}"
