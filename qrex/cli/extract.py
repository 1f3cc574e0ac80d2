"""`qrex extract`."""

import os
from argparse import Namespace

from qrex.cli.captures import capture_chunks
from qrex.cli.console import Outcome, notice, warn
from qrex.cli.designs import design_from
from qrex.cli.flow import progress, read_ahead, reuse_memory, write_behind
from qrex.cli.inputs import opened
from qrex.cli.outputs import bit_sink, protect_inputs
from qrex.cli.seeds import check_seed_is_another_file, known_seed
from qrex.errors import QrexError
from qrex.model.bits import pack_padded
from qrex.software.catalog import Machine
from qrex.software.guarded import GuardedExtractor


def stop_reason(extractor: GuardedExtractor) -> str | None:
    """Why output was withheld, once the input has ended."""
    if extractor.alarm:
        return f"{extractor.alarm}; only the {extractor.blocks:,} blocks that the tests vouch for were hashed"
    if extractor.starting_up:
        return f"the input ended before the start-up test's {extractor.starting_samples:,} samples; nothing was output"
    return None


def extract(args: Namespace) -> Outcome:
    design = design_from(args, own_data=True)
    protect_inputs(args, args.output)
    check_seed_is_another_file(args, design)
    seed = known_seed(args, design)
    if seed is None:
        raise QrexError("extract needs --seed FILE; draw one with `qrex seed -o FILE` and the same design options")
    if args.no_guard and design.noise_power and not design.health:
        warn("--no-guard turns the noise monitor off too, so a dead laser goes unnoticed")
    machine, is_file = Machine.of(args.kernel, args.threads), args.input != "-" and os.path.isfile(args.input)
    if machine.lack:
        notice(f"{machine.lack}, so the slower NumPy kernel runs")
    reuse_memory()
    overlaps = is_file and machine.threads > 1
    extractor = GuardedExtractor(design, pack_padded(seed), machine, guarded=not args.no_guard, lags=overlaps)
    with opened(args.input) as source, bit_sink(args.output, args.output_order) as sink:
        reading = capture_chunks(args, design, source, seed, machine.loops(design.sample_bits))
        with (
            read_ahead(reading, enabled=overlaps) as chunks,
            write_behind(sink.write, enabled=overlaps and sink.revocable) as write,
            progress(source, args.input) as advance,
        ):
            for data, bits in chunks:
                write(extractor.feed(data, bits))
                advance(len(data))
                # The rest of a file is read so that it is counted. A pipe or a device may never end.
                if (extractor.exhausted or extractor.alarm) and not is_file:
                    break
        sink.write(extractor.finish())

    failure = stop_reason(extractor)
    if not failure and extractor.exhausted:
        notice(f"stopped at the seed's budget of {extractor.blocks:,} blocks; more input needs a new seed")
    elif not failure and extractor.blocks == 0:
        warn(f"the input is shorter than one block of {design.columns} bits, so nothing was output")
    counts = ("blocks", "output_bits", "dropped_input_bits", "dropped_output_bits", "exhausted", "alarm")
    rows = [
        ("Blocks", f"{extractor.blocks:,}"),
        ("Output", f"{extractor.output_bits:,} bits"),
        ("Dropped", f"{extractor.dropped_input_bits:,} input bits, {extractor.dropped_output_bits:,} output bits"),
    ]
    return Outcome(
        {name: getattr(extractor, name) for name in counts} | {"kernel": machine.name},
        rows,
        [failure] if failure else [],
    )
