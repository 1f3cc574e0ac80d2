"""A board's build: its files, and the tools that turn them into a bitstream."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from qrex.boards.catalog import Board
from qrex.boards.top import BoardTop
from qrex.design import design_file
from qrex.design.design import Design
from qrex.errors import CheckFailed
from qrex.files import write_files
from qrex.scratch import scratch_folder
from qrex.templating import render
from qrex.toolchain import yowasp
from qrex.toolchain.export import MANIFEST_VERSION
from qrex.toolchain.folder import digest, json_text, manifest_of
from qrex.toolchain.routing import Ecp5Router, Routing
from qrex.toolchain.synthesis import area_figures, run_yosys
from qrex.toolchain.verilog import to_verilog
from qrex.version import __version__

_VCO_MHZ = 600
_TEMPLATES = ("qrex.boards", "qrex.toolchain")


def top_name(design: Design) -> str:
    return f"{design.name}_top"


def project_files(board: Board, top: str, design: Design) -> dict[str, str]:
    """`design` comes from `design_for`."""
    name, pins = top_name(design), board.pins(top)
    values: dict[str, Any] = {"name": name, "board": board, "pins": {pin.port: pin for pin in pins}}
    values |= {"vivado": design.target.family.constraints == "xdc", "vco_mhz": _VCO_MHZ}
    logic = to_verilog(BoardTop(design, top), name, "logic", design.target.family)
    files = {
        f"{name}.v": render(_TEMPLATES, "top.v", **values, top=top, version=__version__, logic=logic),
        "design.toml": design_file.dumps(design),
    }
    if values["vivado"]:
        build = {"top": name, "part": board.part, "sources": [f"{name}.v"], "constraints": [f"{name}.xdc"]}
        files[f"{name}.xdc"] = render(_TEMPLATES, "pins.xdc", **values)
        files[f"{name}.tcl"] = render(_TEMPLATES, "vivado.tcl", **build, board=True, crossing_file=None, image=None)
    else:
        files[f"{name}.lpf"] = render(_TEMPLATES, "pins.lpf", **values)
    return with_manifest(name, files)


def with_manifest(top: str, files: dict[str, str]) -> dict[str, str]:
    digests = {file: digest(text) for file, text in files.items()}
    return files | {manifest_of(top): json_text({"format_version": MANIFEST_VERSION, "top": top, "sha256": digests})}


def vivado_command(design: Design) -> list[str]:
    return ["vivado", "-mode", "batch", "-source", f"{top_name(design)}.tcl"]


def run_vivado(design: Design, directory: Path) -> None:
    program, *arguments = vivado_command(design)
    # Vivado's talk goes to standard error, which leaves standard output to the result.
    result = subprocess.run(
        [shutil.which(program) or program, *arguments], cwd=directory, stdin=subprocess.DEVNULL, stdout=sys.__stderr__
    )
    if result.returncode or not (directory / f"{top_name(design)}.bit").exists():
        raise CheckFailed(f"Vivado made no bitstream; see {directory / 'vivado.log'}")


def open_bitstream(board: Board, design: Design, files: dict[str, str]) -> tuple[dict[str, Any], bytes | None]:
    """Yosys, nextpnr and ecppack. There is no bitstream unless the design fits and meets its clock."""
    name = top_name(design)
    with scratch_folder() as directory:
        write_files(directory, files)
        figures = area_figures(run_yosys(directory, [f"{name}.v"], name, design.target.family), design.target)
        if not figures["fits"]:
            return figures, None
        router = Ecp5Router(design.target, Routing(speed_grade=int(board.platform().speed)))
        figures |= router.route(directory, ["--lpf", f"{name}.lpf", "--textcfg", "routed.config", "--seed", "1"])
        if figures["fmax_mhz"] < board.clock_mhz:
            return figures, None
        yowasp.run("ecppack", ["--compress", "routed.config", "out.bit"], directory)
        return figures, (directory / "out.bit").read_bytes()
