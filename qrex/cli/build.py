"""`qrex build`: the main job."""

import json
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from qrex.cli.console import Outcome, notice
from qrex.cli.hardware import exported, require_synthesis, synthesis, write_export
from qrex.cli.inputs import design_from, seed_for_checking
from qrex.cli.plan import describe
from qrex.cli.simulate import capture_to_check, cosimulation, default_length
from qrex.entropy.guard import EntropyGuard
from qrex.errors import CheckFailed
from qrex.files import check_directory
from qrex.model.bits import pack, pack_padded
from qrex.plan.datapaths.catalog import check_buildable
from qrex.sim import simulators
from qrex.software.extractor import Extractor
from qrex.toolchain.report import report

_PLOTTED_BITS = 1 << 23


def build(args: Namespace) -> Outcome:
    design = design_from(args, own_data=bool(args.input))
    planned = describe(check_buildable(design))
    check_directory(args.output)
    simulators.require(args.backend)
    require_synthesis(args, design)
    seed, length = seed_for_checking(args, design), default_length(args, design)
    raw = capture_to_check(args, design, max(length, _PLOTTED_BITS))
    warnings = []
    if args.input and design.min_entropy:
        try:
            EntropyGuard(design).check(pack(raw))
        except CheckFailed as error:
            notice(f"warning: {error}")
            warnings.append(f"The claim below is unfounded, because {error}.")

    core = exported(design)
    write_export(args, core.files)
    # Yosys is a process of its own, so it can have the second core.
    with ThreadPoolExecutor(1) as pool:
        synthesizing = pool.submit(synthesis, args, core)
        simulated, _ = cosimulation(args, core, seed, raw[:length])
    synthesized = synthesizing.result()

    figures = core.manifest | planned.figures | simulated.figures | synthesized.figures
    figures["report"] = str(args.output / "report.html")
    page = report(
        design,
        figures,
        source=args.input and Path(args.input).name,
        raw=raw,
        extracted=Extractor(design, pack_padded(seed)).feed(pack(raw)),
        warnings=warnings,
    )
    write_export(
        args, {"report.html": page.encode(errors="replace"), "summary.json": json.dumps(figures, indent=2) + "\n"}
    )
    rows = [*planned.rows, *simulated.rows, *synthesized.rows, ("Written", f"{args.output}; open {figures['report']}")]
    return Outcome(figures, rows, simulated.failures + synthesized.failures)
