"""The jobs for a board: building its bitstream, and comparing its output with the model's."""

import shlex
import shutil
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

import numpy as np

from qrex.api.captures import Capture
from qrex.api.describing import describe, warn_about
from qrex.api.excerpts import MOST_SIMULATED_BITS, excerpt
from qrex.api.generating import routing_rows
from qrex.api.result import Result
from qrex.api.seeds import seed_for_checking
from qrex.boards import project
from qrex.boards.catalog import BOARDS
from qrex.boards.host import hash_on_board
from qrex.boards.top import design_for
from qrex.design import claims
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
    write_design(folder, files, inputs)
    # An older bitstream would pass for this design's if the build stopped short.
    bit_file = folder / f"{project.top_name(design)}.bit"
    protect_inputs(inputs.items(), bit_file)
    bit_file.unlink(missing_ok=True)

    result = describe(architecture)
    result.figures |= {"board": board_name, "top": project.top_name(design), "files": list(files), "fmax_mhz": None}
    result.table += [("Board", f"{board_name}, {top} top level"), ("Written", f"{folder}: {', '.join(files)}")]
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
    elif shutil.which("vivado"):
        with step("running Vivado"):
            project.run_vivado(design, folder)
    else:
        command = f"cd {shlex.quote(str(folder))} && {shlex.join(project.vivado_command(design))}"
        result.figures["command"] = command
        notice(f"Vivado is not on the path. Where it is, run: {command}")
    result.figures["bitstream"] = str(bit_file) if bit_file.exists() else None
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
