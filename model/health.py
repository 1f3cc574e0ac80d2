"""The repetition count and adaptive proportion tests, on whole raw samples, channel by channel."""

import numpy as np

from qrex.model.alarm import Alarm
from qrex.model.bits import Samples
from qrex.model.cutoffs import STARTUP_SAMPLES, Cutoffs
from qrex.model.noise import NoiseMonitor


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

    def __init__(self, *, sample_bits: int, channels: int, cutoffs: Cutoffs, noise: NoiseMonitor | None = None) -> None:
        self.sample_bits, self.noise = sample_bits, noise
        self.alarm: Alarm | None = None
        self._channels = [_Channel(cutoffs) for _ in range(channels)]
        self._seen = 0

    @property
    def _passed(self) -> int:
        return self.alarm.sample if self.alarm else self._seen

    @property
    def started(self) -> bool:
        return self._passed >= STARTUP_SAMPLES * len(self._channels)

    @property
    def trusted_bits(self) -> int:
        """The input before the sample that tripped a test."""
        return self._passed * self.sample_bits

    def feed(self, samples: Samples) -> None:
        if self.alarm:
            return
        count = len(self._channels)
        alarms = [
            Alarm(alarm.sample * count + index, alarm.test)
            for index, channel in enumerate(self._channels)
            for alarm in channel.feed(samples[(index - self._seen) % count :: count])
        ]
        if self.noise:
            self.noise.feed(samples)
            alarms += [self.noise.alarm] if self.noise.alarm else []
        self._seen += len(samples)
        self.alarm = min(alarms, default=None)
