"""The Toeplitz product in O(d log d), for large and growing blocks.

An entry of T·y is a count of ones, taken mod 2. A double-precision FFT errs by about
2^-53 · log2(length) · ‖s‖ · ‖y‖, which is below 10^-6 at the largest allowed block, so rounding gives the
exact count. Every product checks that as well.
"""

import numpy as np
from numpy.typing import NDArray

from qrex.errors import CheckFailed
from qrex.model.bits import Bits, BytePacker, unpack
from qrex.model.golden import BlockExtractor, expanded
from qrex.model.sizing import Sizes
from qrex.software.kernel import Kernel


class FourierProduct:
    """The Toeplitz product of one block, by FFT. The seed's spectrum is kept for as long as the seed stays the same."""

    def __init__(self, *, modified: bool) -> None:
        self._modified = modified
        self._seed: Bits | None = None
        self._spectrum: NDArray[np.complex128]

    def __call__(self, block: Bits, seed: Bits, rows: int) -> Bits:
        from scipy import fft  # slow to import, and small blocks never come here

        head = block[:-rows] if self._modified else block
        length = fft.next_fast_len(len(seed), real=True)
        if self._seed is None or not np.array_equal(seed, self._seed):
            self._seed, self._spectrum = seed, fft.rfft(_padded(seed, length), overwrite_x=True)
        spectrum = fft.rfft(_padded(head[::-1], length), overwrite_x=True)
        spectrum *= self._spectrum
        # The circular convolution wraps only into the entries that are cut off here.
        counts = fft.irfft(spectrum, length, overwrite_x=True)[len(head) - 1 : len(seed)][::-1]
        rounded = np.rint(counts)
        if np.abs(counts - rounded).max() > 0.01:
            raise CheckFailed("the FFT lost precision on this machine, so its product cannot be trusted")
        product = (rounded.astype(np.int64) & 1).astype(np.uint8)
        return product ^ block[-rows:] if self._modified else product


def _padded(bits: Bits, length: int) -> NDArray[np.float64]:
    padded = np.zeros(length)
    padded[: len(bits)] = bits
    return padded


class FourierKernel(Kernel):
    """The NumPy kernel for large and growing blocks: the golden model's loop, around a `FourierProduct`."""

    def __init__(self, sizes: Sizes, seed: Bits) -> None:
        super().__init__(sizes)
        self._blockwise = BlockExtractor(sizes, seed, expanded(FourierProduct(modified=sizes.first.modified)))
        self._packer = BytePacker()

    def feed(self, data: bytes, length: int) -> bytes:
        output = self._blockwise.feed(unpack(data)[:length])
        self.blocks = self._blockwise.blocks
        self.made_bits += len(output)
        return self._packer.feed(output)
