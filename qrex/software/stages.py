"""The stages in front of the software's hash: decimation, and the design's own tests.

Only a stream's last chunk may end inside a byte.
"""

from qrex.design.design import Design
from qrex.design.health import health_tests, noise_rule
from qrex.model.alarm import Alarm
from qrex.model.bits import BytePacker, no_bits, pack_padded, unpack
from qrex.model.cutoffs import STARTUP_SAMPLES
from qrex.model.layout import BusLayout
from qrex.model.noise import NoiseMonitor
from qrex.model.sample_loops import SampleLoops, SampleReader

# Samples are tested in pieces, since they take more memory once they are unpacked.
_PIECE_BYTES = 1 << 22


class PackedDecimator:
    """A decimator for packed bytes, which keeps every Kth frame."""

    def __init__(self, layout: BusLayout, loops: SampleLoops) -> None:
        self._layout, self._loops = layout, loops
        self._seen = 0
        self._packer = BytePacker()

    @property
    def waiting(self) -> bool:
        """Whether some kept bits are waiting because they do not fill a byte."""
        return bool(len(self._packer.pending))

    def feed(self, data: bytes, length: int, *, last: bool) -> tuple[bytes, int]:
        if self._layout.decimation == 1:
            return data, length
        # A group of 8·K frames is whole bytes, and so are the eight frames that are kept of it. Whole groups take the
        # fast path through samples, and the bytes around them go bit by bit.
        group = self._layout.frame_bits * self._layout.decimation
        start = min(-(self._seen // 8) % group, length // 8)
        end = start + (length // 8 - start) // group * group
        head = self._bit_by_bit(data[:start], 8 * start)
        frames = self._loops.unpack(data[start:end]).reshape(-1, self._layout.channels)[:: self._layout.decimation]
        self._seen += 8 * (end - start)
        data = head + self._loops.pack(frames.ravel()) + self._bit_by_bit(data[end:], length - 8 * end)
        rest = self._packer.pending if last else no_bits()
        return data + pack_padded(rest), 8 * len(data) + len(rest)

    def _bit_by_bit(self, data: bytes, length: int) -> bytes:
        kept = self._layout.kept(unpack(data)[:length], self._seen)
        self._seen += length
        return self._packer.feed(kept)


class Watch:
    """The design's own tests in software: the health tests and the noise monitor."""

    def __init__(self, design: Design, loops: SampleLoops) -> None:
        self._bits, self._channels = design.sample_bits, design.channels
        self._reader = SampleReader(loops)
        self._health = health_tests(design, loops=loops) if design.health else None
        # With --health and a known bus, the stretches are the core's own.
        word = design.layout.word_bits if design.health else None
        rule = noise_rule(design, word if word and word % design.sample_bits == 0 else None)
        self._noise = NoiseMonitor(rule, loops) if rule else None
        self._seen = 0
        self._ended = False

    @property
    def alarm(self) -> Alarm | None:
        """The first test that tripped. The noise monitor sees no sample after a health alarm, so its alarm is the
        earlier.
        """
        return (self._noise and self._noise.alarm) or (self._health and self._health.alarm) or None

    @property
    def starting_samples(self) -> int:
        """Samples of each channel that must pass before any output, or 0 once they have."""
        noise = self._noise
        stretch = noise.rule.stretch_samples // noise.rule.channels if noise and not noise.passed else 0
        tested = self.alarm.sample if self.alarm else self._seen // self._bits
        return max(stretch, STARTUP_SAMPLES if self._health and tested < STARTUP_SAMPLES * self._channels else 0)

    @property
    def noise_powers(self) -> list[float]:
        return self._noise.powers if self._noise else []

    @property
    def trusted_bits(self) -> int:
        """The input bits that have passed all tests so far."""
        # The bits of an incomplete sample have not been tested, and may yet trip a test.
        trusted = self._health.trusted_bits if self._health and (self.alarm or not self._ended) else self._seen
        noise = self._noise
        if noise and (noise.alarm or not noise.passed or not self._ended):
            # The laser may have died late in a stretch that passed. The next one must pass too.
            return max(0, noise.passed - noise.rule.stretch_samples) * self._bits
        return trusted

    def feed(self, data: bytes, length: int, *, last: bool) -> None:
        for start in range(0, len(data), _PIECE_BYTES):
            if self.alarm:
                break
            piece_bits = min(8 * _PIECE_BYTES, length - 8 * start)
            samples, before = (
                self._reader.feed(memoryview(data)[start : start + _PIECE_BYTES], piece_bits),
                self._seen // self._bits,
            )
            self._seen += piece_bits
            if self._health:
                self._health.feed(samples)
                samples = samples[: self._health.alarm.sample - before] if self._health.alarm else samples
            if self._noise:
                self._noise.feed(samples)
        self._ended = last or bool(self.alarm)
        if self._noise and self._ended:
            self._noise.finish()
