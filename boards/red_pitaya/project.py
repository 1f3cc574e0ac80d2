"""The instrument's files: the FPGA's project, and what runs on the board's Linux."""

from math import ceil
from typing import Any

from qrex.boards.project import top_name, with_manifest
from qrex.boards.red_pitaya import platform
from qrex.boards.red_pitaya.fabric import Fabric
from qrex.drivers.files import driver_files
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.registers import PAGE_BYTES, registers_of
from qrex.templating import render
from qrex.toolchain.export import Export
from qrex.toolchain.ports import ports_of
from qrex.toolchain.verilog import to_verilog
from qrex.version import __version__

_TEMPLATES = ("qrex.boards.red_pitaya", "qrex.toolchain")
#: The FPGA manager of Linux loads this form of the bitstream, which has no header and has each word's bytes swapped.
IMAGE_SUFFIX = ".bit.bin"


def _patience_seconds(core: Export) -> int:
    """How long the daemon waits for output before it gives up: several stretches and bursts, or ten seconds."""
    architecture, design = architecture_of(core.design), core.design
    bits = 4 * architecture.stretch_bits + 8 * core.manifest.get("burst_bytes", 0) * design.columns / design.rows
    return 10 + ceil(bits / design.layout.frame_bits * design.layout.decimation / (platform.ADC_MHZ * 10**6))


def project_files(core: Export) -> dict[str, str]:
    """`core` is the export of an `instrument_design`, or of a `calibration_design`, which gets no design file."""
    design, top, fabric = core.design, top_name(core.design), Fabric(core)
    (crossing,) = (name for name in core.manifest["constraints"] if name.endswith("_crossing.xdc"))
    values: dict[str, Any] = {
        "version": __version__,
        "design": design,
        "name": design.name,
        "top": top,
        "board": platform,
        "pins": platform.pins(design.channels),
        "ports": ports_of(fabric),
        "logic": to_verilog(fabric, top, "logic", design.target.family),
        "core": core.files[f"{design.name}.v"],
        "registers": registers_of(design),
        "page_bytes": PAGE_BYTES,
        "image": top + IMAGE_SUFFIX,
        "patience": _patience_seconds(core),
    }
    templates = {f"{top}.v": "top.v", f"{top}.xdc": "pins.xdc", f"{top}.dts": "overlay.dts", "qrexd.c": "daemon.c.in"}
    templates |= {name: name for name in ("Makefile", "load.sh", *["qrexd.service"] * bool(design.memory_writer))}
    files = {file: render(_TEMPLATES, template, **values) for file, template in templates.items()}
    build = {"sources": [f"{top}.v"], "constraints": [f"{top}.xdc"], "part": design.target.part}
    files[f"{top}.tcl"] = render(_TEMPLATES, "vivado.tcl", **values, **build, crossing_file=crossing)
    files |= {name: core.files[name] for name in (crossing, *["design.toml"] * bool(design.memory_writer))}
    return with_manifest(top, files | driver_files(architecture_of(design), for_linux=True))
