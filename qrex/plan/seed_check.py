"""The seeds that a core refuses: those that a stuck or unconnected bus would deliver."""

from collections.abc import Sequence
from dataclasses import dataclass

from qrex.design.design import Design
from qrex.design.seeds import SEED_WORD
from qrex.model.exact import ceil_div


@dataclass(frozen=True, kw_only=True)
class SeedCheck:
    """The rule by which a core refuses a seed. The hardware and the scoreboard both follow it."""

    bits: int
    #: Refuse a seed whose words are all equal. A seed of one word is compared with all ones.
    equal_words: bool
    #: Refuse a seed of zeros, with which the modified gadget would output raw bits.
    zeros: bool

    @classmethod
    def of(cls, design: Design) -> "SeedCheck":
        claims = design.matrix is None
        return cls(bits=design.seed_bits, equal_words=claims, zeros=claims or design.gadget == "modified")

    @property
    def words(self) -> int:
        return ceil_div(self.bits, SEED_WORD)

    @property
    def used_of_last(self) -> int:
        """A mask of the last word's bits that belong to the seed."""
        return 2 ** (self.bits - SEED_WORD * (self.words - 1)) - 1

    @property
    def compared_of_last(self) -> int:
        """A mask of the last word's bits that the test for equal words compares.

        In a seed of under 64 bits the unused bits count too, since a random seed would otherwise be refused too often.
        """
        return self.used_of_last if self.bits >= 2 * SEED_WORD else 2**SEED_WORD - 1

    def refuses(self, words: Sequence[int]) -> bool:
        *others, last = words
        first = others[0] if others else 2**SEED_WORD - 1
        equal = all(word == first for word in others) and not (last ^ first) & self.compared_of_last
        return (self.equal_words and equal) or (self.zeros and not any(others) and not last & self.used_of_last)
