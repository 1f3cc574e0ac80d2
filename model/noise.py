"""The noise monitor, which notices a laser that has died or faded, and a signal that has drifted into the rails.

It measures each channel's noise power as half the mean square of the difference between neighbouring
samples. For white noise that is the variance, and no offset or slow drift can pass for it. To be cheap in
hardware it looks at six bits of each sample, scaled to the noise, and lets their difference wrap. For noise that fills
much of the ADC's range those are the top five bits and a sign, so that no difference wraps. That needs to know whether
the codes are signed, which the rail limit tells.

Differences cannot show an offset or hum. So the rail test counts, in the same stretches, the samples near the rails.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from math import ceil, exp, floor, gcd, log, sqrt
from typing import NamedTuple

import numpy as np

from qrex.model.alarm import Alarm
from qrex.model.bits import Samples
from qrex.model.exact import ceil_div, round_up
from qrex.model.sample_loops import Field, SampleLoops

FIELD_BITS = 6
# At the window's top, a difference spreads over no more of the field's 64 steps than this.
_MOST_STEPS = 7
#: The fewest differences that are judged by themselves, at the start or the end of the input.
_SHORTEST_PART = 64
# Minus the natural logarithms of a false alarm's chance: in each stretch, and once at the start.
_STRETCH_SURPRISE, _OPENING_SURPRISE = 50 * log(2), 36 * log(2)

#: The lowest and the highest noise power, in codes².
Window = tuple[Fraction, Fraction]
MONITOR_TESTS = _POWER, _RAIL = ("noise power", "rail")


def windows_text(*windows: Window) -> str:
    return ", ".join(f"{float(low):g} to {float(high):g}" for low, high in windows)


def most_wrapped_power(sample_bits: int) -> Fraction:
    """The most power that is measured truly without a rail limit, when differences wrap at the ADC's range.

    Uniform noise begins to wrap there, and Gaussian noise reads 4% low. The difference of single bits never wraps.
    Samples of two bits always fill their range, so they may go up to what white noise shows when it wraps.
    """
    return Fraction(4**sample_bits, {1: 1, 2: 24}.get(sample_bits, 48))


class RailLimit(NamedTuple):
    """A stretch fails if so many `samples` are not between `low` and `high`. They may be signed or not."""

    low: int
    high: int
    samples: int

    @property
    def inside(self) -> range:
        return range(self.low + 1, self.high)

    def is_signed(self, sample_bits: int) -> bool:
        """Whether the rails lie about code 0, as in two's complement, and not about half the range."""
        return ((self.low + self.high + 1) // 2 + 2**sample_bits // 4) % 2**sample_bits < 2**sample_bits // 2


class Opening(NamedTuple):
    """The first `words` after a start, whose squares must add up to at least `least` on one channel."""

    words: int
    least: int


@dataclass(frozen=True, kw_only=True)
class NoiseRule:
    """The input is judged in stretches of whole words. Of each word the last `watched` samples count."""

    windows: tuple[Window, ...]
    #: Differences of each channel that a stretch must hold at least.
    least_samples: int
    sample_bits: int
    word_samples: int
    watched: int
    #: For each channel, or none.
    rails: tuple[RailLimit, ...] = ()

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
        most = max(0, self.sample_bits - (FIELD_BITS - 1 if self.rails else 1))
        return next(shift for shift in count() if 2 * highest <= _MOST_STEPS**2 * 4**shift or shift == most)

    def field(self, channel: int) -> Field:
        shift, bits = self.shift(channel), self.sample_bits
        if not self.rails or shift + FIELD_BITS <= bits:
            return Field(shift, min(FIELD_BITS, bits - shift))
        return Field(shift, bits - shift + 1, self.rails[channel].is_signed(bits) << bits - 1)

    def mean_square(self, channel: int, power: Fraction) -> Fraction:
        """What the field's differences show of a noise power. Dropping low bits adds noise of its own."""
        steps = 4 ** self.shift(channel)
        return 2 * power / steps + Fraction(steps - 1, 6 * steps)

    def power_scale(self, channel: int) -> tuple[float, float]:
        """A stretch's noise power is its sum of squares times the first, less the second."""
        steps = 4 ** self.shift(channel)
        return steps / (2 * self.differences), (steps - 1) / 12

    def power(self, channel: int, total: int) -> float:
        return self.field(channel).power(total / self.differences)

    def limits(self, channel: int) -> tuple[int, int]:
        """The least and the most that a stretch's squares may add up to."""
        low, high = (self.differences * self.mean_square(channel, power) for power in self.windows[channel])
        return ceil(low), floor(high)

    def openings(self, channel: int) -> list[Opening]:
        """Limits on ever longer beginnings of the first stretch, which fail it if the laser was still dark then.

        The mean of n independent squares falls to e^-u of its expectation with a chance below exp(−n(e^-u + u − 1)/2).
        The window's width tells how many independent ones a stretch holds, unless it is wide for other reasons.
        """
        low, high = self.windows[channel]
        width, differences = log((low + high) / (2 * low)), self.differences
        independent = 2 * _STRETCH_SURPRISE / max(1e-9, exp(-width) + width - 1)
        # Neighbouring differences share a sample, so even white noise gives only two independent ones in three.
        independent = min(max(independent, min(differences / 16, 1024)), differences / 1.5)
        found = []
        for words in (1 << power for power in range((self.stretch_words // 2).bit_length())):
            if (length := words * self.watched // self.channels) < _SHORTEST_PART:
                continue
            needed, share = 2 * _OPENING_SURPRISE * differences / (independent * length), 0.0
            for _ in range(20):
                share = exp(share - 1 - needed)
            least = floor(share * length * self.mean_square(channel, low))
            # Three significant bits are cheap to compare with in hardware.
            spare = max(0, least.bit_length() - 3)
            found += [Opening(words, least >> spare << spare)] * (least > 0)
        return found


class NoiseMonitor:
    """Online: chunks of any size find the same first alarm, which is sticky."""

    def __init__(self, rule: NoiseRule, loops: SampleLoops | None = None) -> None:
        self.rule, self._loops = rule, loops or SampleLoops(rule.sample_bits)
        self.alarm: Alarm | None = None
        #: Samples in the whole stretches that have passed.
        self.passed = 0
        #: Each channel's noise power in the last stretch that was judged, in codes².
        self.powers: list[float] = []
        self._fields = [rule.field(channel) for channel in range(rule.channels)]
        self._limits = [rule.limits(channel) for channel in range(rule.channels)]
        places = np.arange(rule.stretch_samples) % rule.word_samples
        self._watched = (places >= rule.word_samples - rule.watched).reshape(-1, rule.channels)
        # The last stretch that passed, and the samples since. Zeros stand before the first.
        self._previous = np.zeros((1, rule.channels), np.uint64)
        self._pending: list[Samples] = []
        self._waiting = 0

    def _trip(self, sample: int, channel: int, low: bool, when: str = "") -> None:
        which = f" of channel {channel + 1}" if self.rule.channels > 1 else ""
        finding = f"the power{which} {'fell below' if low else 'rose above'} its window{when}"
        self.alarm = Alarm(sample, _POWER, finding)

    def _trip_at_rails(self, sample: int, channel: int, count: int) -> None:
        which = f" of channel {channel + 1}" if self.rule.channels > 1 else ""
        finding = f"{count:,} of a stretch's samples{which} lie at the ADC's rails, as after an offset or hum"
        self.alarm = Alarm(sample, _RAIL, finding)

    def feed(self, samples: Samples) -> None:
        if self.alarm:
            return
        size = self.rule.stretch_samples
        channels, wanted = self.rule.channels, size - self._waiting
        if len(samples) >= wanted:
            # Only the stretch that was begun is copied. The others are judged where they are.
            self._judge(np.concatenate((self._previous[-1].astype(samples.dtype), *self._pending, samples[:wanted])))
            end = wanted + (len(samples) - wanted) // size * size
            if end > wanted and not self.alarm:
                has_frame = wanted >= channels
                self._judge(
                    samples[wanted - channels : end]
                    if has_frame
                    else np.append(self._previous[-1], samples[wanted:end])
                )
            self._pending, self._waiting, samples = [], 0, samples[end:]
        self._pending.append(samples.copy())
        self._waiting += len(samples)

    def _judge(self, samples: Samples) -> None:
        """One frame, and whole stretches after it."""
        size, channels = self.rule.stretch_samples, self.rule.channels
        count, frames = (len(samples) - channels) // size, samples.reshape(-1, channels)
        insides: list[range | None] = [
            self.rule.rails[at].inside if self.rule.rails else None for at in range(channels)
        ]
        sums = map(self._loops.stretch_sums, frames.T, self._watched.T, self._fields, insides)
        totals, railed = np.stack(list(sums), axis=-1)
        low, high = np.transpose(self._limits)
        at_rails = railed >= ([limit.samples for limit in self.rule.rails] or 1)
        outside, began_dark = (totals < low) | (totals > high), np.zeros_like(at_rails)
        if not self.passed:
            began_dark[0] = [self._begins_dark(frames[: size // channels + 1, at], at) for at in range(channels)]
        if failures := np.argwhere(outside | at_rails | began_dark).tolist():
            count, channel = failures[0]
            last = self.passed + (count + 1) * size - 1
            # Clipping lowers the power too, so it is named first.
            if at_rails[count, channel]:
                self._trip_at_rails(last, channel, railed[count, channel])
            elif outside[count, channel]:
                self._trip(last, channel, totals[count, channel] < low[channel])
            else:
                self._trip(last, channel, True, " at the start, as if the laser came on late")
        judged = totals[count if failures else -1].tolist()
        self.powers = [self.rule.power(channel, total) for channel, total in enumerate(judged)]
        if count:
            self._previous = frames[1:].reshape(-1, size // channels, channels)[count - 1].copy()
            self.passed += count * size

    def _begins_dark(self, samples: Samples, channel: int) -> bool:
        """No earlier stretch vouches for the start of the first. `samples` begins with the one before that stretch."""
        rule, totals = self.rule, np.cumsum(self._fields[channel].squares(samples) * self._watched[:, channel])
        return any(
            totals[(words * rule.word_samples - channel - 1) // rule.channels] < least
            for words, least in rule.openings(channel)
        )

    def finish(self) -> None:
        """The input has ended, so no later stretch can vouch for its end. A core never comes to this.

        The last stretch's worth is judged, and ever shorter ends of it against a window that widens to match.
        """
        if self.alarm or not self.passed:
            return
        rule, rest = self.rule, np.concatenate(self._pending)
        frames = np.concatenate(
            (self._previous, rest[: len(rest) // rule.channels * rule.channels].reshape(-1, rule.channels))
        )
        for channel, limit in enumerate(rule.rails):
            railed = np.count_nonzero(self._loops.outside(frames[-rule.differences :, channel], limit.inside))
            if railed >= limit.samples:
                self._trip_at_rails(self.passed + len(rest) - 1, channel, int(railed))
                return
        for channel, (low, high) in enumerate(self._limits):
            squares, length = self._fields[channel].squares(frames[:, channel]), rule.differences
            while length >= min(_SHORTEST_PART, rule.differences):
                excess = squares[-length:].mean() * rule.differences - (low + high) / 2
                allowed = (high - low) / 2 * sqrt(rule.differences / length)
                if excess < -allowed or (excess > allowed and length == rule.differences):
                    self._trip(self.passed + len(rest) - 1, channel, excess < 0)
                    return
                length //= 2
