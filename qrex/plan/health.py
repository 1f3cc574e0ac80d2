"""The sizes, latency and estimated area of the health tests in hardware."""

from dataclasses import dataclass
from math import gcd

from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.model.cutoffs import STARTUP_SAMPLES, Cutoffs
from qrex.model.exact import ceil_div
from qrex.model.noise import FIELD_BITS, NoiseRule
from qrex.plan.parts import shift_latency, tree_latency

MAX_REPETITION_CUTOFF = 16_384
#: The stages of the noise monitor besides those that add up a word's squares.
_JUDGING_CLOCKS = 5


@dataclass(frozen=True, kw_only=True)
class HealthPlan:
    """The plan of the health monitor, for input words of `width` bits."""

    #: Bits in an input word.
    width: int
    sample_bits: int
    channels: int
    cutoffs: Cutoffs
    family: Family
    noise: NoiseRule | None = None

    @property
    def samples(self) -> int:
        """The samples in a word, of all channels together."""
        return self.width // self.sample_bits

    @property
    def most_of_a_channel(self) -> int:
        """The most samples of one channel in a word."""
        return ceil_div(self.samples, self.channels)

    @property
    def startup_bits(self) -> int:
        return STARTUP_SAMPLES * self.channels * self.sample_bits

    @property
    def startup_words(self) -> int:
        return ceil_div(self.startup_bits, self.width)

    @property
    def starting_words(self) -> int:
        """The words that must pass the tests before any output leaves."""
        return max(self.startup_words, self.noise.stretch_words if self.noise else 0)

    @property
    def waits_for_a_stretch(self) -> bool:
        return self.starting_words > self.startup_words

    @property
    def square_sum_bits(self) -> int:
        """The width of a channel's sum of squares over one stretch."""
        return (self.noise.differences << 2 * FIELD_BITS - 2).bit_length() if self.noise else 0

    @property
    def window_unit(self) -> int:
        """The spacing, in one channel's samples, of the places in a word at which a proportion window can begin."""
        return gcd(self.most_of_a_channel, self.samples // self.channels, self.cutoffs.window)

    @property
    def segment(self) -> int:
        """The samples of a channel that the proportion test counts together. At most one window begins among them."""
        return min(self.most_of_a_channel, self.cutoffs.window)

    @property
    def picking_clocks(self) -> int:
        """The clocks that it takes to pick a window's first sample out of a segment."""
        return shift_latency(self.segment // self.window_unit)

    @property
    def compared_bits(self) -> int:
        """The widest samples that two levels of LUTs can compare."""
        return self.family.lut_inputs**2 // 2

    @property
    def comparing_clocks(self) -> int:
        return 1 if self.sample_bits < self.compared_bits else 2

    @property
    def counting_clocks(self) -> int:
        """The clocks that it takes to count a segment's matches."""
        return self.comparing_clocks + tree_latency(self.segment, 3)

    @property
    def frame_unit(self) -> int:
        """The spacing, in samples, of the places in a word at which a frame can end."""
        return gcd(self.samples, self.channels)

    @property
    def frame_run(self) -> int:
        """The units in a row that must equal those of the frame before, for the test of whole frames to trip."""
        return (self.cutoffs.frames - 1) * self.channels // self.frame_unit

    @property
    def channel_run_clocks(self) -> int:
        """The clocks that it takes to find a channel's run among a word's comparisons."""
        return sum(
            tree_latency(n, self.family.lut_inputs) for n in (self.cutoffs.repetition - 1, self.most_of_a_channel)
        )

    @property
    def frame_run_clocks(self) -> int:
        """The same for a run of frames. If words cut frames, one more clock picks the places at which a frame ends."""
        widths = self.frame_unit, self.frame_run, self.samples // self.frame_unit
        return sum(tree_latency(width, self.family.lut_inputs) for width in widths) + (self.frame_unit < self.channels)

    @property
    def repetition_latency(self) -> int:
        return 1 + max(self.channel_run_clocks, self.frame_run_clocks if self.channels > 1 else 0)

    @property
    def proportion_latency(self) -> int:
        return self.picking_clocks + self.counting_clocks + 2

    @property
    def noise_sum_clocks(self) -> int:
        """The clocks that it takes to add up one channel's squares in a word."""
        return tree_latency(ceil_div(self.noise.watched, self.channels), 2) if self.noise else 0

    @property
    def noise_latency(self) -> int:
        return _JUDGING_CLOCKS + self.noise_sum_clocks

    @property
    def latency(self) -> int:
        return 3 + max(self.repetition_latency, self.proportion_latency, self.noise_latency if self.noise else 0)

    @property
    def noise_area(self) -> Area:
        if not self.noise:
            return Area()
        sample, counter = (27, 22) if self.family.lut_inputs >= 6 else (70, 45)
        watched, railed = self.noise.watched, len(self.noise.rails)
        rail_test = Area(luts=3 * watched + counter * railed, ffs=4 * watched + 15 * railed) * bool(railed)
        return rail_test + Area(
            luts=sample * watched + 55 * self.channels + 25, ffs=27 * watched + 35 * self.channels + 20
        )

    @property
    def area(self) -> Area:
        samples, run = self.samples, self.cutoffs.repetition
        comparing = 3 * samples * (ceil_div(self.sample_bits, self.family.lut_inputs // 2) + 2)
        return Area(
            luts=comparing + 1.3 * self.width + self.channels * (run / 3 + 50),
            lutram_luts=self.width,
            ffs=3 * self.width + 8 * samples + self.channels * (1.5 * run + 80),
        )
