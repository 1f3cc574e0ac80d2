"""AMD's UltraScale and UltraScale+, the RFSoC among them. A slice has eight LUTs, and so has a cell of LUT RAM."""

from dataclasses import replace

from qrex.devices.area import Area
from qrex.devices.family import Device
from qrex.devices.xc7 import XC7

ULTRASCALE = replace(
    XC7,
    name="ultrascale",
    lutram_data_bits=14,
    lutram_sites=8,
    table_cell="RAM32M16",
    table_ports=8,
    cell_platforms=("ultrascale", "ultrascaleplus"),
    synthesis=XC7.synthesis.replace("xc7", "xcu"),
    router=None,
    cells=replace(
        XC7.cells,
        lutram={
            **XC7.cells.lutram,
            **dict.fromkeys(("RAM32M16", "RAM64M8", "RAM32X16DR8", "RAM64X8SW", "RAM256X1D", "RAM512X1S"), 8),
        },
        block_ram={"RAMB18E2": 0.5, "RAMB36E2": 1},
        chains=(*XC7.cells.chains, "CARRY8", "MUXF9"),
        carries={**XC7.cells.carries, "CARRY8": 8},
    ),
    clock_buffer="BUFGCE",
)
ULTRASCALE_PLUS = replace(ULTRASCALE, name="ultrascale+", synthesis=XC7.synthesis.replace("xc7", "xcup"))

ULTRASCALE_DEVICES = (
    Device("xczu28dr", ULTRASCALE_PLUS, "xczu28dr-ffvg1517-2-e", Area(425_280, 213_600, 850_560, 1080), paid=True),
    Device("xcvu9p", ULTRASCALE_PLUS, "xcvu9p-flga2104-2-e", Area(1_182_240, 591_840, 2_364_480, 2160), paid=True),
    Device("xcku040", ULTRASCALE, "xcku040-ffva1156-2-e", Area(242_400, 112_800, 484_800, 600), paid=True),
)
