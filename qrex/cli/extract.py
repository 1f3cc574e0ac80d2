"""`qrex extract`."""

import os
from argparse import Namespace

from qrex.cli.console import Outcome, notice, step
from qrex.cli.inputs import bit_sink, design_from, known_seed, opened, protect_inputs, reader_for
from qrex.entropy.guard import EntropyGuard
from qrex.errors import CheckFailed, QrexError
from qrex.model.bits import pack_padded
from qrex.model.cutoffs import STARTUP_SAMPLES
from qrex.software.extractor import Extractor


def extract(args: Namespace) -> Outcome:
    design = design_from(args, own_data=True)
    seed = known_seed(args, design)
    if seed is None:
        raise QrexError("extract needs --seed FILE; draw one with `qrex seed -o FILE` and the same design options")
    protect_inputs(args, args.output)
    extractor = Extractor(design, pack_padded(seed))
    guard = None if args.no_guard or design.min_entropy is None else EntropyGuard(design)
    reader = reader_for(args, design.sample_bits, design.channels)
    with opened(args.input) as source, bit_sink(args.output, args.output_order) as sink, step("extracting", quiet=True):
        for data, bits in reader.chunks(source, args.input):
            spent = extractor.exhausted
            output = extractor.feed(data, bits)
            # After an alarm the bad samples are withheld already, and the good blocks should be kept.
            if guard and not spent and not extractor.alarm:
                try:
                    guard.check(data[: bits // 8])
                except CheckFailed as error:
                    raise CheckFailed(f"{error}; check the format and the claim, or override with --no-guard") from None
            sink.write(output)
            # The rest of a file is read so that it is counted. A pipe or a device may never end.
            if (extractor.exhausted or extractor.alarm) and not os.path.isfile(args.input):
                break

    failures = []
    if extractor.alarm:
        failures.append(f"{extractor.alarm}; its block and all later ones were withheld")
    elif extractor.starting_up:
        failures.append(f"the input ended before the start-up test's {STARTUP_SAMPLES} samples; nothing was output")
    elif extractor.exhausted:
        notice(f"stopped at the seed's budget of {extractor.blocks:,} blocks; more input needs a new seed")
    elif extractor.blocks == 0:
        notice(f"warning: the input is shorter than one block of {design.columns} bits, so nothing was output")
    counts = ("blocks", "output_bits", "dropped_input_bits", "dropped_output_bits", "exhausted", "alarm")
    rows = [
        ("Blocks", f"{extractor.blocks:,}"),
        ("Output", f"{extractor.output_bits:,} bits"),
        ("Dropped", f"{extractor.dropped_input_bits:,} input bits, {extractor.dropped_output_bits:,} output bits"),
    ]
    return Outcome({name: getattr(extractor, name) for name in counts}, rows, failures)
