"""The choices that qrex makes for an instrument: the bus that carries its samples, and the size of the block."""

from bisect import bisect_left
from fractions import Fraction
from math import ceil

from qrex.design.design import Design
from qrex.devices.area import Area
from qrex.errors import QrexError
from qrex.model.bits import narrowest_word
from qrex.plan.architecture import MAX_HARDWARE_COLUMNS, Architecture
from qrex.plan.datapaths.catalog import architecture_of, block_area
from qrex.plan.writer import AXI_WIDTHS

# A page, which AXI DMA's default length register can count.
_PACKET_BYTES = 4096
_SHARES = (10, 25, 50, 70, 80, 90, 95)


def entropy_kept(design: Design) -> Fraction:
    """The share of a block's min-entropy that comes out."""
    assert design.min_entropy is not None and design.sizes.block_samples is not None
    return design.rows / (design.min_entropy * design.sizes.block_samples)


def _with_bus(design: Design) -> Design:
    """The design with the narrowest input bus that carries its sample rate, unless it has a width already."""
    if design.sample_rate is None or design.in_width:
        return design
    samples_a_clock = ceil(design.sample_rate / (design.source_mhz * 10**6))
    return design.replace(in_width=design.layout.port_for(samples_a_clock))


def _axi_width(design: Design, *, headroom: int) -> int:
    """The narrowest AXI bus of 32 bits or more that carries `headroom` times the output, or else the widest."""
    if design.matrix or not design.min_entropy or not design.layout.word_bits:
        share = Fraction(design.rows, design.columns)
    else:
        # The block is not chosen yet, and none can give more than this.
        share = design.min_entropy / design.sample_bits
    word_bits = design.layout.word_bits or architecture_of(design.replace(dma=None, memory_writer=None)).word_bits
    return next((width for width in AXI_WIDTHS[2:] if width >= headroom * share * word_bits), AXI_WIDTHS[-1])


def _for_writer(design: Design) -> Design:
    """The design with an output on which the memory writer keeps up, even if the memory stalls half of the time."""
    if not design.memory_writer or design.out_width:
        return design
    return design.replace(out_width=_axi_width(design, headroom=3))


def _for_dma(design: Design) -> Design:
    """The design with the slots, output, packets and registers that suit AXI DMA. Options that were given stay."""
    if not design.dma:
        return design
    if not design.slot_bits:
        slot = narrowest_word(design.sample_bits)
        if design.in_width and design.in_width % slot:
            raise QrexError(
                f"--dma puts each sample in {slot} bits, and in-width {design.in_width} is no multiple of that; "
                "change --in-width, or give --slot-bits"
            )
        design = design.replace(slot_bits=slot)
    if design.memory_writer:
        return design
    design = _with_bus(design)
    width = design.out_width or _axi_width(design, headroom=1)
    if width not in AXI_WIDTHS:
        raise QrexError(
            f"AXI DMA takes a power of two from 8 to 1,024 bits, not an out-width of {width}; leave out --out-width"
        )
    design = design.replace(out_width=width, packet_words=design.packet_words or 8 * _PACKET_BYTES // width)
    if "control" in design.origin.given and not design.control:
        # A design file always has `control = false` by default, so a stored `dma` would bring the registers back.
        return design.replace(dma=None)
    return design.replace(control=True)


def block_sizes(design: Design) -> range:
    """The samples that a block of whole input words can have in hardware."""
    step = Fraction(design.layout.word_bits or 1, design.sample_bits).numerator
    return range(step, min(design.sample_budget, MAX_HARDWARE_COLUMNS // design.sample_bits) + 1, step)


def block_choices(design: Design) -> list[Design]:
    """For each of several shares of entropy, the smallest block of whole words that keeps it."""
    design = _with_bus(design)
    if not design.sample_rate or not design.layout.word_bits or design.matrix or design.extractor == "neq":
        return []
    sizes = block_sizes(design)

    def kept(samples: int) -> Fraction:
        try:
            return entropy_kept(design.replace(block_samples=samples))
        except QrexError:
            return Fraction(0)

    # The paper's sizing keeps half at any size, so its smallest sound block is the only choice.
    shares = {*map(Fraction, _SHARES), design.keep} if design.effective_sizing == "tight" else {Fraction(1)}
    found = {min(bisect_left(sizes, share / 100, key=kept), len(sizes) - 1) for share in shares}
    choices = []
    for index in sorted(found - {-1}):
        try:
            block_area(choice := design.replace(block_samples=sizes[index]))
            choices.append(choice)
        except QrexError as error:
            reason = error
    if sizes and not choices:
        raise reason
    return choices


def fit(design: Design) -> Design:
    """Write down the choices that rest on area estimates, so that a stored design keeps its ports and output.

    These are `in_width` and `block_samples` for a `sample_rate`, the count for `lanes="max"`, and what `dma` and
    `memory_writer` pick.
    """
    design = with_block(_for_writer(_with_bus(_for_dma(design))), beside=Area())
    return design.replace(lanes=architecture_of(design).lanes) if design.lanes == "max" else design


def unfitted_caution(design: Design) -> str | None:
    """What to tell someone who builds a core from `design` as it stands, if `generate` would build another."""

    def outline(built: Architecture) -> str:
        return f"{built.design.sizes.first} with {built.port_bits:,} bits in and {built.out_width:,} out"

    try:
        fitted = outline(architecture_of(fit(design)))
    except QrexError as error:
        return f"`generate` would not build this design, since qrex.fit refuses it: {error}"
    if fitted == (plain := outline(architecture_of(design))):
        return None
    return f"this core is {plain}, and `generate` would build {fitted}; pass the design through qrex.fit first"


def with_block(design: Design, *, beside: Area) -> Design:
    """The design with the smallest block that keeps the wanted share of entropy, or else the largest that fits.

    It leaves room for what is `beside` the core. The block sets the output bits, so fitting is judged by `block_area`,
    which is the same in every release.
    """
    if design.block_samples or not (choices := block_choices(design)):
        return design
    fitting = [
        choice for choice in choices if choice.target.pressure(block_area(choice) + beside, choice.ceiling) <= 1
    ] or choices[:1]
    return next((choice for choice in fitting if 100 * entropy_kept(choice) >= design.keep), fitting[-1])


def depends_on_device(asked: Design, fitted: Design) -> bool:
    """Whether `fit` cut the block short for lack of area, so that another device may get another."""
    if asked.block_samples or not (choices := block_choices(fitted.replace(block_samples=None))):
        return False
    wanted = next((choice for choice in choices if 100 * entropy_kept(choice) >= asked.keep), choices[-1])
    return wanted.block_samples != fitted.block_samples
