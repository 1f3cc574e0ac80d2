"""The interface between the software extractor and any way to multiply."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from qrex.model.sizing import Sizes

#: Bytes, or an array of them where that spares a copy.
Output = bytes | np.ndarray


class Kernel(ABC):
    """A way to hash a packed stream in software. The stream comes in chunks of any size, up to the seed's budget."""

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        #: Blocks hashed so far, and the bits that they gave.
        self.blocks = 0
        self.made_bits = 0

    @abstractmethod
    def feed(self, data: bytes, length: int) -> bytes:
        """Hashes the first `length` bits of `data`, and returns the whole output bytes that they complete.

        Only a stream's last chunk may end inside a byte.
        """

    def begin(self, data: bytes, length: int, *, at_once: int = 1) -> Callable[[], Output]:
        """Like `feed`, but it returns a function that gives the output. The work may go on in other threads until then.

        Those functions must be called in order. `at_once` is the number of chunks that are under way and share the
        threads.
        """
        output = self.feed(data, length)
        return lambda: output
