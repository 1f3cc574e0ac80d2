"""The folded datapath, for a bus narrower than a block: one lane multiplies a slice of the block in each clock."""

from typing import Any

from qrex.design.design import Design
from qrex.devices.area import Area
from qrex.model.exact import ceil_div
from qrex.model.known_answer import Pattern
from qrex.plan.architecture import Architecture, check_block, lane_for
from qrex.plan.datapaths.equal_blocks import EqualBlocks
from qrex.plan.parts import ram_area, shift_latency, slice_widths, window_area

_MOST_LUTRAM_SLICES = 128


class Folded(EqualBlocks):
    """The plan of the folded datapath: one array lane, as tall as the matrix and as wide as a slice."""

    datapath = "folded"

    @classmethod
    def serving(cls, design: Design) -> Architecture | None:
        word, columns = design.layout.word_bits, design.columns
        one_array = design.lanes in (None, 1) and design.engine in ("auto", "array")
        if design.extractor != "eq" or not one_array or word is None or word >= columns:
            return None
        check_block(design.sizes.first)
        if (width := next(slice_widths(columns, word, word), None)) is None:
            return None
        return cls(
            design=design,
            groups=((lane_for(design, "array", design.rows, width), 1),),
            word_bits=word,
            out_width=design.out_width or design.rows,
        )

    @property
    def slice_width(self) -> int:
        return self.groups[0][0].columns

    @property
    def buffer_depth(self) -> int:
        """The block buffer's depth. It has two halves: a block is multiplied from one while the next arrives in the
        other.
        """
        return 2 << (self.slices - 1).bit_length()

    @property
    def buffer_in_block_ram(self) -> bool:
        return self.slices > _MOST_LUTRAM_SLICES

    @property
    def fetch_clocks(self) -> int:
        """The clocks from a slice's index to the window of the seed for that slice."""
        return shift_latency(self.slices) + 1

    @property
    def multiplier_latency(self) -> int:
        return self.slices + self.fetch_clocks + self.lane_latency + 1

    @property
    def pattern_feed(self) -> dict[str, Any]:
        """The pattern has only one half of the buffer, so each block is read before the next is written."""
        pattern = Pattern(width=self.slice_width, step=self.slice_width)
        return {"pattern": pattern, "slices": self.slices, "period": 2 * self.slices + 2}

    @property
    def datapath_area(self) -> Area:
        rows, width = self.design.rows, self.slice_width
        buffer = ram_area(width, self.buffer_depth, self.family)
        if self.buffer_in_block_ram:
            buffer = Area(bram36=max(ceil_div(width, 36), ceil_div(width * self.buffer_depth, 18_432)) / 2)
        vectors = 3 if self.design.gadget == "modified" else 2
        sums = Area(luts=vectors * rows + 30, ffs=vectors * rows + 5 * width)
        seed_window = window_area(unit=width, width=width, positions=self.slices, family=self.family)
        return super().datapath_area + buffer + sums + seed_window
