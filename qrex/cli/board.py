"""`qrex bitstream` and `qrex hil`."""

import shlex
import shutil
from argparse import Namespace
from math import isfinite

import numpy as np

from qrex.api.describing import describe, warn_about
from qrex.api.excerpts import MOST_SIMULATED_BITS, excerpt
from qrex.api.generating import routing_rows
from qrex.api.result import Result
from qrex.api.seeds import seed_for_checking
from qrex.boards import project
from qrex.boards.catalog import BOARDS
from qrex.boards.host import hash_on_board
from qrex.boards.top import design_for
from qrex.cli.hardware import hardware_design
from qrex.cli.inputs import design_and_seed, optional_capture
from qrex.cli.outputs import bit_sink, check_output_file, inputs_of
from qrex.design import claims
from qrex.errors import CheckFailed, QrexError
from qrex.files import check_directory, protect_inputs, write_files
from qrex.messages import notice, step
from qrex.model.bits import pack
from qrex.model.golden import BlockExtractor
from qrex.plan.datapaths.catalog import check_buildable
from qrex.sim.harness import input_for
from qrex.toolchain import yowasp
from qrex.toolchain.folder import write_design


def bitstream(args: Namespace) -> Result:
    board = BOARDS[args.board]
    top = args.top or board.tops[0]
    asked = hardware_design(args, device=board.device, clock_mhz=board.clock_mhz)
    design = design_for(board, top, asked)
    if (asked.device, asked.clock_mhz) != (design.device, design.clock_mhz):
        notice(f"the board sets the target: {design.device} at {float(design.clock_mhz):g} MHz")
    architecture = check_buildable(design)
    warn_about(architecture)
    check_directory(args.output)
    if router := design.target.family.router:
        yowasp.require(router)
    with step("writing the board's project"):
        files = project.project_files(board, top, design)
    write_design(args.output, files, dict(inputs_of(args)))
    # An older bitstream would pass for this design's if the build stopped short.
    bit_file = args.output / f"{project.top_name(design)}.bit"
    protect_inputs(inputs_of(args), bit_file)
    bit_file.unlink(missing_ok=True)

    result = describe(architecture)
    result.figures |= {"board": args.board, "top": project.top_name(design), "files": list(files), "fmax_mhz": None}
    result.table += [("Board", f"{args.board}, {top} top level"), ("Written", f"{args.output}: {', '.join(files)}")]
    if router:
        with step(f"synthesizing and routing ({yowasp.FIRST_USE})"):
            figures, bits = project.open_bitstream(board, design, files)
        result.figures |= figures
        result.table += routing_rows(figures) if figures["fits"] else []
        if bits:
            write_files(args.output, {bit_file.name: bits})
        else:
            reason = (
                f"it runs out of {' and '.join(figures['shortages'])}"
                if figures["shortages"]
                else "it misses its clock"
            )
            result.failures.append(f"no bitstream was written: {reason}")
    elif shutil.which("vivado"):
        with step("running Vivado"):
            project.run_vivado(design, args.output)
    else:
        command = f"cd {shlex.quote(str(args.output))} && {shlex.join(project.vivado_command(design))}"
        result.figures["command"] = command
        notice(f"Vivado is not on the path. Where it is, run: {command}")
    result.figures["bitstream"] = str(bit_file) if bit_file.exists() else None
    result.table.append(("Bitstream", result.figures["bitstream"] or "not built"))
    return result


def hil(args: Namespace) -> Result:
    design, given = design_and_seed(args)
    if args.input:
        claims.check_use_on_own_data(design, refuses=bool(args.output))
    if design.extractor != "eq" or design.health or design.layout.decimation > 1:
        raise QrexError(
            "the UART design runs Algorithm 1 without health tests or decimation; give its design.toml as --design"
        )
    if not (isfinite(args.timeout) and 0 < args.timeout <= 3600):
        raise QrexError(f"--timeout {args.timeout} must be above 0 and at most 3600 seconds")
    check_output_file(args, args.output)
    seed = seed_for_checking(design, given, own_data=bool(args.input))
    length = input_for(design, args.blocks or 64) if args.blocks or not args.input else MOST_SIMULATED_BITS + 1
    with optional_capture(args) as capture:
        raw, refusal, _ = excerpt(capture, design, seed, length, guarded=bool(args.output) and not args.no_guard)
    if refusal:
        raise CheckFailed(refusal)
    with step(f"sending {len(raw) // design.columns:,} blocks to {args.port}"):
        answer = hash_on_board(args.port, design, seed, raw, args.timeout)
    wrong = (answer != BlockExtractor(design.sizes, seed).feed(raw)).reshape(-1, design.rows)
    figures = {"blocks": len(wrong), "mismatches": int(wrong.any(axis=1).sum()), "simulated_source": not args.input}
    failures = [f"block {block}, bit {bit} is not the model's" for block, bit in np.argwhere(wrong)[:10]]
    if args.output and not failures:
        with bit_sink(args.output, args.output_order) as sink:
            sink.write(pack(answer))
    return Result(figures, [("Board", f"{figures['blocks']:,} blocks, {figures['mismatches']} mismatches")], failures)
