"""The record of how much of a stream has passed the health tests and the guard.

The answer depends only on the stream, and never on how it was cut into chunks.
"""

from qrex.design.design import Design
from qrex.entropy.guard import Guard
from qrex.errors import CheckFailed
from qrex.model.alarm import Alarm
from qrex.model.exact import ceil_div
from qrex.model.sample_loops import SampleLoops
from qrex.software.queues import ByteQueue
from qrex.software.stages import Watch


class Inspection:
    """All checks on a stream of samples, after decimation: the design's own tests, and then the guard.

    The guard sees only what the design's tests have passed. Once `needed` bits have passed, a later failure is ignored,
    since no output depends on it. If `holds` is false, output does not wait for the guard.
    """

    def __init__(
        self, design: Design, loops: SampleLoops, *, guarded: bool, holds: bool = True, needed: int | None = None
    ) -> None:
        self._watch = Watch(design, loops) if design.health or design.noise_power else None
        self._guard, self._needed, self._sample_bits = None, needed, design.sample_bits
        if guarded and design.min_entropy:
            self._guard = Guard(
                sample_bits=design.sample_bits,
                channels=design.channels,
                min_entropy=float(design.min_entropy),
                loops=loops,
                needed=needed and ceil_div(needed, 8),
            )
        self.holds = holds and bool(self._guard)
        self._unguarded, self._trusted = ByteQueue(), 0
        #: The guard's message, if the data contradicts its min-entropy.
        self.finding = ""

    @property
    def passed_bits(self) -> int:
        """The input bits whose output may leave once the start-up test has passed. No later verdict can affect them."""
        waits = self._guard and self.holds and not self._guard.finished
        return min(self._trusted, 8 * self._guard.vouched) if self._guard and waits else self._trusted

    @property
    def starting_samples(self) -> int:
        """Samples of each channel that must pass before any output, or 0 once they have."""
        return self._watch.starting_samples if self._watch else 0

    def _suffices(self, bits: int) -> bool:
        return self._needed is not None and bits >= self._needed and not self.starting_samples

    @property
    def alarm(self) -> Alarm | None:
        return self._watch.alarm if self._watch and not self._suffices(self._trusted) else None

    @property
    def over(self) -> bool:
        """Whether no further input can change anything."""
        tripped = self._watch and self._watch.alarm
        return bool(tripped or (self.holds and self.finding)) or self._suffices(self.passed_bits)

    @property
    def noise_powers(self) -> list[float]:
        """Each channel's noise power in the last stretch, in codes²."""
        return self._watch.noise_powers if self._watch else []

    def feed(self, data: bytes, length: int, *, last: bool, patient: bool = False) -> None:
        """If `patient`, the guard waits until it can take a chunk whole, since two parts would cost it more."""
        if self.over:
            return
        if self._watch:
            self._watch.feed(data, length, last=last)
            self._trusted, last = self._watch.trusted_bits, last or bool(self._watch.alarm)
        else:
            self._trusted += length
        if self._guard and not self.finding:
            self._unguarded.add(data)
            try:
                for piece in self._unguarded.take_until(self._trusted // 8, whole=patient and not last):
                    self._guard.check(piece)
                if self._watch and (alarm := self._watch.alarm):
                    # The noise monitor withholds up to two stretches, in which a replay may have gone on.
                    for piece in self._unguarded.take_until(alarm.sample * self._sample_bits // 8):
                        self._guard.look_beyond(piece)
                if last:
                    self._guard.finish()
            except CheckFailed as error:
                self.finding = str(error)
