"""The plan of the memory writer, which puts the core's output into a circular buffer through an AXI master."""

from dataclasses import dataclass

from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.plan.parts import ram_area

#: The data widths of AXI, which AXI DMA and the writer both take.
AXI_WIDTHS = (8, 16, 32, 64, 128, 256, 512, 1024)


@dataclass(frozen=True, kw_only=True)
class WriterPlan:
    """The sizes of the memory writer.

    Every burst has the same length and is aligned to it, and a buffer is whole pages. So no burst can cross a page's
    boundary, which AXI forbids, or the end of the buffer.
    """

    width: int
    family: Family
    #: The most that AXI3 allows.
    burst_words: int = 16
    page_bytes: int = 4096
    address_bits: int = 32
    #: The bursts that may wait for their responses.
    outstanding: int = 8

    @property
    def burst_bytes(self) -> int:
        return self.burst_words * self.width // 8

    @property
    def burst_clocks(self) -> int:
        """The fewest clocks from one burst to the next."""
        return self.burst_words + 2

    @property
    def area(self) -> Area:
        """With its registers."""
        return ram_area(self.width, 2 * self.burst_words, self.family) + Area(luts=158, ffs=self.width + 595)
