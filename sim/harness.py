"""The hardware beside the model, in any backend."""

import re
from math import ceil
from pathlib import Path
from typing import TextIO

import numpy as np

from qrex.design.design import Design
from qrex.design.stand_in import stand_in_bits
from qrex.errors import CheckFailed
from qrex.files import write_files
from qrex.hdl.bus.axi import AxiCore
from qrex.model.bits import Bits, join
from qrex.model.exact import ceil_div, round_up
from qrex.plan.datapaths.catalog import architecture_of
from qrex.scratch import scratch_folder
from qrex.sim import amaranth_backend, simulators, verilog_backend
from qrex.sim.scoreboard import Result, judge
from qrex.sim.stimulus import Stimulus, Timing
from qrex.toolchain.export import Export, export


def _timing(design: Design, stimulus: Stimulus, latency: int, load_clocks: int) -> Timing:
    architecture = architecture_of(design)
    slowness = ceil(design.clock_mhz / design.source_mhz)
    quiet = 2 * latency + 12 * slowness + architecture.source_patience
    if architecture.quarantine:
        # The ports do not show the datapath emptying into held output.
        quiet += architecture.backlog_bits // architecture.out_width
    if design.extractor == "neq":
        # The datapath may work through a block, and all that waits for it, before it fills a word.
        words = ceil_div(architecture.out_width, design.sizes.output_bits(0))
        quiet += (
            2 * words * (latency + design.sizes.shape(design.sizes.budget or 0).columns // architecture.slice_width)
        )
    if test := architecture.known_answer:
        # A test on command first waits for the core to drain, and that changes no status.
        load_clocks, quiet = load_clocks + test.clocks, quiet + latency
    return Timing(
        patience=load_clocks + architecture.seed_check.words + 2 * quiet + 300 * slowness,
        quiet=quiet,
        bus_clocks=architecture.bus_clocks,
        most_words=len(stimulus.data_bits) // architecture.out_width,
    )


def cosimulate(
    design: Design | Export,
    stimulus: Stimulus,
    backend: str = "amaranth",
    vcd: TextIO | None = None,
    *,
    lut_cells: bool = False,
) -> Result:
    """Verilog that has been exported already can stand for its design.

    With `lut_cells`, a Verilog simulator runs the vendor cells that synthesis gets, not the plain logic beside them.
    """
    simulators.require(backend)
    source = design.design if isinstance(design, Export) else design
    if source.memory_writer:
        # The scoreboard follows the stream in front of the writer. `testbench_failure` covers the writer itself.
        design = source = source.replace(memory_writer=None, dma=None)
    if backend == "amaranth":
        top = AxiCore(source)
        events = amaranth_backend.run(
            top, stimulus, _timing(source, stimulus, top.core.latency, top.core.load_clocks), vcd
        )
    else:
        exported = design if isinstance(design, Export) else export(design)
        timing = _timing(source, stimulus, exported.manifest["latency"], exported.manifest["seed_load_clocks"])
        events = verilog_backend.run(backend, exported, stimulus, timing, lut_cells=lut_cells)
    return judge(architecture_of(source), stimulus, events)


def testbench_failure(core: Export, simulator: str) -> str | None:
    """Runs the self-checking testbench that is exported with the core. Returns what it found wrong, if anything."""
    bench = core.manifest["testbench"]
    with scratch_folder() as directory:
        write_files(directory, sources := core.sources | {bench: core.files[bench]})
        try:
            simulators.simulate(simulator, directory, list(sources), Path(bench).stem)
        except CheckFailed as failure:
            if found := re.search("FAIL: (.*)", str(failure)):
                return found[1]
            raise
    return None


def block_lengths(design: Design, input_bits: int) -> tuple[int, int, int]:
    """The whole blocks in so much input, within the budget: their number, bits hashed and bits output."""
    sizes = design.sizes
    input_bits = design.layout.kept_length(input_bits)
    if design.extractor == "eq":
        blocks = min(input_bits // design.columns, sizes.budget or input_bits)
        return blocks, blocks * design.columns, blocks * design.rows
    blocks = taken = made = 0
    while blocks != sizes.budget and taken + sizes.shape(blocks).columns <= input_bits:
        taken, made, blocks = taken + sizes.shape(blocks).columns, made + sizes.output_bits(blocks), blocks + 1
    return blocks, taken, made


def input_for(design: Design, blocks: int) -> int:
    """The bits of input in the first `blocks` blocks, within the budget."""
    kept = design.sizes.input_bits(min(blocks, design.sizes.budget or blocks))
    return design.layout.input_length(kept)


def hash_stream(
    design: Design | Export,
    seed: Bits,
    raw: Bits,
    backend: str = "amaranth",
    *,
    stall: int = 0,
    vcd: TextIO | None = None,
    counted: int | None = None,
) -> Result:
    """One seed, then `raw`, with each stream pausing in `stall` per cent of clocks.

    Filler follows `raw`, to complete its last beat and push its last bits out. The filler's output is checked
    like any other, and is cut from the result. So is the output of `raw` beyond its first `counted` bits.
    """
    source = design.design if isinstance(design, Export) else design
    architecture = architecture_of(source)
    blocks, _, wanted = block_lengths(source, len(raw[:counted]))
    enough = blocks
    while block_lengths(source, input_for(source, enough))[2] < round_up(wanted, architecture.out_width):
        if (enough := enough + architecture.lanes) >= (source.sizes.budget or enough + 1):
            break
    length = max(len(raw), input_for(source, round_up(enough, architecture.lanes)))
    length = round_up(length, architecture.word_bits * source.layout.decimation)
    stimulus = Stimulus(architecture.bus_bits).stall(seed=stall, data=stall, output=stall)
    if source.engine != "fixed":
        stimulus.seed(np.pad(seed, (0, -len(seed) % 32)))
    # The filler goes on from where the input ends in its frame, so that each channel gets its own noise.
    begun = len(raw) % source.layout.frame_bits
    stimulus.data(join((raw, stand_in_bits(source, "filler", begun + length - len(raw))[begun:])))
    result = cosimulate(design, stimulus, backend, vcd, lut_cells=True)
    if dropped := result.status.get("dropped_blocks"):
        # Which blocks were dropped is not known, so cut off as many as the filler could have made.
        blocks = max(0, blocks - dropped)
        wanted = blocks * source.rows
    result.output, result.blocks = result.output[:wanted], min(result.blocks, blocks)
    return result
