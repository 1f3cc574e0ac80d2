"""The health tests that a design asks for."""

from fractions import Fraction
from math import ceil, gcd

from qrex.design.design import Design
from qrex.design.lanes import stated_lanes
from qrex.design.numbers import SECONDS
from qrex.design.options import MAX_BUS_BITS
from qrex.model.cutoffs import Cutoffs, cutoffs
from qrex.model.exact import log2
from qrex.model.health import HealthTests
from qrex.model.noise import NoiseMonitor, NoiseRule
from qrex.model.sample_loops import SampleLoops

DEFAULT_NOISE_SAMPLES = 16_384


def design_cutoffs(design: Design) -> Cutoffs:
    assert design.min_entropy is not None
    false_alarm = design.false_alarm
    if false_alarm is None:
        century = _samples_a_second(design) * 100 * SECONDS["y"]
        false_alarm = Fraction(1, 2 ** ceil(log2(century)))
    return cutoffs(design.min_entropy, false_alarm, 1024 if design.sample_bits == 1 else 512, design.channels)


def fewest_whole_frames(design: Design) -> int:
    """The whole frames that every block holds. A block that begins inside a frame may hold one fewer than the first."""
    frame, sizes = design.layout.frame_bits, design.sizes
    cut = frame - gcd(frame, sizes.first.columns, sizes.shape(1).columns)
    return max(0, sizes.first.columns - cut) // frame


def _samples_a_second(design: Design) -> Fraction:
    """The declared rate, or else the most that the input bus can carry."""
    if design.sample_rate:
        return design.sample_rate * design.channels / design.layout.decimation
    # Until `fit` has counted the lanes that fill the device, the widest possible bus stands in for them.
    lanes = stated_lanes(design) or max(1, MAX_BUS_BITS // design.columns)
    return Fraction(design.layout.word_bits or lanes * design.columns, design.sample_bits) * design.source_mhz * 10**6


def health_tests(design: Design, noise: NoiseRule | None = None, loops: SampleLoops | None = None) -> HealthTests:
    return HealthTests(
        sample_bits=design.sample_bits,
        channels=design.channels,
        cutoffs=design_cutoffs(design),
        noise=NoiseMonitor(noise) if noise else None,
        loops=loops,
    )


def noise_rule(design: Design, word_bits: int | None) -> NoiseRule | None:
    """As a core with words of `word_bits` applies it. Without them, every sample counts."""
    if design.noise_power is None:
        return None
    word_samples = design.channels if word_bits is None else word_bits // design.sample_bits
    return NoiseRule(
        windows=design.noise_power,
        rails=design.rail_limit or (),
        least_samples=design.noise_samples or DEFAULT_NOISE_SAMPLES,
        sample_bits=design.sample_bits,
        word_samples=word_samples,
        watched=min(word_samples, design.target.family.watched_samples * design.channels),
    )
