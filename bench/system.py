"""The example LiteX SoC, routed for the ULX3S."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from qrex import generate, load_design
from qrex.toolchain.routing import Ecp5Router, Routing
from qrex.toolchain.synthesis import area_figures, run_yosys

_EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "litex_soc"


def litex_soc(directory: Path) -> dict[str, Any]:
    design = load_design(_EXAMPLE / "design.toml")
    generate(design, directory / "core")
    command = [sys.executable, str(_EXAMPLE / "soc.py"), "ulx3s", "core", "build"]
    subprocess.run(command, cwd=directory, check=True, capture_output=True)
    build = directory / "build"
    # These tools see only their working directory.
    sources = [Path(line) for line in (build / "sources.txt").read_text().splitlines()]
    for source in sources:
        if source.parent != build.resolve():
            shutil.copy(source, build)
    analysis = run_yosys(build, [source.name for source in sources], "soc", design.target.family)
    routed = Ecp5Router(design.target, Routing(speed_grade=6)).route(build, ["--lpf", "soc.lpf", "--seed", "1"])
    return area_figures(analysis, design.target) | routed | {"clock_mhz": float(design.clock_mhz)}
