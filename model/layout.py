"""How samples lie on the input bus. The model, the plan, the hardware, the simulation and the software all ask this.

A *frame* is one sample of each channel. With two channels, slots and a decimation by 2, input has three widths:

    port   │··a0│··b0│··a1│··b1│··a2│··b2│··a3│··b3│    as it arrives; `in_width` counts these bits
    bus    │a0│b0│a1│b1│a2│b2│a3│b3│                    without the slots' padding; software begins here
    word   │a0│b0│a2│b2│                                every second frame, which is tested and hashed
"""

from dataclasses import dataclass
from math import gcd

import numpy as np

from qrex.errors import QrexError
from qrex.model.bits import Bits


@dataclass(frozen=True, kw_only=True)
class BusLayout:
    sample_bits: int
    channels: int
    #: One frame in so many is kept, beginning with the first.
    decimation: int
    #: The bits that a sample takes on the port, and whether it is the top ones of those.
    slot_bits: int
    left_aligned: bool
    #: `None` until a bus is chosen. Software needs none.
    port_bits: int | None

    @property
    def frame_bits(self) -> int:
        return self.sample_bits * self.channels

    @property
    def padded(self) -> bool:
        return self.slot_bits > self.sample_bits

    @property
    def bus_bits(self) -> int | None:
        return self.port_bits and self.port_bits * self.sample_bits // self.slot_bits

    @property
    def word_bits(self) -> int | None:
        """The shortest word that the kept frames fill in a fixed pattern."""
        if (bits := self.bus_bits) is None or self.decimation == 1:
            return bits
        if bits % self.frame_bits:
            raise QrexError(
                f"--decimate needs whole samples: in-width {self.port_bits} is no multiple of {self.port_for(1)} bits; "
                "give an --in-width that is"
            )
        return bits // gcd(bits // self.frame_bits, self.decimation)

    def port_for(self, frames: int) -> int:
        """The bits of a port that carries so many frames in a clock."""
        return frames * self.channels * self.slot_bits

    def with_padding(self, bus_bits: int) -> int:
        return bus_bits * self.slot_bits // self.sample_bits

    def sample_slices(self, port_bits: int) -> list[slice]:
        """Where the samples are in so many bits of the port."""
        lowest = self.slot_bits - self.sample_bits if self.left_aligned else 0
        return [slice(at, at + self.sample_bits) for at in range(lowest, port_bits, self.slot_bits)]

    def in_slots(self, samples: Bits, padding: Bits | None = None) -> Bits:
        """Whole `samples` as the port takes them. Around them stand zeros, or the bits of `padding` at those places."""
        if not self.padded:
            return samples
        port = np.zeros(self.with_padding(len(samples)), np.uint8) if padding is None else padding.copy()
        port.reshape(-1, self.slot_bits)[:, self.sample_slices(self.slot_bits)[0]] = samples.reshape(
            -1, self.sample_bits
        )
        return port

    def kept(self, bits: Bits, start: int = 0) -> Bits:
        """What decimation leaves of `bits`, which begin at bit `start` of the bus's stream."""
        if self.decimation == 1:
            return bits
        period = self.frame_bits * self.decimation
        before = start % period
        periods = np.pad(bits, (before, -(before + len(bits)) % period)).reshape(-1, period)
        kept = periods[:, : self.frame_bits].ravel()
        return kept[min(before, self.frame_bits) : self.kept_length(before + len(bits))]

    def kept_length(self, length: int) -> int:
        periods, rest = divmod(length, self.frame_bits * self.decimation)
        return periods * self.frame_bits + min(rest, self.frame_bits)

    def input_length(self, kept: int) -> int:
        """The least input of which `kept` bits are left."""
        return kept + (kept - 1) // self.frame_bits * self.frame_bits * (self.decimation - 1) if kept else 0
