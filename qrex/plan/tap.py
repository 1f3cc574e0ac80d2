"""The plan of the tap, which stores raw samples for the driver to read."""

from dataclasses import dataclass
from math import gcd

from qrex.devices.area import Area
from qrex.devices.family import Family
from qrex.model.exact import ceil_div
from qrex.plan.parts import StoragePlan, shift_latency, window_area

#: A stored word is read in pieces of a register's width.
PIECE_BITS = 32


@dataclass(frozen=True, kw_only=True)
class TapPlan:
    """The plan of a tap that stores `frames` samples of each channel, in the words in which they reach the gate."""

    frames: int
    frame_bits: int
    width: int
    family: Family

    @property
    def words(self) -> int:
        return ceil_div(self.frames * self.frame_bits, self.width)

    @property
    def alignment(self) -> int:
        """One word in so many begins with a frame."""
        return self.frame_bits // gcd(self.frame_bits, self.width)

    @property
    def storage(self) -> StoragePlan:
        return StoragePlan(self.width, max(2, 1 << (self.words - 1).bit_length()), self.family, zeroed=False)

    @property
    def pieces(self) -> int:
        return ceil_div(self.width, PIECE_BITS)

    @property
    def piece_address_bits(self) -> int:
        """The low bits of TAP_ADDRESS, which pick a piece of the word that the others pick."""
        return (self.pieces - 1).bit_length()

    @property
    def fetch_clocks(self) -> int:
        """The clocks for which a write to TAP_ADDRESS waits, so that any read after it finds the new piece."""
        return self.storage.clocks + shift_latency(self.pieces) - 1

    @property
    def area(self) -> Area:
        choice = window_area(unit=PIECE_BITS, width=PIECE_BITS, positions=self.pieces, family=self.family)
        return self.storage.area + choice + Area(luts=90 + min(self.width, PIECE_BITS), ffs=190 + self.width)
