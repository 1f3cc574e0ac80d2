"""The repetition count and adaptive proportion tests, on whole raw samples, channel by channel."""

from dataclasses import dataclass

import numpy as np

from qrex.model.bits import Samples, join, no_bits, to_samples, unpack
from qrex.model.cutoffs import STARTUP_SAMPLES, Cutoffs

# Unpacked, a sample takes eight bytes, so large chunks are tested in pieces.
_PIECE_BYTES = 1 << 16


@dataclass(frozen=True, order=True)
class Alarm:
    #: The sample that tripped the test, counted from 0 over all channels.
    sample: int
    test: str

    def __str__(self) -> str:
        return f"the {self.test} test tripped at sample {self.sample:,}"


class _Channel:
    def __init__(self, cutoffs: Cutoffs) -> None:
        self.cutoffs = cutoffs
        self.seen = 0
        # Enough history to hold the current window, and the longest run that has not tripped.
        self.history: Samples = np.zeros(0, np.uint64)

    def feed(self, fresh: Samples) -> list[Alarm]:
        samples = np.concatenate((self.history, fresh))
        origin = self.seen - len(self.history)
        window_start = -origin % self.cutoffs.window
        trips = {
            "repetition count": self._repetition(samples) + origin,
            "adaptive proportion": self._proportion(samples[window_start:]) + origin + window_start,
        }
        self.seen += len(fresh)
        self.history = samples[-max(self.cutoffs.window, self.cutoffs.repetition) :]
        return [Alarm(int(where[0]), test) for test, where in trips.items() if len(where)]

    def _repetition(self, samples: Samples) -> np.ndarray:
        starts = np.flatnonzero(np.concatenate(([True], samples[1:] != samples[:-1], [True])))
        return starts[:-1][np.diff(starts) >= self.cutoffs.repetition] + self.cutoffs.repetition - 1

    def _proportion(self, samples: Samples) -> np.ndarray:
        window = self.cutoffs.window
        matches = np.zeros(len(samples) + -len(samples) % window, bool)
        matches[: len(samples)] = samples == np.repeat(samples[::window], window)[: len(samples)]
        counts = matches.reshape(-1, window).cumsum(axis=1, dtype=np.int16)
        return np.flatnonzero(counts >= self.cutoffs.proportion)


class HealthTests:
    """Online: chunks of any size find the same first alarm, which is sticky."""

    def __init__(self, *, sample_bits: int, channels: int, cutoffs: Cutoffs) -> None:
        self.sample_bits = sample_bits
        self.alarm: Alarm | None = None
        self._channels = [_Channel(cutoffs) for _ in range(channels)]
        self._seen = 0
        self._partial = no_bits()

    @property
    def _passed(self) -> int:
        return self.alarm.sample if self.alarm else self._seen

    @property
    def started(self) -> bool:
        return self._passed >= STARTUP_SAMPLES * len(self._channels)

    @property
    def trusted_bits(self) -> int:
        """The input before the sample that tripped a test."""
        return self._passed * self.sample_bits + (0 if self.alarm else len(self._partial))

    def feed_packed(self, data: bytes, length: int) -> None:
        for start in range(0, len(data), _PIECE_BYTES):
            bits = join((self._partial, unpack(data[start : start + _PIECE_BYTES])[: length - 8 * start]))
            self._partial = bits[len(bits) - len(bits) % self.sample_bits :]
            self.feed(to_samples(bits, self.sample_bits))

    def feed(self, samples: Samples) -> None:
        if self.alarm:
            return
        count = len(self._channels)
        alarms = [
            Alarm(alarm.sample * count + index, alarm.test)
            for index, channel in enumerate(self._channels)
            for alarm in channel.feed(samples[(index - self._seen) % count :: count])
        ]
        self._seen += len(samples)
        self.alarm = min(alarms, default=None)
