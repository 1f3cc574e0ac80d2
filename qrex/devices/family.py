"""All that qrex needs to know of a family of FPGAs, and of one device."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from qrex.devices.area import RESOURCES, Area

#: How full AMD's `report_failfast` lets each resource be.
GUIDELINES = {"luts": 0.7, "ffs": 0.5, "lutram_luts": 0.25, "bram36": 0.8}
#: A per cent, or "amd" for those guidelines.
Ceiling = Fraction | str
#: The inputs that the two functions in one LUT may have between them.
PAIR_INPUTS = 5


@dataclass(frozen=True, kw_only=True)
class Cells:
    """The cells that Yosys makes for a family."""

    #: LUT sites of each logic cell, and of each RAM or shift register made of LUTs.
    logic: Mapping[str, int]
    lutram: Mapping[str, int]
    flip_flops: tuple[str, ...]
    #: Each block RAM, in 36-kbit units.
    block_ram: Mapping[str, float]
    #: Carry chains and wide multiplexers, which take no LUT and add no level.
    chains: tuple[str, ...]
    #: The bits of an adder in each cell of a carry chain.
    carries: Mapping[str, int]
    #: Clock and pin cells, and constants.
    uncounted: tuple[str, ...]

    def areas(self) -> dict[str, Area]:
        return {
            **{cell: Area(luts=sites) for cell, sites in self.logic.items()},
            **{cell: Area(luts=sites, lutram_luts=sites) for cell, sites in self.lutram.items()},
            **dict.fromkeys(self.flip_flops, Area(ffs=1)),
            **{cell: Area(bram36=size) for cell, size in self.block_ram.items()},
            **dict.fromkeys(self.chains, Area()),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Family:
    """Other code reads these fields, and never asks which family it has."""

    name: str
    lut_inputs: int
    #: Loads that one register may drive at line rate; above it the register is duplicated.
    fanout: int
    #: The same for the address of a ring's tables, in LUTs. Only some slices hold RAM, so these loads lie far apart.
    table_fanout: int = 32
    #: LUTs in one bit of a four-way multiplexer.
    multiplexer_luts: float
    #: The most samples of a channel that the noise monitor takes in a clock, to stay within 400 LUTs.
    watched_samples: int

    #: The smallest LUT RAM with separate read and write addresses: its address bits, data bits and LUT sites.
    lutram_address_bits: int
    lutram_data_bits: int
    lutram_sites: int
    #: A LUT RAM deeper than this needs multiplexers.
    lutram_deepest: int
    #: A buffer deeper than this goes to block RAM.
    most_lutram_words: int
    #: A module in hdl/parts/templates/ that turns on a block RAM's output register, where the RAM is too slow without.
    block_ram_template: str | None = None
    #: The bits of a FIFO that share one pair of pointers.
    fifo_slice_bits: int
    #: The vendor's cell for tables, which holds two bits a LUT if writes use a read address; and its LUTs.
    #: Without one, tables are left to inference.
    table_cell: str | None = None
    table_ports: int = 0
    #: Whether it has AMD's LUT6_2, which makes two functions in one LUT.
    pairs: bool = False
    #: The families of Amaranth's platforms that have these cells.
    cell_platforms: tuple[str, ...] = ()
    #: Whether every one of its parts has LUT RAM.
    has_lutram: bool = True
    #: Whether its registers are sure to start at their initial values.
    power_up_values: bool = True
    #: Fitted to `shared_sums` on random seeds: a column of r rows makes r^0.8 / `fixed_sum_rows` shared sums,
    #: and leaves about `fixed_row_terms` terms in each row.
    fixed_sum_rows: float
    fixed_row_terms: float

    #: The Yosys command that maps a design.
    synthesis: str
    cells: Cells
    #: The open tool that routes it, and the one that then writes a bitstream.
    router: str | None
    packer: str | None = None
    #: "xdc", with scripts for Vivado; "lpf"; or "sdc".
    constraints: str
    #: For Vivado: the kind of site that a clock comes from.
    clock_buffer: str | None = None

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Device:
    name: str
    family: Family
    #: Vivado's part name, or nextpnr's size flag.
    part: str
    capacity: Area
    #: What all transceivers can receive together, where that is known.
    input_ceiling_gbps: float | None = None
    #: Other spellings of its name.
    aliases: tuple[str, ...] = ()
    #: Whether Vivado's free edition leaves it out, as of 2025.2.
    paid: bool = False

    def shares(self, area: Area) -> dict[str, float]:
        return {name: getattr(area, name) / getattr(self.capacity, name) for name in RESOURCES}

    def limits(self, ceiling: Ceiling) -> dict[str, float]:
        """What a ceiling allows of each resource. Under one in per cent, RAM may go half way from there to full."""
        shares = GUIDELINES
        if not isinstance(ceiling, str):
            logic = float(ceiling) / 100
            shares = {"luts": logic, "ffs": logic, "lutram_luts": (1 + logic) / 2, "bram36": (1 + logic) / 2}
        return {name: share * getattr(self.capacity, name) for name, share in shares.items()}

    def pressure(self, area: Area, ceiling: Ceiling) -> float:
        """The fullest resource, as a share of its limit."""
        return max(getattr(area, name) / limit for name, limit in self.limits(ceiling).items())

    def guidelines_exceeded(self, area: Area) -> list[str]:
        return [
            f"{RESOURCES[name]} ({share:.0%}, against {GUIDELINES[name]:.0%})"
            for name, share in self.shares(area).items()
            if share > GUIDELINES[name] and self.family.constraints == "xdc"
        ]

    def shortages(self, area: Area) -> list[str]:
        return [
            f"{RESOURCES[name]} ({getattr(area, name):,.0f} of {getattr(self.capacity, name):,.0f})"
            for name, share in self.shares(area).items()
            if share > 1
        ]
