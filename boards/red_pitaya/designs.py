"""The two cores for this board: the instrument for a measured source, and the one that only measures."""

from collections.abc import Mapping
from typing import Any

from qrex.boards.red_pitaya import platform
from qrex.design import claims
from qrex.design.design import Design
from qrex.design.health import DEFAULT_NOISE_SAMPLES
from qrex.design.options import flag_of, read_option
from qrex.devices.area import Area
from qrex.devices.family import GUIDELINES
from qrex.errors import QrexError
from qrex.messages import notice, warn
from qrex.model.exact import to_text
from qrex.plan.architecture import Architecture
from qrex.plan.instrument import with_block

_SLOT_BITS = 16
_TAP_SAMPLES, _CALIBRATION_TAP_SAMPLES = 4096, 16_384
_SAMPLE_RATE = platform.ADC_MHZ * 10**6
#: What `block_area` does not count: the self-checks, the writer and the bridge. It sets the block, and so never
#: changes.
_BESIDE_THE_CORE = Area(luts=700, lutram_luts=96, ffs=1500)
_MEASURE = "measure the source on the board, as docs/red-pitaya.md shows"


def _of_the_board(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the ADC and the clocks set. `options` must describe samples that this ADC gives."""
    bits, rate, channels = (options.get(name) for name in ("sample_bits", "sample_rate", "channels"))
    if bits and read_option(options, "sample_bits") != platform.SAMPLE_BITS:
        raise QrexError(
            f"this design is for {bits}-bit samples, and the board's have {platform.SAMPLE_BITS}; {_MEASURE}"
        )
    if rate and (rate := read_option(options, "sample_rate")) != _SAMPLE_RATE:
        raise QrexError(
            f"this design is for {to_text(rate / 10**6)} MS/s, and the board's ADC gives {platform.ADC_MHZ}; "
            f"{_MEASURE}, and use --decimate for a lower rate"
        )
    if (channels := read_option(options, "channels")) > platform.INPUTS:
        raise QrexError(f"this design has {channels} channels, and the board has {platform.INPUTS} inputs")
    return {
        "slot_bits": _SLOT_BITS,
        "slot_align": "right",
        "in_width": _SLOT_BITS * channels,
        "overflow": "drop",
        "input_clock_mhz": platform.ADC_MHZ,
        "device": platform.DEVICE,
        "clock_mhz": platform.CORE_MHZ,
    }


def calibration_design(options: Mapping[str, Any]) -> Design:
    """A core for the tap alone. It has the smallest of hashes, whose output the top level leaves unconnected."""
    kept = {name: options[name] for name in ("channels", "tap", "name") if options.get(name)}
    fixed: dict[str, Any] = {"sample_bits": platform.SAMPLE_BITS, "matrix": (8, 56), "engine": "array", "out_width": 8}
    fixed["tap"] = _CALIBRATION_TAP_SAMPLES
    return Design(**fixed | kept | _of_the_board(options))


def instrument_design(asked: Design) -> Design:
    """The design with every safeguard on, with the board's buses, and with its block pinned."""
    settings = _of_the_board({name: getattr(asked, name) for name in ("sample_bits", "sample_rate", "channels")})
    claims.check_use_on_own_data(asked, refuses=True)
    if not asked.noise_power:
        raise QrexError(
            "the instrument holds its output until the noise monitor has passed it, and this design has no window for "
            "the noise. `qrex entropy -o` writes one; with --source declared it keeps your min-entropy"
        )
    if not all(limit.is_signed(platform.SAMPLE_BITS) for limit in asked.rail_limit or ()):
        raise QrexError(f"this design's rail limit is for unsigned codes, and the board's are signed; {_MEASURE}")
    if asked.engine == "fixed" or asked.extractor == "neq":
        raise QrexError(
            "the instrument runs Algorithm 1 with a seed that its daemon loads, so neither neq nor engine fixed"
        )
    settings |= dict.fromkeys(("health", "hold_output", "known_answer", "memory_writer"), True)
    settings |= {"out_width": platform.MEMORY_BITS, "dma": None}
    given = sorted(asked.origin.given & settings.keys())
    if ignored := [flag_of(name) for name in given if getattr(asked, name) != read_option(settings, name)]:
        notice(f"the board sets {', '.join(ignored)}")
    settings |= {"tap": asked.tap or _TAP_SAMPLES, "sample_rate": _SAMPLE_RATE}
    if asked.block_samples and not asked.sample_rate:
        # A sample rate changes the default sizing, and so would change the rows of a pinned block.
        settings["sizing"] = asked.effective_sizing
    if not (asked.block_samples or asked.matrix) and "ceiling" not in asked.origin.given:
        settings["ceiling"] = "amd"
    return with_block(asked.replace(**settings), beside=_BESIDE_THE_CORE)


def check_held_output_fits(architecture: Architecture) -> None:
    """The RAM for held output follows from the stretch that `qrex entropy` chose, and no smaller block can mend it."""
    design = architecture.design
    share, stretch = design.target.shares(architecture.area)["bram36"], design.noise_samples or DEFAULT_NOISE_SAMPLES
    if share > GUIDELINES["bram36"]:
        finding = (
            f"with a tap of {design.tap:,} samples, and held output for stretches of {stretch:,}, the instrument needs "
            f"{share:.0%} of the block RAM; lower --tap, or run `qrex entropy` again with --noise-samples "
            f"{min(stretch // 2, 2 * DEFAULT_NOISE_SAMPLES // design.channels)}"
        )
        if share > 1:
            raise QrexError(finding)
        warn(finding)
