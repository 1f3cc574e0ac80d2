"""`qrex bitstream` and `qrex hil`."""

from argparse import Namespace

from qrex.api import on_boards
from qrex.api.result import Result
from qrex.api.sinks import save_output
from qrex.boards.catalog import BOARDS
from qrex.cli.arguments import RED_PITAYA
from qrex.cli.hardware import hardware_design
from qrex.cli.inputs import design_and_seed, design_flags, optional_capture
from qrex.cli.outputs import check_output_file, inputs_of
from qrex.errors import QrexError


def bitstream(args: Namespace) -> Result:
    if args.board == RED_PITAYA:
        if args.top or args.seed:
            raise QrexError("the Red Pitaya has one top level, whose daemon loads the seed; leave out --top and --seed")
        return on_boards.instrument(args.design, design_flags(args), args.output, inputs=dict(inputs_of(args)))
    board = BOARDS[args.board]
    design = hardware_design(args, device=board.device, clock_mhz=board.clock_mhz)
    return on_boards.bitstream(design, args.board, args.top, args.output, inputs=dict(inputs_of(args)))


def hil(args: Namespace) -> Result:
    design, seed = design_and_seed(args)
    check_output_file(args, args.output)
    options = {"blocks": args.blocks, "timeout": args.timeout, "guard": not args.no_guard, "output": bool(args.output)}
    with optional_capture(args) as capture:
        result = on_boards.hardware_in_the_loop(design, capture, seed, args.port, **options)
    save_output(result, design, args.output, args.output_order)
    return result
