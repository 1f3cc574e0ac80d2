"""Runs a stimulus on exported Verilog."""

import re
from collections import Counter

import numpy as np

from qrex.design.stand_in import in_slots
from qrex.files import write_files
from qrex.model.bits import Bits
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.registers import OFFSETS
from qrex.plan.status import status_ports
from qrex.scratch import scratch_folder
from qrex.sim.simulators import simulate
from qrex.sim.stimulus import Event, Op, Stimulus, Timing
from qrex.templating import render
from qrex.toolchain.export import Export

_STEPS_OF_A_LONG_RUN, _WORDS_OF_A_LONG_RUN = 20_000, 200_000
_LUTS_OF_A_LARGE_CORE = 8_000


def _hex_lines(bits: Bits, width: int) -> str:
    """Each word as 32-bit pieces, one a line, lowest first."""
    words = np.pad(bits.reshape(-1, width), ((0, 0), (0, -width % 32)))
    pieces = np.packbits(words, bitorder="little").view("<u4").astype(">u4")
    return pieces.tobytes().hex("\n", 4) + "\n"


def _sources(export: Export, lut_cells: bool) -> dict[str, str]:
    """The exported model of the table cell hides itself from synthesis, so it is read before SYNTHESIS is defined."""
    models, core = ({name: export.files[name] for name in export.manifest[kind]} for kind in ("sim_files", "files"))
    cells = (
        {"lut-cells.v": render(("qrex.sim",), "lut_cells.v", family=export.design.target.family)} if lut_cells else {}
    )
    return models | cells | core


def _repeated_modules(export: Export) -> list[str]:
    """The lanes or ring segments of a large core that has several of them."""
    name, text = export.design.name, export.files[f"{export.design.name}.v"]
    instances = Counter(re.findall(rf"^  ({name}__\w+) (?:lane|segment)\d+ \($", text, re.MULTILINE))
    is_large = architecture_of(export.design).area.luts > _LUTS_OF_A_LARGE_CORE
    return [module for module, count in instances.items() if count > 1 and is_large]


def run(simulator: str, export: Export, stimulus: Stimulus, timing: Timing, *, lut_cells: bool) -> list[Event]:
    """With `lut_cells` the core is read as synthesis reads it, and otherwise as a user's simulator does."""
    design = export.design
    top = "driver" if design.name != "driver" else "bench"
    driver = render(
        ("qrex.sim", "qrex.toolchain"),
        "driver.v",
        top=top,
        design=design,
        name=design.name,
        ports=export.ports,
        status=status_ports(design),
        in_width=export.manifest["in_width"],
        out_width=export.manifest["out_width"],
        ops=list(Op),
        offsets=OFFSETS,
        timing=timing,
        steps=len(stimulus.program),
        seeds=len(stimulus.seed_words),
        blanks_output=export.manifest["blanks_output"],
        probes_state=f"{design.name}__axi__core__sequencer" in export.files[f"{design.name}.v"],
    )
    sources = {"the-driver.v": driver, **_sources(export, lut_cells)}
    seeds = (
        word | (on_bus and design.control) << 32 | (at in stimulus.crc_places) << 33
        for at, (word, on_bus) in enumerate(zip(stimulus.seed_words, stimulus.by_register, strict=True))
    )
    answers = stimulus.answers(architecture_of(design))
    inputs = {
        "steps.hex": "".join(f"{op << 32 | argument:010x}\n" for op, argument in stimulus.program),
        "seeds.hex": "".join(
            f"{answer << 34 | word:017x}\n" for word, answer in zip((*seeds, 0), answers, strict=True)
        ),
        "data.hex": _hex_lines(in_slots(design, stimulus.data_bits), export.manifest["in_width"]),
    }
    words = len(stimulus.data_bits) // stimulus.in_width
    long = len(stimulus.steps) > _STEPS_OF_A_LONG_RUN or words > _WORDS_OF_A_LONG_RUN
    with scratch_folder() as directory:
        write_files(directory, sources | inputs)
        simulate(simulator, directory, list(sources), top, long=long, repeated=_repeated_modules(export))
        with (directory / "events.txt").open() as log:
            return [Event(int(cycle), kind, int(value, 16)) for cycle, kind, value in map(str.split, log)]
