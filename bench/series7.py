"""The cores that the benchmark routes on an XC7Z010, where QREX_CHIPDB names nextpnr's database of that chip."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from growth import RELEASE
from hardware import README_ON_XC7Z010
from measure import qrex, released_source

from qrex import load_design
from qrex.toolchain.export import export
from qrex.toolchain.routing import Routing, router_for
from qrex.toolchain.synthesis import synthesize

CHIPDB = os.environ.get("QREX_CHIPDB") and Path(os.environ["QREX_CHIPDB"]).absolute()
SEEDS = (1, 2, 3)
PREFIX = "7 series: "
INSTRUMENT = f"{PREFIX}The README's example"
WATCHED = f"{PREFIX}The same with the noise monitor and held output"
LANE = f"{PREFIX}One 167×496 lane as a whole core"
RELEASED = f"{INSTRUMENT} at {RELEASE}"


def median_of(key: str, core: dict[str, Any]) -> float:
    """A seed that did not route counts as zero."""
    return median(value or 0 for value in core[f"{key}_by_seed"].values())


def routed(options: str, directory: Path) -> dict[str, Any]:
    (directory / "chipdb.bin").symlink_to(str(CHIPDB))
    return qrex(f"synth {options} --chipdb chipdb.bin --route-seeds {' '.join(map(str, SEEDS))}", directory).figures


def released(directory: Path) -> dict[str, Any]:
    """The release's Verilog in today's flow. It has no macro that splits its pairs, so it gets today's modules."""
    qrex(f"generate {README_ON_XC7Z010} -o core", directory, release=released_source(RELEASE, directory))
    today = export(load_design(directory / "core/design.toml"))
    text = (directory / "core/qrex_core.v").read_text()
    for module in (
        re.compile(rf"^module qrex_core__{kind}_pair .*?^endmodule", re.M | re.S) for kind in ("xor", "mux")
    ):
        text = text.replace(module.findall(text)[0], module.findall(today.files["qrex_core.v"])[0])
    core = replace(today, files={"qrex_core.v": text})
    return synthesize(core, router_for(core.design.target, Routing(SEEDS, chipdb=Path(str(CHIPDB)))))


JOBS: dict[str, Callable[[Path], dict[str, Any]]] = {
    INSTRUMENT: partial(routed, README_ON_XC7Z010),
    WATCHED: partial(routed, f"{README_ON_XC7Z010} --noise-power 500000:800000 --hold-output"),
    LANE: partial(routed, "--device xc7z010 --lanes 1 --engine lutram"),
    RELEASED: released,
}
