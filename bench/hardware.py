"""The cores that the benchmark synthesizes, and what it records of each."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from measure import qrex
from system import litex_soc

from qrex import Design
from qrex.boards.project import top_name
from qrex.design.seeds import public_seed
from qrex.toolchain.synthesis import area_figures, run_yosys

_FIXED = "--engine fixed --seed seed.bin"
CORES = {
    "literal array × 9": "--preset paper-array",
    "literal array × 8": "--preset paper-array --lanes 8",
    "array × 9": "--engine array",
    "lutram × 1": "--lanes 1",
    "lutram × 9 (default)": "",
    "lutram × 9, modified": "--gadget modified",
    "bram × 9": "--engine bram",
    "auto × 30": "--lanes 30",
    "auto × max": "--lanes max",
    "auto × max, AMD's guidelines": "--lanes max --ceiling amd",
    "fixed × 1": f"{_FIXED} --lanes 1",
    "fixed × max": f"{_FIXED} --lanes max",
    "fixed × 1, modified": f"{_FIXED} --lanes 1 --gadget modified",
    "fixed × max, modified": f"{_FIXED} --lanes max --gadget modified",
    "lutram × 1, 3 × the cells": "--lanes 1 --engine lutram --matrix 289x859",
    "lutram × 1, 10 × the cells": "--lanes 1 --engine lutram --matrix 528x1569",
    "folded 1024×2048, 128 bits": "--matrix 1024x2048 --in-width 128 --engine array",
    "lutram × 9 on XCZU28DR": "--device xczu28dr",
    "ring 1438×7280, 80 bits, on XCZU28DR": "--matrix 1438x7280 --in-width 80 --out-width 32 --device xczu28dr",
    "lutram × 1 on ECP5-85": "--lanes 1 --device ecp5-85",
}
#: Each matrix, with the bits of its input and output buses.
_BUSES = {
    "1404x2730": (14, 32),
    "1438x7280": (80, 32),
    "1024x2048": (128, 64),
    "1527x2600": (130, 128),
    "1626x3072": (384, 256),
    "4096x8192": (128, 64),
}
INSTRUMENTS = {
    f"{matrix.replace('x', '×')}, {taken} to {given} bits{', modified' * (gadget == 'modified')}": (
        f"--matrix {matrix} --in-width {taken} --out-width {given} --gadget {gadget}"
    )
    for matrix, (taken, given) in _BUSES.items()
    for gadget in ("toeplitz", "modified")
}
README = "--sample-bits 14 --min-entropy 8 --sample-rate 125M --lifetime 10y --device xc7z020 --dma --slot-align right"
README_ON_XC7Z010 = f"{README} --health --device xc7z010"
WHOLE_INSTRUMENT = "whole instrument core"
_WHOLE = f"{README} --health --overflow drop --input-clock-mhz 125"
EVERY_OPTION = "instrument core with every option"
_EVERY = f"{_WHOLE} --noise-power 500000:800000 --rail-limit=-7937:7936:5 --hold-output"
_WATCHED = "--sample-bits 12 --min-entropy 7 --matrix 24x384 --health"
ROUTE_SEEDS = "1 2"
ENGINES = ("array", "lutram", "bram", "auto", "fixed")


def core(options: str, directory: Path) -> dict[str, Any]:
    (directory / "seed.bin").write_bytes(public_seed("benchmark", 662))
    plans = [qrex(f"plan {options}", directory) for _ in range(3)]
    generated = qrex(f"generate {options} -o core", directory)
    synthesized = qrex(f"synth {options} --route-seeds {ROUTE_SEEDS}", directory)
    return {
        **generated.figures,
        **synthesized.figures,
        "estimated_luts": plans[0].figures["luts"],
        "plan_seconds": min(plan.seconds for plan in plans),
        "generate_seconds": generated.seconds,
        "generate_megabytes": generated.megabytes,
        "synth_seconds": synthesized.seconds,
    }


def synthesized(options: str, directory: Path) -> dict[str, Any]:
    return qrex(f"synth {options}", directory).figures


def planning(directory: Path) -> dict[str, Any]:
    """The seconds that `plan` takes for the cores whose block it picks."""
    cores = {"README's example": README, WHOLE_INSTRUMENT: _WHOLE, EVERY_OPTION: _EVERY}
    return {name: min(qrex(f"plan {line}", directory).seconds for _ in range(3)) for name, line in cores.items()}


def fullest(directory: Path) -> dict[str, Any]:
    return {
        f"{gadget}, {limit}": {
            engine: qrex(f"plan --lanes max --engine {engine} --gadget {gadget} {ceiling}", directory).figures
            for engine in ENGINES
        }
        for limit, ceiling in {"default ceiling": "", "AMD's guidelines": "--ceiling amd"}.items()
        for gadget in ("toeplitz", "modified")
    }


def main_job(options: str, directory: Path) -> dict[str, Any]:
    built = qrex(f"build {options}", directory)
    return {**built.figures, "seconds": built.seconds, "megabytes": built.megabytes}


def self_test(directory: Path) -> dict[str, Any]:
    design = Design.paper()
    qrex("bitstream --board ypcb-00338-1p1 -o .", directory)
    top = top_name(design)
    return area_figures(run_yosys(directory, [f"{top}.v"], top, design.target.family), design.target)


def ulx3s(directory: Path) -> dict[str, Any]:
    built = qrex("bitstream --board ulx3s-85f", directory)
    return {**built.figures, "seconds": built.seconds}


def noise_monitor(directory: Path) -> dict[str, Any]:
    """LUTs a channel that a window adds to a core, and that a rail limit adds to that."""
    found: dict[str, dict[str, int]] = {"window": {}, "rails": {}}
    for device, samples in product(("xc7k480t", "ecp5-85"), (1, 16)):
        core = f"synth {_WATCHED} --device {device} --in-width {12 * samples} --route-seeds"
        plain, window, rails = (
            qrex(f"{core} {options}", directory).figures["luts"]
            for options in ("", "--noise-power 8000:12000", "--noise-power 8000:12000 --rail-limit=-1921:1920:5")
        )
        found["window"][f"{device}, {samples}"] = window - plain
        found["rails"][f"{device}, {samples}"] = rails - window
    return found


JOBS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "main job": partial(main_job, ""),
    "README's example": partial(main_job, README),
    WHOLE_INSTRUMENT: partial(synthesized, _WHOLE),
    EVERY_OPTION: partial(synthesized, _EVERY),
    f"{EVERY_OPTION}, routed": partial(synthesized, f"{_EVERY} --device ecp5-85 --route-seeds 1 2 3"),
    **{name: partial(core, options) for name, options in INSTRUMENTS.items()},
    "self-test": self_test,
    "ULX3S": ulx3s,
    "LiteX SoC": litex_soc,
    "fullest": fullest,
    "planning": planning,
    "noise monitor": noise_monitor,
    **{name: partial(core, options) for name, options in CORES.items()},
}
