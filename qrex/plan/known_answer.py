"""The plan of the known-answer test: which pattern is hashed and for how long, and the signature that must result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.model.bits import Bits
from qrex.model.exact import ceil_div
from qrex.model.known_answer import FOLDED_BITS, SIGNATURE_BITS, Pattern, signature_terms
from qrex.model.sizing import Shape
from qrex.plan.parts import xor_area
from qrex.plan.splits import xor_rounds

#: A table is read once in each beat, so a given entry is then missed with a chance of 10^-7.
BEATS_AN_ENTRY = 16
#: The fresh bits in each clock of a pattern that is a whole beat wide. Each table still sees other bits every time.
WIDE_STEP = 7
#: From a steady signature and answer to their verdict.
COMPARING_CLOCKS = 4


def last_terms(width: int, family: Family) -> int:
    """The parts of a folded word that the signature's own LUTs add, beside up to four bits of the signature."""
    return min(ceil_div(width, FOLDED_BITS), max(1, family.lut_inputs - 4))


def folding_clocks(width: int, family: Family) -> int:
    """The clocks that a word of this width takes to reach the signature's register."""
    return len(xor_rounds(ceil_div(width, FOLDED_BITS), last_terms(width, family), family.lut_inputs))


@dataclass(frozen=True, kw_only=True)
class KnownAnswerPlan:
    """The plan of the test. The pattern moves on in every clock, and a beat is taken from it once in each `period`."""

    shape: Shape
    lanes: int
    family: Family
    beats: int
    pattern: Pattern
    #: Where the first beat begins in the pattern's stream.
    offset: int = 0
    #: The clocks in which a beat is given to the multiplier, and those from one beat to the next.
    slices: int = 1
    period: int = 1
    #: The width of the words in which products reach the signature.
    word_bits: int
    #: The clocks before the first beat, in which the last real product leaves, and those that the last beat needs.
    lead_clocks: int
    tail_clocks: int

    @property
    def clocks(self) -> int:
        """The most clocks from the start of a test to its verdict, if the answer is there."""
        return self.lead_clocks + self.beats * self.period + self.tail_clocks + COMPARING_CLOCKS + 16

    @property
    def input(self) -> Bits:
        """A row for each beat."""
        advance, size = self.period * self.pattern.step, self.lanes * self.shape.columns
        stream = self.pattern.stream(self.offset + (self.beats - 1) * advance + size)
        return sliding_window_view(stream[self.offset :], size)[::advance]

    @cached_property
    def terms(self) -> np.ndarray:
        return signature_terms(self.input, self.shape, self.word_bits)

    def answer(self, seed: Bits) -> int:
        """The signature that a sound core gives under this seed."""
        return int(np.bitwise_xor.reduce(self.terms[np.append(seed[: self.shape.seed_bits], 1) == 1]))

    @property
    def settings(self) -> list[int]:
        """All that the terms depend on, apart from the hash."""
        return [self.lanes, self.beats, self.pattern.width, self.pattern.step, self.offset, self.period, self.word_bits]

    @property
    def area(self) -> Area:
        width, words = self.pattern.width, ceil_div(self.word_bits, FOLDED_BITS)
        multiplexers = Area(luts=width / 2 if self.family.pairs and self.slices == 1 else width)
        generator = Area(luts=self.pattern.step, ffs=len(self.pattern.start))
        signature = xor_area(words, last_terms(self.word_bits, self.family), self.family) * FOLDED_BITS + Area(
            luts=SIGNATURE_BITS, ffs=2 * SIGNATURE_BITS
        )
        return multiplexers + generator + signature + Area(luts=110 + 5 * self.period.bit_length(), ffs=150)
