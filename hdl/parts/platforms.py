"""The platforms that a core is elaborated for, and what each of them can take.

A platform is one of Amaranth's own, an `Exporter`, one of the two names below, "formal" for the proofs, or `None`.
"""

from abc import ABC, abstractmethod
from typing import Any

from amaranth.build import Platform
from amaranth.hdl import Module
from amaranth.vendor import LatticePlatform, XilinxPlatform

from qrex.devices.family import Device, Family
from qrex.templating import render

#: For Amaranth's simulator. Parts take the form that it runs fastest, and behave the same in every clock.
SIMULATOR = "simulator"
#: The same, but with no logic that writes the tables. `qrex/sim/preloading.py` fills them from outside.
PRELOADED = "simulator with preloaded tables"


class Exporter(ABC):
    """The platform under which qrex writes its own Verilog. It converts each `Part` by itself."""

    #: Every module's name begins with this.
    prefix: str
    family: Family

    @abstractmethod
    def placeholder(self) -> Module:
        """What a part elaborates to. The exporter later puts an instance of the part's module in its place."""

    @abstractmethod
    def add_file(self, name: str, text: str) -> None:
        """Adds Verilog that Amaranth did not make, as on Amaranth's own platforms."""


def is_simulator(platform: object) -> bool:
    return platform in (SIMULATOR, PRELOADED)


def has_cells(platform: object, family: Family) -> bool:
    """Whether the tools behind a platform know the vendor cells that `family` uses for tables, pairs and RAM."""
    return isinstance(platform, Exporter) or getattr(platform, "family", None) in family.cell_platforms


def takes_templates(platform: object, family: Family) -> bool:
    """Whether `template_module` may be used: the platform has the family's cells, and accepts Verilog files."""
    return has_cells(platform, family) and hasattr(platform, "add_file")


def template_module(platform: Any, kind: str) -> str:
    """Gives the platform a Verilog module from `templates/`, and returns that module's name."""
    module = f"{platform.prefix if isinstance(platform, Exporter) else 'qrex'}__{kind}"
    platform.add_file(f"{module}.v", render(("qrex.hdl.parts",), f"{kind}.v", module=module))
    return module


def ram_style(platform: object, *, in_block_ram: bool = False) -> dict[str, str]:
    """The attributes that choose a memory's kind of RAM.

    Yosys stops on a demand for LUT RAM where there is none, as on an iCE40. So an unknown part gets no such demand.
    """
    if isinstance(platform, Exporter):
        has_lutram = platform.family.has_lutram
    else:
        has_lutram = not isinstance(platform, Platform) or isinstance(platform, XilinxPlatform | LatticePlatform)
    return {"ram_style": "block"} if in_block_ram else {"ram_style": "distributed"} if has_lutram else {}


def platform_caution(platform: object, device: Device) -> str | None:
    """What to tell someone who builds for a board that lacks the cells of the design's device."""
    if not isinstance(platform, Platform) or not device.family.table_cell or has_cells(platform, device.family):
        return None
    return (
        f"this core is planned for the {device.name}, whose cells {type(platform).__name__} lacks, so it is built "
        'without them and is larger than estimated; give the design the board\'s own device, or device="generic"'
    )
