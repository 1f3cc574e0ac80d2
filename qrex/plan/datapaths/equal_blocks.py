"""What Algorithm 1's datapaths share: a packer, a multiplier that never stalls, a FIFO and a gearbox."""

from abc import abstractmethod

from qrex.devices.area import Area
from qrex.model.exact import ceil_div
from qrex.plan.architecture import Architecture
from qrex.plan.parts import GearboxPlan, PackerPlan, area_of, gearbox_between, latency_of, packer_between


class EqualBlocks(Architecture):
    """The base class of the plans for Algorithm 1, in which a beat is one block for each lane."""

    @property
    @abstractmethod
    def multiplier_latency(self) -> int:
        """The clocks from a beat's last slice to its product."""

    @property
    def beat_bits(self) -> int:
        return self.lanes * self.design.columns

    @property
    def fifo_width(self) -> int:
        return self.lanes * self.design.rows

    @property
    def input_bits_a_seed(self) -> int | None:
        budget = self.design.sizes.budget
        return None if budget is None else budget // self.lanes * self.beat_bits

    @property
    def workload(self) -> tuple[int, int, int]:
        return self.beat_bits, self.fifo_width, ceil_div(self.fifo_width, self.out_width)

    @property
    def packer(self) -> PackerPlan | None:
        return packer_between(self.word_bits, self.slice_width, self.beat_bits, self.family)

    @property
    def gearbox(self) -> GearboxPlan | None:
        return gearbox_between(self.fifo_width, self.out_width, self.family)

    @property
    def backlog_bits(self) -> int:
        geared = (self.gearbox.output.fifo.depth + 1) * self.out_width if self.gearbox else 0
        return (self.fifo.depth + 1) * self.fifo_width + geared

    @property
    def clocks_before_fifo(self) -> int:
        return latency_of(self.packer) + self.multiplier_latency

    @property
    def clocks_after_fifo(self) -> int:
        return latency_of(self.gearbox)

    @property
    def datapath_area(self) -> Area:
        return area_of(self.packer, self.gearbox)
