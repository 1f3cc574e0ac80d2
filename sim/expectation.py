"""What the contract and the golden model say that a core must output, given what it accepted."""

from dataclasses import dataclass

from qrex.design.health import health_tests
from qrex.model.bits import Bits, join, no_bits, to_samples
from qrex.model.cutoffs import STARTUP_SAMPLES
from qrex.model.golden import BlockExtractor
from qrex.plan.architecture import Architecture


@dataclass(frozen=True)
class Beat:
    #: The output of each block; none if the beat may not be output.
    blocks: list[Bits]
    #: Counts the seeds, so that a budget can be checked for each.
    seed_number: int


class Expectation:
    """From a reset onwards. With `--overflow drop` every beat is a candidate, of which the core picks some."""

    def __init__(self, architecture: Architecture) -> None:
        self.architecture, self.design = architecture, architecture.design
        self.model: BlockExtractor | None = None
        self.seed_number = self.beats_this_seed = 0
        self.restart()

    def restart(self) -> None:
        """What clearing an alarm does."""
        self.beats: list[Beat] = []
        self.pending = no_bits()
        self.health = health_tests(self.design) if self.design.health else None
        self._received = 0
        if self.model:
            self.model.pending = no_bits()

    def reseed(self, seed: Bits | None) -> None:
        """`None` stands for a seed that is only partly in."""
        self.model = None if seed is None else BlockExtractor(self.design.sizes, seed)
        self.seed_number += 1
        self.beats_this_seed = 0

    @property
    def exhausted(self) -> bool:
        return self.design.overflow == "stall" and self.beats_this_seed == self.architecture.budget_beats

    @property
    def alarm(self) -> bool:
        return bool(self.health and self.health.alarm)

    @property
    def _trusted(self) -> int:
        """The input before the word that tripped a test."""
        trusted = self.health.trusted_bits if self.health else self._received
        return trusted - trusted % self.architecture.in_width

    @property
    def started(self) -> bool:
        return not self.health or self._trusted >= STARTUP_SAMPLES * self.design.channels * self.design.sample_bits

    def accept(self, bits: Bits) -> None:
        if self.health:
            self.health.feed(to_samples(bits, self.design.sample_bits))
        self._received += len(bits)
        self.pending = join((self.pending, bits))
        size = self.architecture.beat_bits
        while len(self.pending) >= size and not self.exhausted and (self.model or self.design.overflow == "drop"):
            beat, self.pending = self.pending[:size], self.pending[size:]
            self.beats_this_seed += 1
            blocks = []
            if self.model and self._received - len(self.pending) <= self._trusted:
                if self.design.overflow == "drop":
                    self.model.blocks = 0  # dropped blocks spend no budget
                blocks = self.model.feed_blocks(beat)
            self.beats.append(Beat(blocks, self.seed_number))
