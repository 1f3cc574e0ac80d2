"""The growing datapath, for Algorithm 2: a folded lane as tall as the largest block."""

from functools import cached_property
from math import gcd

from qrex.design.design import Design
from qrex.devices.area import Area
from qrex.errors import QrexError
from qrex.model.exact import ceil_div
from qrex.plan.architecture import Architecture, check_block, lane_for
from qrex.plan.parts import (
    GearboxPlan,
    PackedOutputPlan,
    area_of,
    gearbox_between,
    latency_of,
    shift_latency,
    window_area,
)

# The clocks that the state machine itself spends between two blocks.
_STATE_CLOCKS = 7


class Growing(Architecture):
    """The plan of the datapath for Algorithm 2.

    Its lane pauses after each block, so the FIFO stands in front of the lane, and a beat is one input word.
    """

    datapath = "growing"

    @classmethod
    def serving(cls, design: Design) -> Architecture | None:
        sizes = design.sizes
        if design.extractor != "neq":
            return None
        if sizes.budget is None:
            raise QrexError("hardware for growing blocks needs an end: give --max-block-samples")
        if design.lanes not in (None, 1) or design.engine not in ("auto", "array"):
            raise QrexError(
                "each block of neq needs the one before, so it runs on one array lane; drop --lanes and --engine"
            )
        if design.overflow == "drop":
            raise QrexError("neq stalls its input after every block, so it cannot serve --overflow drop; use eq")
        check_block(sizes.shape(sizes.budget - 1))
        word = design.layout.word_bits or design.layout.frame_bits
        unit = gcd(sizes.first.columns, design.growth * design.sample_bits)
        width = next((width for width in range(word, unit) if unit % width == 0), unit)
        rows = max(sizes.shape(block).rows for block in (0, sizes.budget - 1))
        return cls(
            design=design,
            groups=((lane_for(design, "array", rows, width), 1),),
            word_bits=word,
            out_width=design.out_width or 32,
        )

    @property
    def blocks(self) -> int:
        """The blocks in a seed's life."""
        assert self.design.sizes.budget is not None
        return self.design.sizes.budget

    @property
    def longest_seed(self) -> int:
        return self.design.sizes.shape(self.blocks - 1).seed_bits

    @property
    def beat_bits(self) -> int:
        return self.word_bits

    @property
    def slice_width(self) -> int:
        return self.groups[0][0].columns

    @property
    def fifo_width(self) -> int:
        return self.word_bits

    @cached_property
    def input_bits_a_seed(self) -> int:
        return self.design.sizes.input_bits(self.blocks)

    @property
    def gearbox(self) -> GearboxPlan | None:
        """The gearbox from input words to slices, if their widths differ."""
        return gearbox_between(self.word_bits, self.slice_width, self.family)

    @property
    def output(self) -> PackedOutputPlan:
        """The packer that makes output words of the pieces in which a product is read out."""
        return PackedOutputPlan(
            in_width=min(self.out_width, max(32, self.slice_width)),
            out_width=self.out_width,
            unit=1,
            lead=shift_latency(self.groups[0][0].rows + 1),
            family=self.family,
        )

    @property
    def workload(self) -> tuple[int, int, int]:
        """The bits in, bits out and clocks of a seed's whole life, since each block has other sizes."""
        sizes, piece = self.design.sizes, self.output.in_width
        outputs = [sizes.output_bits(block) for block in range(self.blocks)]
        fed_back = sizes.shape(self.blocks).seed_bits - sizes.first.seed_bits
        pauses = self.blocks * (self.lane_latency + _STATE_CLOCKS) + fed_back
        sending = sum(ceil_div(bits, piece) for bits in outputs)
        return self.input_bits_a_seed, sum(outputs), self.input_bits_a_seed // self.slice_width + pauses + sending

    @property
    def backlog_bits(self) -> int:
        """A bound that counts waiting input as output, since no block gives more bits than it takes."""
        geared = (self.gearbox.output.fifo.depth + 1) * self.slice_width if self.gearbox else 0
        waiting = self.fifo.depth * self.word_bits + geared + self.design.sizes.shape(self.blocks).columns
        return waiting + (self.output.fifo.depth + 1) * self.out_width

    @property
    def clocks_before_fifo(self) -> int:
        return 0

    @property
    def clocks_after_fifo(self) -> int:
        block = self.lane_latency + _STATE_CLOCKS + self.design.sizes.fed_back(0) + self.output.lead
        return block + latency_of(self.gearbox, self.output)

    @property
    def datapath_area(self) -> Area:
        rows, seed = self.groups[0][0].rows, self.longest_seed
        registers = Area(luts=seed + self.design.seed_bits + rows + 250, ffs=2 * seed + rows + 150)
        reader = window_area(unit=1, width=self.output.in_width, positions=rows + 1, family=self.family)
        return registers + reader + area_of(self.gearbox, self.output)
