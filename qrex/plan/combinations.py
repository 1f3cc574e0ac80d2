"""The combinations of options that no core can serve, and those that deserve a warning, each with its reason."""

from fractions import Fraction

from qrex.design.options import MAX_BUS_BITS
from qrex.errors import QrexError
from qrex.model.cutoffs import STARTUP_SAMPLES
from qrex.plan.architecture import ALWAYS_BLANKED_BITS, Architecture
from qrex.plan.health import MAX_REPETITION_CUTOFF, HealthPlan
from qrex.plan.writer import AXI_WIDTHS

_DMA_LENGTH_BITS, _MOST_DMA_LENGTH_BITS = 14, 26
# Two ordinary oscillators differ by less than this.
_CLOCK_MARGIN = Fraction(999, 1000)


def check_interfaces(architecture: Architecture) -> None:
    design, width = architecture.design, architecture.word_bits
    if width > architecture.beat_bits:
        raise QrexError(
            f"in-width {width} exceeds the {architecture.beat_bits} bits that {architecture.lanes} lanes take "
            "in a clock; add lanes, or leave --lanes out"
        )
    if (
        design.layout.decimation > 1
        and not design.in_width
        and (width % design.layout.frame_bits or architecture.bus_bits > MAX_BUS_BITS)
    ):
        raise QrexError(
            "with --decimate these lanes would need a bus that is too wide, or not whole samples; give --in-width"
        )
    if design.slot_bits and (architecture.bus_bits % design.sample_bits or architecture.port_bits > MAX_BUS_BITS):
        raise QrexError(
            "with slots these lanes would need a bus that is too wide, or not whole samples; give --in-width"
        )
    if design.memory_writer and design.out_width not in AXI_WIDTHS:
        raise QrexError(
            f"an AXI master has a power of two from 8 to 1,024 bits, not an out-width of {design.out_width}; leave "
            "out --out-width"
            if design.out_width
            else "a design with memory_writer must go through qrex.fit, which picks its bus"
        )
    if design.dma and not (design.control and (design.packet_words or design.memory_writer) and design.out_width):
        raise QrexError("a design with dma must go through qrex.fit, which picks its buses")
    if architecture.budget_beats == 0:
        raise QrexError(
            f"the declared samples make {design.sizes.budget} blocks, fewer than one for each of "
            f"{architecture.lanes} lanes; use fewer lanes or more --samples"
        )
    if architecture.input_bits_a_seed:
        taken, given = architecture.rates
        bits, writer = architecture.input_bits_a_seed * design.layout.decimation * given / taken, architecture.writer
        unit, least = ("burst", 8 * writer.burst_bytes) if writer else ("output word", architecture.out_width)
        if bits < least:
            raise QrexError(f"a seed yields {bits} bits in all, short of one {unit}; narrow --out-width")
    if design.input_clock_mhz and design.overflow == "drop" and design.input_clock_mhz > design.clock_mhz:
        raise QrexError(
            "a source that cannot wait would overrun the core: --input-clock-mhz exceeds --clock-mhz; raise "
            "--clock-mhz, or bring more samples in each word of a slower clock"
        )
    if design.blank_output is False and architecture.blanks_output:
        raise QrexError(
            f"the output is always blanked with --health, or on a bus of up to {ALWAYS_BLANKED_BITS} bits; "
            "leave out --no-blank-output"
        )
    if architecture.health:
        _check_health(architecture.health, architecture.input_bits_a_seed)


def core_cautions(architecture: Architecture, *, built: bool) -> list[str]:
    """The warnings about a core.

    `built` is false for a design that is only planned. That may be meant for software, which always watches the noise.
    """
    return _bus_cautions(architecture) + _laser_cautions(architecture, built)


def _laser_cautions(architecture: Architecture, built: bool) -> list[str]:
    design, found = architecture.design, []
    if design.noise_power and not design.health and built:
        found.append(
            "this core does not watch the noise power, so there is no limit to the bits that can leave it after the "
            "laser has died; add --health and --hold-output"
        )
    if architecture.stretch_bits and not design.hold_output:
        found.append(
            f"when the laser dies, up to {architecture.unvouched_bits:,} bits can leave this core before its noise "
            "monitor trips; --hold-output keeps them inside"
        )
    needed = architecture.stretch_bits * (2 if design.hold_output else 1)
    # A core that drops still tests its input once the seed is spent.
    if design.overflow == "stall" and (architecture.input_bits_a_seed or needed) < needed:
        found.append(
            "a seed is spent before the noise monitor lets any output leave, so "
            + (
                "this core, with its one built-in seed, gives none; raise --samples or --lifetime"
                if design.engine == "fixed"
                else "the first needs several seeds"
            )
        )
    return found


def _bus_cautions(architecture: Architecture) -> list[str]:
    design, found = architecture.design, []
    widths = {"input": architecture.port_bits, "output": architecture.out_width}
    if odd := [f"the {width:,}-bit {name} bus" for name, width in widths.items() if width % 8]:
        filled = "; a wider sink would get constant bits among the random ones" * bool(architecture.out_width % 8)
        found.append(
            f"AXI4-Stream data is whole bytes, and {' and '.join(odd)} {'are' if odd[1:] else 'is'} not{filled}. "
            "--dma picks buses that are, or give --out-width and --slot-bits"
        )
    if (size := architecture.packet_bytes or 0) >= 2**_DMA_LENGTH_BITS:
        found.append(
            f"a packet of {size:,} bytes is too long for AXI DMA's default length register of {_DMA_LENGTH_BITS} bits; "
            + (f"set its width to {size.bit_length()} or more, or " if size < 2**_MOST_DMA_LENGTH_BITS else "")
            + "lower --packet-words"
        )
    if design.overflow == "drop" and design.input_clock_mhz and design.source_mhz > _CLOCK_MARGIN * design.clock_mhz:
        found.append(
            "the source's clock is nominally as fast as the core's. If the two run freely they drift, and `overrun` "
            "stops the core until reset; raise --clock-mhz, or take both from one oscillator"
        )
    if design.input_clock_mhz and not architecture.family.power_up_values:
        found.append(
            "a core with two clocks needs its registers to start at their power-up values, since the clock crossing "
            "is never reset. Check that your FPGA and its tools keep Verilog's initial values; an ASIC has none"
        )
    if design.layout.padded and not design.slot_align:
        found.append(
            f"each sample is taken to be the lowest {design.sample_bits} bits of its slot. If it is the top ones, as "
            "on an RFSoC, padding would be hashed in its place; say --slot-align left or --slot-align right"
        )
    return found


def _check_health(plan: HealthPlan, input_bits_a_seed: int | None) -> None:
    if plan.width % plan.sample_bits:
        raise QrexError(
            f"the health tests need whole samples: in-width {plan.width} is no multiple of {plan.sample_bits} bits; "
            "give an --in-width that is"
        )
    if plan.cutoffs.repetition > MAX_REPETITION_CUTOFF:
        raise QrexError(
            f"a repetition cutoff of {plan.cutoffs.repetition:,} exceeds the hardware's limit of "
            f"{MAX_REPETITION_CUTOFF:,}; raise --false-alarm"
        )
    if plan.noise and plan.samples % plan.channels and len({limit[:2] for limit in plan.noise.rails}) > 1:
        raise QrexError(
            "channels with different rails each need their own place in a word; give --in-width whole frames"
        )
    if input_bits_a_seed is not None and input_bits_a_seed < plan.startup_bits:
        raise QrexError(f"a seed is spent before the start-up test's {STARTUP_SAMPLES} samples; allow it more")
