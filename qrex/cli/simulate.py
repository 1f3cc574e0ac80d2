"""`qrex sim`."""

import io
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from qrex.cli.console import Outcome, notice, step
from qrex.cli.hardware import exported
from qrex.cli.inputs import bit_sink, design_from, protect_inputs, raw_bits, seed_for_checking
from qrex.design.design import Design
from qrex.errors import QrexError
from qrex.files import check_directory, whole_file
from qrex.model.bits import Bits, pack
from qrex.model.exact import ceil_div
from qrex.plan.datapaths.catalog import check_buildable
from qrex.sim import simulators
from qrex.sim.harness import block_lengths, hash_stream, input_for
from qrex.toolchain.export import Export

# A simulation keeps its whole input and output in memory, a byte to a bit.
MOST_SIMULATED_BITS = 1 << 29
_BEATS = 32


def default_length(args: Namespace, design: Design) -> int:
    """Input for a short check that still fills an output word, and passes any start-up test."""
    architecture = check_buildable(design)
    if args.blocks:
        return min(input_for(design, args.blocks), MOST_SIMULATED_BITS + 1)
    beats = max(2, min(_BEATS, 512 // architecture.slices), ceil_div(2 * architecture.out_width, design.rows))
    startup = architecture.health.startup_words * architecture.in_width if architecture.health else 0
    return max(input_for(design, beats * architecture.lanes), 2 * startup)


def capture_to_check(args: Namespace, design: Design, length: int) -> Bits:
    raw = raw_bits(args, design, length)
    if len(raw) > MOST_SIMULATED_BITS:
        raise QrexError(f"a check takes at most {MOST_SIMULATED_BITS >> 23} MiB of input; limit it with --blocks")
    if len(raw) < design.columns:
        raise QrexError(f"{args.input} holds {len(raw)} bits, less than one block of {design.columns}")
    return raw


def cosimulation(args: Namespace, core: Design | Export, seed: Bits, raw: Bits) -> tuple[Outcome, Bits]:
    design = core.design if isinstance(core, Export) else core
    blocks, used, _ = block_lengths(design, len(raw))
    with step(f"simulating {blocks:,} blocks with {args.backend}"), ExitStack() as stack:
        vcd = None
        if getattr(args, "vcd", None):
            vcd = io.TextIOWrapper(stack.enter_context(whole_file(args.vcd, secret=True)), write_through=True)
        result = hash_stream(core, seed, raw, args.backend, stall=args.stall, vcd=vcd)
    cycles = result.output_cycles
    rate = check_buildable(design).out_width * (len(cycles) - 1) / (cycles[-1] - cycles[0]) if cycles[1:] else None
    figures = {
        "backend": args.backend,
        "blocks": result.blocks,
        "mismatches": result.mismatches,
        "cycles": result.cycles,
        "bits_per_clock": rate,
        "output_bits": len(result.output) // 8 * 8,
        "dropped_input_bits": len(raw) - used,
        "dropped_output_bits": len(result.output) % 8,
        "status": result.status,
        "problems": result.problems,
        "simulated_source": not args.input,
    }
    rows = [("Cosimulation", f"{result.blocks:,} blocks, {result.mismatches} mismatches, {result.cycles:,} clocks")]
    if rate:
        rows.append(("Throughput", f"{rate:,.6g} bits a clock, simulated"))
    if not args.input:
        rows.append(("Input", "simulated; its output is no secret"))
    failures = list(result.problems)
    if result.status.get("alarm"):
        failures.append("a health test tripped, and the core stopped")
    elif result.blocks == 0 and not failures:
        failures.append("no block came out, so nothing was compared; give more input")
    elif result.blocks < blocks:
        notice(f"{blocks - result.blocks:,} blocks were dropped, or held back by the budget or the start-up test")
    return Outcome(figures, rows, failures), result.output


def check_output_file(args: Namespace, *names: str | Path | None) -> None:
    protect_inputs(args, *names)
    for path in (Path(name) for name in names if name and name != "-"):
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise QrexError(f"cannot write {path}: it is a directory, or its directory does not exist")
        if not path.exists():
            check_directory(path.parent)


def sim(args: Namespace) -> Outcome:
    design = design_from(args, own_data=bool(args.input))
    simulators.require(args.backend)
    if args.vcd and args.backend != "amaranth":
        raise QrexError("--vcd needs the amaranth backend")
    check_output_file(args, args.output, args.vcd)
    length = default_length(args, design)
    seed = seed_for_checking(args, design)
    raw = capture_to_check(args, design, MOST_SIMULATED_BITS + 1 if args.input and not args.blocks else length)
    outcome, output = cosimulation(args, design if args.backend == "amaranth" else exported(design), seed, raw)
    if args.output and not outcome.figures["mismatches"]:
        with bit_sink(args.output, args.output_order) as sink:
            sink.write(pack(output))
    return outcome
