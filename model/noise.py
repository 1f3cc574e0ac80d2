"""The noise monitor, which notices a laser that has died or faded.

It measures each channel's noise power as half the mean square of the difference between neighbouring
samples. For white noise that is the variance, and no offset or slow drift can pass for it. To be cheap in
hardware it looks at six bits of each sample, scaled to the noise, and lets their difference wrap.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from math import ceil, floor, gcd, sqrt

import numpy as np
from numpy.typing import NDArray

from qrex.model.alarm import Alarm
from qrex.model.bits import Samples
from qrex.model.exact import ceil_div, round_up

FIELD_BITS = 6
# At the window's top, a difference spreads over no more of the field's 64 steps than this.
_MOST_STEPS = 7
_SHORTEST_TAIL = 64

#: The lowest and the highest noise power, in codes².
Window = tuple[Fraction, Fraction]


@dataclass(frozen=True, kw_only=True)
class NoiseRule:
    """The input is judged in stretches of whole words. Of each word the last `watched` samples count."""

    windows: tuple[Window, ...]
    #: Differences of each channel that a stretch must hold at least.
    least_samples: int
    sample_bits: int
    word_samples: int
    watched: int

    @property
    def channels(self) -> int:
        return len(self.windows)

    @property
    def stretch_words(self) -> int:
        words = ceil_div(self.least_samples * self.channels, self.watched)
        return round_up(words, self.channels // gcd(self.channels, self.word_samples))

    @property
    def stretch_samples(self) -> int:
        """Of all channels together."""
        return self.stretch_words * self.word_samples

    @property
    def differences(self) -> int:
        """Of each channel in a stretch."""
        return self.stretch_words * self.watched // self.channels

    def shift(self, channel: int) -> int:
        """The lowest bit of the field. Channels that take turns at a place in the word must share it."""
        shared = self.word_samples % self.channels
        highest = max(high for _, high in self.windows) if shared else self.windows[channel][1]
        return next(
            shift for shift in count() if 2 * highest <= _MOST_STEPS**2 * 4**shift or shift == self.sample_bits - 1
        )

    def field_bits(self, channel: int) -> int:
        return min(FIELD_BITS, self.sample_bits - self.shift(channel))

    def mean_square(self, channel: int, power: Fraction) -> Fraction:
        """What the field's differences show of a noise power. Dropping low bits adds noise of its own."""
        steps = 4 ** self.shift(channel)
        return 2 * power / steps + Fraction(steps - 1, 6 * steps)

    def limits(self, channel: int) -> tuple[int, int]:
        """The least and the most that a stretch's squares may add up to."""
        low, high = (self.differences * self.mean_square(channel, power) for power in self.windows[channel])
        return ceil(low), floor(high)


class NoiseMonitor:
    """Online: chunks of any size find the same first alarm, which is sticky."""

    def __init__(self, rule: NoiseRule) -> None:
        self.rule = rule
        self.alarm: Alarm | None = None
        #: Samples in the whole stretches that have passed.
        self.passed = 0
        self._shifts = [rule.shift(channel) for channel in range(rule.channels)]
        self._limits = [rule.limits(channel) for channel in range(rule.channels)]
        places = np.arange(rule.stretch_samples) % rule.word_samples
        self._watched = (places >= rule.word_samples - rule.watched).reshape(-1, rule.channels)
        # The last stretch that passed, and the samples since. Zeros stand before the first.
        self._previous = np.zeros((1, rule.channels), np.uint64)
        self._pending: list[Samples] = []
        self._waiting = 0

    def _squares(self, frames: Samples, channel: int) -> NDArray[np.int16]:
        """For each frame after the first."""
        spare = 8 - self.rule.field_bits(channel)
        fields = (frames[:, channel] >> self._shifts[channel]).astype(np.uint8) * np.uint8(1 << spare)
        steps = np.diff(fields).view(np.int8).astype(np.int16)
        steps >>= spare
        return np.multiply(steps, steps, out=steps)

    def _trip(self, sample: int, channel: int, low: bool) -> None:
        which = f" of channel {channel + 1}" if self.rule.channels > 1 else ""
        finding = f"the power{which} {'fell below' if low else 'rose above'} its window"
        self.alarm = Alarm(sample, "noise power", finding)

    def feed(self, samples: Samples) -> None:
        if self.alarm:
            return
        size = self.rule.stretch_samples
        self._pending.append(samples)
        self._waiting += len(samples)
        if self._waiting < size:
            return
        samples, channels = np.concatenate(self._pending) if self._pending[1:] else samples, self.rule.channels
        count = len(samples) // size
        stretches = samples[: count * size].reshape(count, -1, channels)
        frames = np.concatenate((self._previous[-1:].astype(samples.dtype), stretches.reshape(-1, channels)))
        totals = np.empty((count, channels), np.int64)
        for channel in range(channels):
            squares = self._squares(frames, channel).reshape(count, -1)
            if self.rule.watched < self.rule.word_samples:
                squares *= self._watched[:, channel]
            totals[:, channel] = squares.sum(axis=1, dtype=np.int32 if size < 1 << 21 else np.int64)
        low, high = np.transpose(self._limits)
        if failures := np.argwhere((totals < low) | (totals > high)).tolist():
            count, channel = failures[0]
            self._trip(self.passed + (count + 1) * size - 1, channel, totals[count, channel] < low[channel])
        if count:
            self._previous, self.passed = stretches[count - 1], self.passed + count * size
        self._pending = [samples[count * size :]]
        self._waiting = len(self._pending[0])

    def finish(self) -> None:
        """The input has ended, so no later stretch can vouch for its end. A core never comes to this.

        The last stretch's worth is judged, and ever shorter tails of it against a window that widens to match.
        """
        if self.alarm or not self.passed:
            return
        rule, rest = self.rule, np.concatenate(self._pending)
        frames = np.concatenate(
            (self._previous, rest[: len(rest) // rule.channels * rule.channels].reshape(-1, rule.channels))
        )
        for channel, (low, high) in enumerate(self._limits):
            squares, length = self._squares(frames, channel), rule.differences
            while length >= min(_SHORTEST_TAIL, rule.differences):
                excess = squares[-length:].mean() * rule.differences - (low + high) / 2
                allowed = (high - low) / 2 * sqrt(rule.differences / length)
                if excess < -allowed or (excess > allowed and length == rule.differences):
                    self._trip(self.passed + len(rest) - 1, channel, excess < 0)
                    return
                length //= 2
