"""The Red Pitaya's instrument: its area, its clocks on the model of the XC7Z010, and what the memory writer costs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from amaranth.hdl import Fragment
from hardware import README, synthesized
from measure import qrex
from series7 import CHIPDB, SEEDS

from qrex import load_design
from qrex.boards.project import top_name
from qrex.boards.red_pitaya.fabric import Fabric
from qrex.toolchain.export import export
from qrex.toolchain.ports import ports_of
from qrex.toolchain.routing import Routing, router_for
from qrex.toolchain.synthesis import area_figures, run_yosys, synthesize

PREFIX = "Red Pitaya: "
WRITER = f"{PREFIX}the memory writer"
_WINDOW, _RAILS = "72780:109700", "-7937:7936:4"
#: Sources as `qrex entropy` would describe them.
SOURCES = {
    "One input of 8 bits a sample": f"--min-entropy 8 --noise-power {_WINDOW} --rail-limit={_RAILS}",
    "Two such inputs": f"--min-entropy 8 --channels 2 --noise-power {_WINDOW},{_WINDOW} --rail-limit={_RAILS},{_RAILS}",
}


def instrument(source: str, directory: Path) -> dict[str, Any]:
    """The whole top level is synthesized. Its logic is routed without the PS7 and the pins, which the model lacks."""
    figures = qrex(f"bitstream --board red-pitaya {source} --lifetime 10y --sample-rate 125M -o .", directory).figures
    design = load_design(directory / "design.toml")
    top = top_name(design)
    figures |= area_figures(run_yosys(directory, [f"{top}.v"], top, design.target.family), design.target)
    core, files = export(design), {f"{top}.v": (directory / f"{top}.v").read_text()}
    # Only its ports are needed, but Amaranth warns of a component that is never elaborated.
    Fragment.get(fabric := Fabric(core), None)
    manifest = {"top": f"{top}__logic", "files": list(files)}
    logic = replace(core, files=files, manifest=manifest, ports=ports_of(fabric))
    router = router_for(design.target, Routing(SEEDS, chipdb=Path(str(CHIPDB))))
    return figures | {"routed": synthesize(logic, router)}


def writer(directory: Path) -> dict[str, Any]:
    """The README's core with registers and the board's 64-bit output, without the writer and with it."""
    core = f"{README.replace('--dma', '--slot-bits 16 --control')} --health --device xc7z010 --out-width 64"
    return {"without": synthesized(core, directory), "with": synthesized(f"{core} --memory-writer", directory)}


JOBS: dict[str, Callable[[Path], dict[str, Any]]] = {
    WRITER: writer,
    **{PREFIX + name: partial(instrument, source) for name, source in SOURCES.items()},
}
