"""The command line's grammar."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from qrex.design.claims import PRESETS
from qrex.design.options import OPTIONS, flag_of
from qrex.design.seeds import SEED_ORDERS
from qrex.errors import QrexError
from qrex.formats.catalog import FORMATS
from qrex.formats.options import RADIXES
from qrex.formats.seed_files import SEED_FORMATS
from qrex.formats.words import WORD_TYPES
from qrex.software.instructions import KERNEL_NAMES
from qrex.version import __version__

BOARDS = ("ypcb-00338-1p1", "kc705", "genesys2", "arty-a7-35", "arty-a7-100", "ulx3s-85f")
RED_PITAYA = "red-pitaya"
_BOARD_ALIASES = {"xc7k480t": BOARDS[0], "ypcb": BOARDS[0], "genesys-2": "genesys2", "arty-a7": "arty-a7-35"}
_BOARD_ALIASES |= dict.fromkeys(("redpitaya", "red-pitaya-125-14", "stemlab-125-14"), RED_PITAYA)
DESIGN_FIELDS = [option for option in OPTIONS.values() if option.metadata["help"]]


class _Guide(NamedTuple):
    """What a command's help leads with."""

    example: str
    design_options: tuple[str, ...] = ()


_SOURCE = ("sample_bits", "min_entropy")
_INSTRUMENT = (*_SOURCE, "sample_rate", "channels", "lifetime", "keep")
_CORE = (*_INSTRUMENT, "in_width", "out_width", "dma", "health", "control", "device", "clock_mhz")
_GUIDES = {
    "plan": _Guide(
        "--sample-bits 14 --min-entropy 8 --sample-rate 125M --lifetime 10y", (*_CORE, "epsilon", "gadget", "lanes")
    ),
    "seed": _Guide("--design core/design.toml -o seed.bin", _SOURCE),
    "extract": _Guide(
        "capture.npy --design core/design.toml --seed seed.bin -o random.bin", (*_SOURCE, "channels", "health")
    ),
    "convert": _Guide("scope.csv --sample-bits 8 --column CH1 -o codes.npy", ("sample_bits", "channels", "decimate")),
    "generate": _Guide(
        "--design source.toml --device xc7z020 --dma -o core",
        (*_CORE, "slot_bits", "slot_align", "packet_words", "overflow", "input_clock_mhz", "name"),
    ),
    "sim": _Guide("capture.npy --design core/design.toml --seed seed.bin --blocks 16", _SOURCE),
    "synth": _Guide("--design core/design.toml", ("lanes", "engine", "device", "clock_mhz")),
    "build": _Guide("capture.npy --design source.toml --device xc7z020 -o core", _CORE),
    "entropy": _Guide(
        "on.npy off.npy --sample-bits 12 --sweep 0.5=half.npy --sine sine.npy -o source.toml --report source.html",
        ("sample_bits", "adc_bits", "min_entropy", "channels", "decimate", "sample_rate", "lifetime"),
    ),
    "evidence": _Guide("capture.npy --design core/design.toml --seed seed.bin -o evidence", (*_SOURCE, "channels")),
    "bitstream": _Guide("--board ulx3s-85f --sample-bits 8 --min-entropy 4 -o board", (*_SOURCE, "lanes", "engine")),
    "hil": _Guide("capture.bin --design board/design.toml --port /dev/ttyUSB0"),
}


class _Parser(argparse.ArgumentParser):
    #: Options that work, and that only --help-all lists, each with its help text.
    unlisted: dict[argparse.Action, str | None]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # argparse would take a value such as -3.9e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise QrexError(f"{message}; see `{self.prog} --help`")


class _HelpAll(argparse.Action):
    def __call__(self, parser: Any, *unused: Any, **more: Any) -> NoReturn:
        for action, text in parser.unlisted.items():
            action.help = text
        parser.print_help()
        sys.exit()


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *unused: Any, **more: Any) -> NoReturn:
        print(f"qrex {__version__}")
        parser.exit()


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _count(text: str) -> int:
    return 0 if text == "0" else _positive(text)


def _percent(text: str) -> int:
    if not text.isdecimal() or int(text) > 90:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to 90")
    return int(text)


def _swept(text: str) -> tuple[str, str]:
    power, _, name = text.partition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not a power and a file, such as 0.5=half.npy")
    return power, name


def _board(text: str) -> str:
    return _BOARD_ALIASES.get(text.lower(), text.lower())


def _design_options(parser: _Parser, listed: Sequence[str]) -> None:
    """Every command takes every design option. Its help lists those in `listed`."""
    group = parser.add_argument_group("design", "Flags override --design. --help-all lists the other design options.")
    group.add_argument("--design", type=Path, metavar="FILE", help="a design file, such as `generate` writes")
    group.add_argument(
        "--preset",
        choices=PRESETS,
        metavar="NAME",
        help="paper: the paper's ideal source, 10.74 bits in 16; paper-array: that, on its plain XOR/AND arrays",
    )
    parser.unlisted = {}
    groups: dict[str, Any] = {}
    for option in DESIGN_FIELDS:
        section, flag, text = option.metadata["section"], flag_of(option.name), option.metadata["help"]
        if section not in groups:
            groups[section] = parser.add_argument_group(f"more design options: {section}")
        owner = group if option.name in listed else groups[section]
        if metavar := option.metadata["metavar"]:
            action = owner.add_argument(flag, metavar=metavar, help=text)
        else:
            action = owner.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        if option.name not in listed:
            parser.unlisted[action], action.help = action.help, argparse.SUPPRESS


def _seed_options(parser: argparse.ArgumentParser, text: str) -> None:
    group = parser.add_argument_group("seed")
    group.add_argument("--seed", type=Path, metavar="FILE", help=text)
    group.add_argument("--seed-format", choices=SEED_FORMATS, help="default: detected")
    group.add_argument("--seed-order", choices=SEED_ORDERS, default="paper", help="whose order the seed's bits are in")


def _capture_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("capture")
    group.add_argument(
        "--format", choices=FORMATS, metavar="FORMAT", help="packed, csv, i16le and others (default: detected)"
    )
    group.add_argument("--align", choices=["left", "right"], help="where a sample sits in a wider word")
    group.add_argument("--column", help="name or number (from 1) of a column or array; a list interleaves channels")
    group.add_argument("--radix", choices=RADIXES, help="of a table's numbers")
    group.add_argument(
        "--skip-rows", type=_count, metavar="N", help="lines above a table's samples (default: detected)"
    )
    group.add_argument("--skip-bytes", type=_count, metavar="N", help="of a raw file's header")
    group.add_argument("--record-bytes", metavar="H,S", help="a header of H bytes stands before every S of samples")
    group.add_argument("--volts-per-code", type=float, metavar="V", help="for volts, the step (default: recovered)")
    group.add_argument("--volts-offset", type=float, metavar="V", help="for volts, those of code 0")
    group.add_argument(
        "--no-detect", action="store_true", help="take --format at its word, whatever the file looks like"
    )


def _guard_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-guard", action="store_true", help="go on even if the data contradicts its min-entropy")


def _output_order(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output-order", choices=["lsb", "msb"], default="lsb", help="the bit of each output byte that comes first"
    )


def _simulation_options(parser: argparse.ArgumentParser, blocks: str) -> None:
    parser.add_argument("input", nargs="?", metavar="IN", help="a capture (default: a simulated source, no secret)")
    parser.add_argument(
        "--backend", choices=["amaranth", "verilator", "icarus"], help="(default: amaranth, if it is quick enough)"
    )
    parser.add_argument("--blocks", type=_positive, metavar="N", help=f"blocks to simulate (default: {blocks})")
    parser.add_argument("--stall", type=_percent, default=0, metavar="PERCENT", help="pause each stream at random")
    _guard_option(parser)
    _seed_options(parser, "the seed (default: a fresh one for a capture, a public one for the simulated source)")
    _capture_options(parser)


def _routing_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("routing, for an ECP5 or a 7-series part")
    group.add_argument(
        "--chipdb", type=Path, metavar="FILE", help="route a 7-series part with nextpnr and this database of it"
    )
    group.add_argument(
        "--speed-grade", type=int, choices=[6, 7, 8], default=8, help="the ECP5's (default 8, the fastest)"
    )
    group.add_argument(
        "--route-seeds",
        type=_positive,
        nargs="*",
        default=[1],
        metavar="N",
        help="the router's seeds, of which the best counts (default 1; none skips routing)",
    )


def _entropy_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "captures",
        nargs="*",
        metavar="ON OFF",
        help="captures with the source on, and with its beam blocked and its laser running",
    )
    parser.add_argument(
        "--source",
        choices=("homodyne", "declared"),
        default="homodyne",
        help="homodyne (default) works out a bound; declared tests your own --min-entropy, and OFF may be left out",
    )
    parser.add_argument(
        "--variances",
        type=float,
        nargs=3,
        metavar=("TOTAL", "CONDITIONAL", "EXCESS"),
        help="σ², σ_X² and σ_U² in ADC codes², in place of captures",
    )
    parser.add_argument("--simulated", action="store_true", help="measure the simulated source, which is no secret")
    parser.add_argument(
        "--measured-samples", type=_positive, metavar="N", help="samples behind --variances, for a margin"
    )
    parser.add_argument("--adc-range", type=float, metavar="R", help="full scale in codes (default 2^(b-1) - 1)")
    parser.add_argument(
        "--failure", default="1e-10", metavar="P", help="the chance that the margin is too small (default 1e-10)"
    )
    parser.add_argument(
        "--sweep",
        type=_swept,
        action="append",
        default=[],
        metavar="P=FILE",
        help="a capture at laser power P; give several, and end with the power of ON again to measure the drift",
    )
    parser.add_argument(
        "--power", default="1", metavar="P", help="the laser's power in ON, in the same unit (default 1)"
    )
    parser.add_argument("--sine", metavar="FILE", help="a sine that just overdrives the ADC, for its codes' widths")
    parser.add_argument("--penalty", type=float, metavar="BITS", help="entropy lost to non-linearity, without --sine")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write a design file with the result")
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="write an HTML page with the spectra and each check"
    )
    parser.add_argument(
        "--gain-drift",
        default="3",
        metavar="PERCENT",
        help="how far the gain may differ between the captures (default 3)",
    )
    parser.add_argument(
        "--power-tolerance",
        default="10",
        metavar="PERCENT",
        help="how far the source's noise may move in use (default 10)",
    )
    _capture_options(parser)


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="qrex",
        description="Generate FPGA randomness extractors for quantum random number generators.",
        epilog="Exit status: 0 success, 1 a failed check, 2 bad input. Start with `qrex plan` or `qrex build`.",
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    made: dict[str, _Parser] = {}

    def command(name: str, text: str, usage: str) -> argparse.ArgumentParser:
        made[name] = commands.add_parser(
            name,
            prog=f"qrex {name}",
            help=text,
            description=f"{text[0].upper()}{text[1:]}.\n\nexample:\n  qrex {name} {_GUIDES[name].example}",
            usage=f"qrex {name} {usage} [options]".replace("  ", " "),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            add_help=False,
        )
        return made[name]

    fixed = "the seed that engine fixed builds in"
    _seed_options(command("plan", "show sizes, errors, rates and estimated area", ""), fixed)

    sub = command("seed", "draw a seed from the operating system", "-o FILE")
    sub.add_argument("-o", "--output", required=True, metavar="FILE")
    sub.add_argument("--seed-format", choices=SEED_FORMATS, help="default: packed, or as the extension says")

    sub = command("extract", "extract random bits in software", "IN --seed FILE -o OUT")
    sub.add_argument("input", metavar="IN", help="a capture, or - for standard input")
    sub.add_argument("-o", "--output", required=True, metavar="OUT", help="a file, or - for standard output")
    _guard_option(sub)
    _output_order(sub)
    sub.add_argument("--bytes", type=_positive, metavar="N", help="output exactly so many bytes; fewer is a failure")
    sub.add_argument("--metrics", type=Path, metavar="FILE", help="keep counters there, in Prometheus's text format")
    sub.add_argument("--kernel", choices=KERNEL_NAMES, default="auto", metavar="NAME", help=", ".join(KERNEL_NAMES))
    sub.add_argument("--threads", type=_positive, metavar="N", help="(default: one for each core)")
    _seed_options(sub, "the seed, from `qrex seed`")
    _capture_options(sub)

    sub = command("convert", "show the codes that qrex reads from a capture, and write them", "IN [-o OUT]")
    sub.add_argument("input", metavar="IN", help="a capture, or - for standard input")
    sub.add_argument(
        "-o", "--output", metavar="OUT", help="an .npy file; with --to, any file, or - for standard output"
    )
    whole_words = [name for name in WORD_TYPES if not name.startswith("f")]
    sub.add_argument("--to", choices=whole_words, metavar="WORD", help=f"write raw words: {', '.join(whole_words)}")
    sub.add_argument("--low-bits", type=_positive, metavar="N", help="keep only each code's lowest N bits")
    _capture_options(sub)

    sub = command("generate", "write Verilog, constraints, scripts and a testbench", "-o DIR")
    sub.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    _seed_options(sub, fixed)

    sub = command("sim", "simulate the hardware beside the model", "[IN] [--seed FILE] [-o OUT]")
    sub.add_argument("-o", "--output", metavar="OUT", help="write the hardware's output, if it all matches")
    sub.add_argument("--vcd", type=Path, metavar="FILE", help="write a waveform (amaranth backend)")
    _output_order(sub)
    _simulation_options(sub, "all of IN")

    sub = command("synth", "synthesize with Yosys, and route with nextpnr", "")
    _seed_options(sub, fixed)
    _routing_options(sub)

    sub = command("build", "plan, generate, simulate, synthesize and report", "[IN] [-o DIR]")
    sub.add_argument("-o", "--output", type=Path, default=Path("qrex-build"), metavar="DIR", help="default qrex-build")
    _simulation_options(sub, "32 for each lane")
    _routing_options(sub)

    _entropy_options(
        command(
            "entropy", "bound the min-entropy of a homodyne source, or test your own bound for any other", "[ON [OFF]]"
        )
    )

    sub = command(
        "evidence", "write figures and the statistical suites' results for a referee", "IN --seed FILE -o DIR"
    )
    sub.add_argument("input", metavar="IN", help="a capture, or - for standard input")
    sub.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    sub.add_argument(
        "--submission", action="store_true", help="add raw and extracted data for an SP 800-90B assessment"
    )
    sub.add_argument("--restarts", metavar="FILE", help="a capture whose 1,000 records each follow a restart")
    _guard_option(sub)
    _seed_options(sub, "the seed, from `qrex seed`")
    _capture_options(sub)

    sub = command("bitstream", "build a design for a board", "--board NAME -o DIR")
    boards = f"{RED_PITAYA} for a whole instrument; to test the hash, {', '.join(BOARDS)}"
    sub.add_argument("--board", type=_board, choices=(*BOARDS, RED_PITAYA), required=True, metavar="NAME", help=boards)
    sub.add_argument("-o", "--output", type=Path, default=Path("qrex-build"), metavar="DIR", help="default qrex-build")
    sub.add_argument("--top", choices=["selftest", "uart"], help="default: uart on the ULX3S, selftest elsewhere")
    _seed_options(sub, fixed)

    sub = command("hil", "send a capture to a board, and compare its answer with the model", "[IN] --port PORT")
    sub.add_argument("input", nargs="?", metavar="IN", help="a capture (default: a simulated source, no secret)")
    sub.add_argument("--port", required=True, help="the serial port, such as /dev/ttyUSB0 or COM3")
    sub.add_argument("--timeout", type=float, default=2, metavar="SECONDS", help="wait for an answer (default 2)")
    sub.add_argument("--blocks", type=_positive, metavar="N", help="blocks to send (default: all of IN)")
    sub.add_argument("-o", "--output", metavar="OUT", help="write the board's output, if it all matches")
    _guard_option(sub)
    _output_order(sub)
    _seed_options(sub, "the seed (default: a fresh one for a capture, a public one for the simulated source)")
    _capture_options(sub)

    for name, made_parser in made.items():
        _design_options(made_parser, _GUIDES[name].design_options)
        group = made_parser.add_argument_group("general")
        group.add_argument("--json", action="store_true", help="print one JSON object in place of the table")
        group.add_argument("-h", "--help", action="help", help="show this help")
        group.add_argument("--help-all", action=_HelpAll, nargs=0, help="show it with every design option")
    return top
