"""The jobs for a board: building its bitstream, and comparing its output with the model's."""

import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from qrex.api.captures import Capture
from qrex.api.describing import describe, warn_about
from qrex.api.designs import requested, settled
from qrex.api.excerpts import MOST_SIMULATED_BITS, excerpt
from qrex.api.generating import exported, routing_rows
from qrex.api.result import Result
from qrex.api.seeds import seed_for_checking
from qrex.boards import project
from qrex.boards.catalog import BOARDS
from qrex.boards.host import hash_on_board
from qrex.boards.red_pitaya import project as red_pitaya
from qrex.boards.red_pitaya.designs import calibration_design, check_held_output_fits, instrument_design
from qrex.boards.red_pitaya.platform import SAMPLE_BITS
from qrex.boards.top import design_for
from qrex.design import claims, design_file
from qrex.design.design import Design
from qrex.errors import CheckFailed, QrexError
from qrex.files import check_directory, protect_inputs, write_files
from qrex.messages import notice, step
from qrex.model.bits import pack
from qrex.model.golden import BlockExtractor
from qrex.plan.datapaths.catalog import check_buildable
from qrex.sim.harness import input_for
from qrex.toolchain import yowasp
from qrex.toolchain.folder import Inputs, write_design


def bitstream(asked: Design, board_name: str, top: str | None, folder: Path, *, inputs: Inputs) -> Result:
    """Writes a board's project into `folder`, and builds it if its tools are there.

    `top` is "selftest" or "uart", or `None` for the board's default. `inputs` are files that must not be replaced.
    """
    board = BOARDS[board_name]
    top = top or board.tops[0]
    design = design_for(board, top, asked)
    if (asked.device, asked.clock_mhz) != (design.device, design.clock_mhz):
        notice(f"the board sets the target: {design.device} at {float(design.clock_mhz):g} MHz")
    architecture = check_buildable(design)
    warn_about(architecture)
    check_directory(folder)
    if packer := design.target.family.packer:
        yowasp.require(packer)
    with step("writing the board's project"):
        files = project.project_files(board, top, design)
    result = describe(architecture)
    bit_file = _write_project(result, design, folder, files, inputs, board=board_name, kind=f"{top} top level")
    if packer:
        with step(f"synthesizing and routing ({yowasp.FIRST_USE})"):
            figures, bits = project.open_bitstream(board, design, files)
        result.figures |= figures
        result.table += routing_rows(figures) if figures["fits"] else []
        if bits:
            write_files(folder, {bit_file.name: bits})
        else:
            reason = (
                f"it runs out of {' and '.join(figures['shortages'])}"
                if figures["shortages"]
                else "it misses its clock"
            )
            result.failures.append(f"no bitstream was written: {reason}")
    else:
        _run_vivado(result, design, folder)
    return _with_bitstream(result, bit_file)


def instrument(design_path: Path | None, changes: Mapping[str, Any], folder: Path, *, inputs: Inputs) -> Result:
    """Writes the project of a Red Pitaya into `folder`, and builds it if Vivado is there.

    If neither the design file nor `changes` has a min-entropy, it is the calibration design, which gives no bytes.
    """
    check_directory(folder)
    options = claims.merged(design_file.read_options(design_path) if design_path else {}, changes)
    if options.get("min_entropy") is None:
        notice("no min-entropy is known, so this bitstream only takes snapshots for `qrex entropy`, and gives no bytes")
        design = calibration_design(options)
        result = Result({"tap_samples": design.tap}, [("Tap", f"{design.tap:,} samples of {design.channels} input(s)")])
    else:
        asked = requested(design_path, changes, own_data=True, defaults={"sample_bits": SAMPLE_BITS})
        design = settled(instrument_design(asked))
        check_held_output_fits(architecture := check_buildable(design))
        result = describe(architecture)
    result.figures["calibration"] = not design.memory_writer
    core, kind = exported(design), "instrument" if design.memory_writer else "calibration only"
    with step("writing the board's project"):
        files = red_pitaya.project_files(core)
    suffix = red_pitaya.IMAGE_SUFFIX
    image = _write_project(result, design, folder, files, inputs, board="red-pitaya", kind=kind, suffix=suffix)
    _run_vivado(result, design, folder)
    return _with_bitstream(result, image)


def _write_project(
    result: Result,
    design: Design,
    folder: Path,
    files: dict[str, str],
    inputs: Inputs,
    *,
    board: str,
    kind: str,
    suffix: str = ".bit",
) -> Path:
    """Writes the files, and lists them in `result`. Returns where the bitstream will be."""
    write_design(folder, files, inputs)
    top = project.top_name(design)
    # An older bitstream would pass for this design's if the build stopped short.
    for older in (folder / f"{top}{ending}" for ending in (".bit", suffix)):
        protect_inputs(inputs.items(), older)
        older.unlink(missing_ok=True)
    result.figures |= {"board": board, "top": top, "files": list(files), "fmax_mhz": None}
    result.table += [("Board", f"{board}, {kind}"), ("Written", f"{folder}: {', '.join(files)}")]
    return folder / f"{top}{suffix}"


def _run_vivado(result: Result, design: Design, folder: Path) -> None:
    """Without Vivado, it says what to run."""
    if shutil.which("vivado"):
        with step("running Vivado"):
            project.run_vivado(design, folder)
    else:
        command = f"cd {shlex.quote(str(folder))} && {shlex.join(project.vivado_command(design))}"
        result.figures["command"] = command
        notice(f"Vivado is not on the path. Where it is, run: {command}")


def _with_bitstream(result: Result, file: Path) -> Result:
    result.figures["bitstream"] = str(file) if file.exists() else None
    result.table.append(("Bitstream", result.figures["bitstream"] or "not built"))
    return result


@dataclass(repr=False)
class BoardRun(Result):
    #: The board's output, if that was asked for and all of it matched the model.
    output: bytes | None = None


def hardware_in_the_loop(
    design: Design,
    capture: Capture | None,
    given_seed: bytes | None,
    port: str,
    *,
    blocks: int | None,
    timeout: float,
    guard: bool,
    output: bool,
) -> BoardRun:
    """Sends a seed and samples to the UART design on the serial `port`, and compares its answer with the model.

    Without a `capture` the samples are simulated. If `output` is wanted, the samples must bear out the claim.
    """
    if capture:
        claims.check_use_on_own_data(design, refuses=output)
    if design.extractor != "eq" or design.health or design.layout.decimation > 1:
        raise QrexError(
            "the UART design runs Algorithm 1 without health tests or decimation; give the design.toml that "
            "`qrex bitstream` wrote as --design"
        )
    if not (isfinite(timeout) and 0 < timeout <= 3600):
        raise QrexError(f"--timeout {timeout} must be above 0 and at most 3600 seconds")
    seed = seed_for_checking(design, given_seed, own_data=bool(capture))
    length = input_for(design, blocks or 64) if blocks or not capture else MOST_SIMULATED_BITS + 1
    raw, refusal, _ = excerpt(capture, design, seed, length, guarded=output and guard)
    if refusal:
        raise CheckFailed(refusal)
    with step(f"sending {len(raw) // design.columns:,} blocks to {port}"):
        answer = hash_on_board(port, design, seed, raw, timeout)
    wrong = (answer != BlockExtractor(design.sizes, seed).feed(raw)).reshape(-1, design.rows)
    figures = {"blocks": len(wrong), "mismatches": int(wrong.any(axis=1).sum()), "simulated_source": not capture}
    failures = [f"block {block}, bit {bit} is not the model's" for block, bit in np.argwhere(wrong)[:10]]
    table = [("Board", f"{figures['blocks']:,} blocks, {figures['mismatches']} mismatches")]
    return BoardRun(figures, table, failures, output=pack(answer) if output and not failures else None)
