"""AMD's 7 series."""

from qrex.devices.area import Area
from qrex.devices.family import Cells, Device, Family

XC7 = Family(
    name="xc7",
    lut_inputs=6,
    fanout=128,
    multiplexer_luts=1,
    watched_samples=8,
    lutram_address_bits=5,
    lutram_data_bits=6,
    lutram_sites=4,
    lutram_deepest=64,
    most_lutram_words=32,
    # A multiple of six wastes no RAM.
    fifo_slice_bits=168,
    table_cell="RAM32M",
    table_ports=4,
    pairs=True,
    cell_platforms=("series7", "ultrascale", "ultrascaleplus"),
    fixed_sum_rows=31,
    fixed_row_terms=0.185,
    synthesis="synth_xilinx -family xc7 -flatten -nowidelut -nodsp -noiopad -noclkbuf",
    cells=Cells(
        logic={**{f"LUT{inputs}": 1 for inputs in range(1, 7)}, "LUT6_2": 1, "INV": 1},
        lutram={
            **dict.fromkeys(("SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"), 1),
            **dict.fromkeys(("RAM32X1D", "RAM64X1D", "RAM128X1S"), 2),
            **dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), 4),
        },
        flip_flops=("FDRE", "FDSE", "FDCE", "FDPE"),
        block_ram={"RAMB18E1": 0.5, "RAMB36E1": 1},
        chains=("CARRY4", "MUXF7", "MUXF8"),
        carries={"CARRY4": 4},
        uncounted=("BUFG", "BUFGCTRL", "IBUF", "IBUFDS", "OBUF", "PS7", "GND", "VCC"),
    ),
    router="nextpnr-himbaechel",
    constraints="xdc",
    clock_buffer="BUFGCTRL",
)

# A Kintex-7 transceiver of speed grade -2 receives 10.3125 Gb/s.
XC7_DEVICES = (
    Device("xc7k480t", XC7, "xc7k480tffg1156-2", Area(298_600, 108_600, 597_200, 955), 330, paid=True),
    Device("xc7k325t", XC7, "xc7k325tffg900-2", Area(203_800, 64_000, 407_600, 445), 165, paid=True),
    Device("xc7k160t", XC7, "xc7k160tffg676-2", Area(101_400, 35_000, 202_800, 325), 82.5),
    Device("xc7a200t", XC7, "xc7a200tsbg484-1", Area(134_600, 46_200, 269_200, 365)),
    Device("xc7a100t", XC7, "xc7a100tcsg324-1", Area(63_400, 19_000, 126_800, 135)),
    Device("xc7a35t", XC7, "xc7a35tcsg324-1", Area(20_800, 6_400, 41_600, 50)),
    Device("xc7z010", XC7, "xc7z010clg400-1", Area(17_600, 6_000, 35_200, 60), aliases=("zynq-7010",)),
    Device("xc7z020", XC7, "xc7z020clg400-1", Area(53_200, 17_400, 106_400, 140), aliases=("zynq-7020",)),
    Device("xc7z045", XC7, "xc7z045ffg900-2", Area(218_600, 70_400, 437_200, 545), aliases=("zynq-7045",), paid=True),
)
