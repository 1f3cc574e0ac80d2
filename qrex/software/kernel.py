"""The interface between the software extractor and any way to multiply."""

from abc import ABC, abstractmethod

from qrex.model.sizing import Sizes


class Kernel(ABC):
    """Hashes a packed stream that comes in chunks of any size, up to the seed's budget."""

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        #: Blocks hashed so far, and the bits that they gave.
        self.blocks = 0
        self.made_bits = 0

    @abstractmethod
    def feed(self, data: bytes, length: int) -> bytes:
        """The whole output bytes that the first `length` bits of `data` complete. Only the last chunk may be cut."""
