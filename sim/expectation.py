"""What the contract and the golden model say that a core must output, given what it accepted."""

from typing import NamedTuple

import numpy as np

from qrex.design.health import health_tests
from qrex.model.bits import Bits, join, no_bits, to_samples
from qrex.model.cutoffs import STARTUP_SAMPLES
from qrex.model.exact import round_up
from qrex.model.golden import BlockExtractor, gadget_of
from qrex.model.sizing import Shape, Sizes
from qrex.plan.architecture import Architecture

_CELLS_AT_ONCE = 1 << 20


class Beat(NamedTuple):
    """One beat that the core may have admitted."""

    #: The output of each block, a row for each lane. It has no rows if the beat may not be output.
    blocks: Bits
    #: Counts the seeds, so that a budget can be checked for each.
    seed_number: int
    #: The input that had passed the gate when the beat was whole.
    end: int


def _products(blocks: Bits, seed: Bits, shape: Shape) -> Bits:
    """The product of each row of `blocks`. Small ones are hashed many at a time, since a call costs more than they."""
    count, gadget = 1 + _CELLS_AT_ONCE // (shape.rows * shape.columns), gadget_of(shape)
    return np.concatenate([gadget(blocks[at : at + count], seed, shape.rows) for at in range(0, len(blocks), count)])


def _cut(values: np.ndarray, at: int) -> tuple[np.ndarray, np.ndarray]:
    return values[:at], values[at:]


class Expectation:
    """The output that is due since the last reset. With `--overflow drop`, any of these beats may be missing."""

    def __init__(self, architecture: Architecture) -> None:
        self.architecture, self.design = architecture, architecture.design
        self.model: BlockExtractor | None = None
        self.seed_number = self.beats_this_seed = 0
        self.restart()

    def restart(self) -> None:
        """What clearing an alarm does."""
        self.beats: list[Beat] = []
        #: Words that were taken, and wait in front of the gate for a seed.
        self.queued = no_bits()
        self.health = self.architecture.health and health_tests(self.design, self.architecture.health.noise)
        # Bits that have passed the decimator, those that it kept and still holds, and those past the gate.
        self._offered, self._kept, self._received = 0, no_bits(), 0
        # Input past the gate that has not been hashed.
        self._pending = no_bits()
        # The products of a beat that is not whole yet, and for each whether it may be output.
        self._products, self._usable = np.zeros((0, self.design.rows), np.uint8), np.zeros(0, bool)
        if self.model:
            self.model.pending = no_bits()

    def reseed(self, seed: Bits | None) -> None:
        """`None` stands for no usable seed."""
        growing = self.design.extractor == "neq"
        sizes = self.design.sizes if growing else Sizes(self.design.sizes.first)
        self.model = None if seed is None else BlockExtractor(sizes, seed)
        self.seed_number += 1
        self.beats_this_seed = 0
        if growing:
            self._pending = no_bits()
        self.accept(no_bits())

    @property
    def exhausted(self) -> bool:
        return self.design.overflow == "stall" and self.beats_this_seed == self.architecture.budget_beats

    @property
    def alarm(self) -> bool:
        return bool(self.health and self.health.alarm)

    @property
    def noise_alarm(self) -> bool:
        """Whether the noise monitor tripped on the word that raised the alarm."""
        noise, word = self.health and self.health.noise, self.architecture.word_bits // self.design.sample_bits
        return bool(
            noise and noise.alarm and noise.alarm.sample // word == self._trusted // self.architecture.word_bits
        )

    @property
    def released(self) -> list[Beat]:
        """The beats whose output may leave. With held output, their stretch and the next must have passed."""
        if not self.started:
            return []
        if not self.design.hold_output:
            return self.beats
        stretch = self.architecture.stretch_bits
        vouched = max(0, self._trusted // stretch - 1) * stretch
        return [beat for beat in self.beats if beat.end <= vouched]

    @property
    def _trusted(self) -> int:
        """The input before the word that tripped a test."""
        trusted = self.health.trusted_bits if self.health else self._received
        return trusted - trusted % self.architecture.word_bits

    @property
    def started(self) -> bool:
        return self._sampled and self._trusted >= self.architecture.stretch_bits

    @property
    def _sampled(self) -> bool:
        """Whether the standard's start-up samples have passed."""
        return not self.health or self._trusted >= STARTUP_SAMPLES * self.design.channels * self.design.sample_bits

    def _passing(self) -> int:
        """How much of the queue the gate lets through."""
        architecture = self.architecture
        if self.design.overflow == "drop" or (self.model and architecture.budget_beats is None):
            return len(self.queued)
        if not self.model or self.exhausted:
            return 0
        assert architecture.budget_beats is not None
        left = (architecture.budget_beats - self.beats_this_seed) * architecture.beat_bits
        left -= self._received % architecture.beat_bits
        kept = self._received + round_up(left, architecture.word_bits)
        offered = self.design.layout.input_length(kept)
        return min(len(self.queued), round_up(offered, architecture.bus_bits) - self._offered)

    def accept(self, bits: Bits) -> None:
        if not (len(bits) or len(self.queued) or len(self._pending)):
            return
        self.queued = join((self.queued, bits))
        bits, self.queued = _cut(self.queued, self._passing())
        kept = self.design.layout.kept(bits, start=self._offered)
        self._offered, kept = self._offered + len(bits), join((self._kept, kept))
        bits, self._kept = _cut(kept, len(kept) - len(kept) % self.architecture.word_bits)
        if self.health and len(bits):
            self.health.feed(to_samples(bits, self.design.sample_bits))
        self._received += len(bits)
        self._pending = join((self._pending, bits))
        if self.design.extractor == "eq":
            self._hash_equal_blocks()
        elif self.model:
            self.beats_this_seed += len(bits) // self.architecture.word_bits
            if self._sampled:
                trusted = self._pending[: max(0, len(self._pending) - self._received + self._trusted)]
                end, first = self._received - len(self._pending) - len(self.model.pending), self.model.blocks
                for number, block in enumerate(self.model.feed_blocks(trusted), first):
                    end += self.design.sizes.shape(number).columns
                    self.beats.append(Beat(block[None], self.seed_number, end))
                self._pending = no_bits()

    def _hash_equal_blocks(self) -> None:
        """Each block takes the seed that is in use when it becomes whole."""
        shape, lanes, budget = self.design.sizes.first, self.architecture.lanes, self.architecture.budget_beats
        count = len(self._pending) // shape.columns
        if self.design.overflow == "stall" and not self.model:
            count = 0
        elif self.design.overflow == "stall" and budget is not None:
            count = min(count, (budget - self.beats_this_seed) * lanes - len(self._products))
        if count <= 0:
            return
        ends = self._received - len(self._pending) + shape.columns * np.arange(1, count + 1)
        bits, self._pending = _cut(self._pending, count * shape.columns)
        products = np.zeros((count, shape.rows), np.uint8)
        if self.model:
            products = _products(bits.reshape(count, -1), self.model.seed, shape)
        beat_ends = ends[lanes - 1 - len(self._products) :: lanes].tolist()
        whole = len(beat_ends) * lanes
        products, self._products = _cut(np.concatenate((self._products, products)), whole)
        usable, self._usable = _cut(np.concatenate((self._usable, (ends <= self._trusted) & bool(self.model))), whole)
        all_usable = np.all(usable.reshape(-1, lanes), axis=1)
        beats = zip(products.reshape(-1, lanes, shape.rows), all_usable, beat_ends, strict=True)
        self.beats += [Beat(blocks if good else blocks[:0], self.seed_number, end) for blocks, good, end in beats]
        self.beats_this_seed += len(beat_ends)
