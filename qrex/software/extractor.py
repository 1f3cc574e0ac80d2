"""The software extractor: packed bytes in and out, in constant memory."""

from qrex.design.design import Design
from qrex.design.health import health_tests
from qrex.design.seeds import seed_bits
from qrex.errors import QrexError
from qrex.software.fourier import FourierKernel
from qrex.software.kernel import Kernel
from qrex.software.tables import TableKernel

#: The first that serves a design gets it. A new kernel is one file, and one entry here.
KERNELS: tuple[type[Kernel], ...] = (TableKernel, FourierKernel)


class Extractor:
    """Feed it chunks of any size; the bytes that come back do not depend on how the input was cut.

    It stops taking blocks once `exhausted` or once there is an `alarm`. With health tests it holds its
    output back until the start-up test has passed.
    """

    def __init__(self, design: Design, seed: bytes) -> None:
        kernel = next(kernel for kernel in KERNELS if kernel.serves(design))
        self._kernel = kernel(design.sizes, seed_bits(seed, design.seed_bits))
        self._sizes = design.sizes
        self._health = health_tests(design) if design.health else None
        self._withheld = b""
        self._input_bits = 0
        self._ended = False
        #: Bits returned so far.
        self.output_bits = 0

    @property
    def blocks(self) -> int:
        """Hashed so far."""
        return self._kernel.blocks

    @property
    def exhausted(self) -> bool:
        return self.blocks == self._sizes.budget

    @property
    def alarm(self) -> str | None:
        """What the health tests found."""
        return str(self._health.alarm) if self._health and self._health.alarm else None

    @property
    def starting_up(self) -> bool:
        return bool(self._health and not self._health.started)

    @property
    def dropped_input_bits(self) -> int:
        """Input that no block has used."""
        return self._input_bits - self._sizes.input_bits(self.blocks)

    @property
    def dropped_output_bits(self) -> int:
        """Output that has not been returned: short of a byte, or held for the start-up test."""
        return self._kernel.made_bits - self.output_bits

    def feed(self, data: bytes, bits: int | None = None) -> bytes:
        """Return the output that `data` completes. `bits` is its length, if the input ends inside a byte."""
        if self._ended:
            raise QrexError("the input ended inside a byte, so no more can follow")
        data = bytes(data)
        length = 8 * len(data) if bits is None else bits
        if not 0 <= 8 * len(data) - length < 8:
            raise QrexError(f"{length} bits do not end in the last of {len(data)} bytes")
        self._ended = length % 8 != 0
        before = self._input_bits
        self._input_bits += length
        if self.alarm or self.exhausted:
            return b""
        if self._health:
            self._health.feed_packed(data, length)
            length = max(0, min(length, self._health.trusted_bits - before))
        output = self._withheld + self._kernel.feed(data, length)
        self._withheld, output = (output, b"") if self.starting_up else (b"", output)
        self.output_bits += 8 * len(output)
        return output
