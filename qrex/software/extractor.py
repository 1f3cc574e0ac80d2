"""The software extractor: packed bytes in and out, in constant memory."""

from collections import deque
from collections.abc import Callable

from qrex.design.design import Design
from qrex.errors import QrexError
from qrex.model.bits import Bits
from qrex.software.catalog import Machine
from qrex.software.inspection import Inspection
from qrex.software.kernel import Output
from qrex.software.queues import ByteQueue
from qrex.software.stages import PackedDecimator


class PackedExtractor:
    """The software counterpart of a core, which decimates, tests and hashes a stream of packed bytes.

    A chunk is hashed while it is being tested, and a block's output is held until the `Inspection` has passed that
    block's input. The caller must have checked the seed.
    """

    def __init__(
        self,
        design: Design,
        seed: Bits,
        machine: Machine,
        *,
        guarded: bool = False,
        holds: bool = True,
        most_bytes: int | None = None,
    ) -> None:
        self._kernel = machine.kernel(design, seed)
        self._sizes, self._most_bytes = design.sizes, most_bytes
        self._most_blocks = self._sizes.budget if most_bytes is None else self._sizes.blocks_that_yield(8 * most_bytes)
        needed, loops = (
            self._most_blocks and self._sizes.input_bits(self._most_blocks),
            machine.loops(design),
        )
        self._decimator = PackedDecimator(design.layout, loops)
        self._inspection = Inspection(design, loops, guarded=guarded, holds=holds, needed=needed)
        self._held, self._fed_bits, self._input_bits, self._made_bits = ByteQueue(), 0, 0, 0
        self._hashing: deque[Callable[[], Output]] = deque()
        self._ended = False
        #: The blocks that have been hashed and have passed so far.
        self.blocks = 0

    @property
    def output_bits(self) -> int:
        """The bits that have been returned so far."""
        return 8 * self._held.taken

    @property
    def exhausted(self) -> bool:
        return self.blocks == self._sizes.budget and not self.starting_up

    @property
    def alarm(self) -> str | None:
        """What the health tests or the noise monitor found."""
        return str(self._inspection.alarm) if self._inspection.alarm else None

    @property
    def starting_samples(self) -> int:
        """Samples of each channel that must pass before any output, or 0 once they have."""
        return self._inspection.starting_samples

    @property
    def starting_up(self) -> bool:
        return bool(self.starting_samples)

    @property
    def holds_bits(self) -> bool:
        """Whether any input so far is still to affect later output."""
        return bool(self.dropped_input_bits or self.dropped_output_bits or self._decimator.waiting)

    @property
    def dropped_input_bits(self) -> int:
        """The input bits that no block has used yet. Those that decimation skips are not counted."""
        return self._input_bits - self._sizes.input_bits(self.blocks)

    @property
    def dropped_output_bits(self) -> int:
        """The output bits not yet returned, because they do not fill a byte or wait for the start-up test."""
        return self._made_bits - self.output_bits

    def feed(self, data: bytes, bits: int | None = None) -> bytes:
        """Return the output that `data` completes. `bits` is its length, if the input ends inside a byte."""
        if self._ended:
            raise QrexError("the input has ended, inside a byte or with finish(), so no more can follow")
        length = 8 * len(data) if bits is None else bits
        if not 0 <= 8 * len(data) - length < 8:
            raise QrexError(f"{length} bits do not end in the last of {len(data)} bytes")
        return b"".join(self._take(data, length, last=length % 8 != 0))

    def finish(self) -> bytes:
        """The input has ended. Return the output that waited for more."""
        return b"" if self._ended else b"".join(self._take(b"", 0, last=True))

    def _why_no_output(self) -> str:
        if self.starting_up:
            return f"the input ended before the start-up test's {self.starting_samples:,} samples; nothing was output"
        if self.blocks:
            return f"the {self._made_bits} bits that were extracted do not fill a byte, so nothing was output"
        return f"the input is shorter than one block of {self._sizes.first.columns} bits, so nothing was output"

    def _take(self, data: bytes, length: int, *, last: bool, lag: int = 0) -> list[memoryview]:
        """Takes one chunk, and returns the output that may leave.

        The kernel may still be working on the latest `lag` chunks afterwards. A later call returns their output.
        """
        self._ended, self._fed_bits = last, self._fed_bits + length
        data, length = self._decimator.feed(data, length, last=last)
        self._input_bits += length
        if not self._inspection.over:
            self._hashing.append(self._kernel.begin(data, length, at_once=max(1, lag)))
            self._inspection.feed(data, length, last=last, patient=lag > 0)
        while len(self._hashing) > (0 if last or self._inspection.over else lag):
            self._held.add(self._hashing.popleft()())
        blocks = self._sizes.blocks_within(self._inspection.passed_bits)
        blocks = min(blocks, self._most_blocks or blocks)
        self._made_bits += self._sizes.yield_of(range(self.blocks, blocks))
        self.blocks, end = blocks, 0 if self.starting_up else self._made_bits // 8
        return self._held.take_until(min(end, self._most_bytes or end))
