"""The status outputs that a design's core has."""

from qrex.design.design import Design

COUNTER_BITS = 64


def status_ports(design: Design) -> dict[str, int]:
    """The core's status outputs, and their widths."""
    ports = {"seeded": 1, "exhausted": 1}
    if design.health:
        ports |= {"alarm": 1, "started": 1}
    if design.overflow == "drop":
        ports |= {"dropped": 1, "dropped_blocks": COUNTER_BITS}
        if design.input_clock_mhz:
            ports["overrun"] = 1
    return ports
