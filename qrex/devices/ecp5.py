"""Lattice's ECP5."""

from qrex.devices.area import Area
from qrex.devices.family import Cells, Device, Family

ECP5 = Family(
    name="ecp5",
    lut_inputs=4,
    fanout=32,
    multiplexer_luts=2.5,
    watched_samples=3,
    lutram_address_bits=4,
    lutram_data_bits=4,
    lutram_sites=6,
    lutram_deepest=16,
    most_lutram_words=512,
    # Yosys leaves out a block RAM's output register, and without it the RAM takes over 4 ns.
    block_ram_template="ecp5_ram",
    cell_platforms=("ecp5",),
    fifo_slice_bits=32,
    fixed_sum_rows=24,
    fixed_row_terms=0.2,
    synthesis="synth_ecp5 -nowidelut -nodsp",
    cells=Cells(
        logic={"LUT4": 1, "CCU2C": 2},
        lutram={"TRELLIS_DPR16X4": 6},
        flip_flops=("TRELLIS_FF",),
        block_ram={"DP16KD": 0.5, "PDPW16KD": 0.5},
        chains=("PFUMX", "L6MUX21"),
        carries={"CCU2C": 2},
        uncounted=("EHXPLLL",),
    ),
    router="nextpnr-ecp5",
    packer="ecppack",
    constraints="lpf",
)

# Six of a tile's eight LUTs make one RAM.
ECP5_DEVICES = tuple(
    Device(
        f"ecp5-{size}",
        ECP5,
        f"{size}k",
        Area(luts, luts * 6 // 8, luts, bram36),
        aliases=(f"ecp5-{size}f", f"ecp5-{size}k", f"lfe5u-{size}f"),
    )
    for size, luts, bram36 in ((25, 24_288, 28), (45, 43_848, 54), (85, 83_640, 104))
)
