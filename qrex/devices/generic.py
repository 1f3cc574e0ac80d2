"""Any FPGA: Verilog with no vendor's cells. Its figures take a 7-series part as a yardstick."""

from dataclasses import replace

from qrex.devices.family import Device
from qrex.devices.xc7 import XC7, XC7_DEVICES

GENERIC = replace(
    XC7,
    name="generic",
    table_cell=None,
    table_ports=0,
    pairs=False,
    cell_platforms=(),
    has_lutram=False,
    power_up_values=False,
    router=None,
    constraints="sdc",
    clock_buffer=None,
)

GENERIC_DEVICES = (Device("generic", GENERIC, "generic", XC7_DEVICES[0].capacity),)
