"""The repetition count and adaptive proportion tests, on whole raw samples, channel by channel."""

from abc import ABC, abstractmethod

import numpy as np

from qrex.model.alarm import Alarm
from qrex.model.bits import Samples
from qrex.model.cutoffs import STARTUP_SAMPLES, Cutoffs
from qrex.model.exact import round_up
from qrex.model.noise import NoiseMonitor
from qrex.model.sample_loops import SampleLoops

_REPETITION, _PROPORTION = "repetition count", "adaptive proportion"


def _run_ends(equal: np.ndarray, cutoff: int) -> np.ndarray:
    """The last places of runs of `cutoff` values. A run of C is C − 1 places in a row that are `equal` to the next."""
    later = equal[cutoff - 2 :]
    return later[later - equal[: len(later)] == cutoff - 2] + 1


class _Tests(ABC):
    """Tests on a stream of samples, none of which looks further back than `reach`."""

    def __init__(self, cutoffs: Cutoffs, reach: int) -> None:
        self.cutoffs, self._reach, self._seen = cutoffs, reach, 0
        self._history: Samples = np.zeros(0, np.uint8)

    def feed(self, fresh: Samples) -> list[Alarm]:
        # Only the seam is copied. What lies wholly in the fresh samples is tested where it is.
        reach = self._reach
        alarms = self._alarms(np.concatenate((self._history, fresh[:reach])), self._seen - len(self._history))
        if len(fresh) > reach:
            alarms += self._alarms(np.ascontiguousarray(fresh), self._seen)
        self._seen += len(fresh)
        self._history = np.concatenate((self._history, fresh[-reach:]))[-reach:]
        return alarms

    @abstractmethod
    def _alarms(self, samples: Samples, origin: int) -> list[Alarm]: ...


class _Frames(_Tests):
    """The repetition count of whole frames, which notices much sooner that all channels have stopped at once."""

    def __init__(self, cutoffs: Cutoffs, channels: int) -> None:
        super().__init__(cutoffs, cutoffs.frames * channels)
        self._channels = channels

    def _alarms(self, samples: Samples, origin: int) -> list[Alarm]:
        count = self._channels
        whole = samples[-origin % count :]
        frames = whole[: len(whole) // count * count].reshape(-1, count)
        equal = np.flatnonzero(frames[1:, 0] == frames[:-1, 0])
        for channel in frames.T[1:]:
            equal = equal[channel[equal] == channel[equal + 1]]
        ends = round_up(origin, count) + (_run_ends(equal, self.cutoffs.frames)[:1] + 1) * count - 1
        return [Alarm(int(end), _REPETITION, "all channels stood still at once") for end in ends]


class _Channel(_Tests):
    """Both of the standard's tests, on the samples of one channel."""

    def __init__(self, cutoffs: Cutoffs, loops: SampleLoops) -> None:
        super().__init__(cutoffs, max(cutoffs.window, cutoffs.repetition))
        self._loops = loops

    def _alarms(self, samples: Samples, origin: int) -> list[Alarm]:
        window, cutoffs = self.cutoffs.window, self.cutoffs
        alarms, start = [], self._loops.before_run(samples, cutoffs.repetition)
        equal = (samples[start + 1 :] == samples[start:-1]).nonzero()[0]
        if len(equal) >= cutoffs.repetition - 1:
            alarms += [
                Alarm(origin + start + int(end), _REPETITION) for end in _run_ends(equal, cutoffs.repetition)[:1]
            ]
        start = -origin % window
        start += self._loops.before_excess(samples[start:], window, cutoffs.proportion)
        for first in range(start, len(samples), window):
            matches = (samples[first : first + window] == samples[first]).nonzero()[0]
            if len(matches) >= cutoffs.proportion:
                return [*alarms, Alarm(origin + first + int(matches[cutoffs.proportion - 1]), _PROPORTION)]
        return alarms


class HealthTests:
    """Online: chunks of any size find the same first alarm, which is sticky."""

    def __init__(
        self,
        *,
        sample_bits: int,
        channels: int,
        cutoffs: Cutoffs,
        noise: NoiseMonitor | None = None,
        loops: SampleLoops | None = None,
    ) -> None:
        self.sample_bits, self.noise = sample_bits, noise
        self.alarm: Alarm | None = None
        self._channels = [_Channel(cutoffs, loops or SampleLoops(sample_bits)) for _ in range(channels)]
        self._frames = _Frames(cutoffs, channels) if channels > 1 else None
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
        alarms += self._frames.feed(samples) if self._frames else []
        if self.noise:
            self.noise.feed(samples)
            alarms += [self.noise.alarm] if self.noise.alarm else []
        self._seen += len(samples)
        self.alarm = min(alarms, default=None)
