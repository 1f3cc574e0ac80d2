"""Checks that data does not plainly contradict its declared min-entropy. Passing them proves nothing.

docs/guard.md says which data each check sees. Counting and predicting are far slower than extraction, so
they take excerpts. Neither the first finding nor what is vouched for depends on how the stream is cut into chunks.
"""

from math import ceil, inf, lcm, log2
from typing import NamedTuple

from qrex.entropy.predictors import Score, lag_scores, scores
from qrex.entropy.repeats import RepeatFinder, StuckFinder
from qrex.entropy.replays import ReplayFinder
from qrex.entropy.searches import Searches
from qrex.errors import CheckFailed
from qrex.model.bits import Octets
from qrex.model.exact import ceil_div, round_up
from qrex.model.repeats import find_repeat
from qrex.model.sample_loops import SampleLoops

# Each test fails an honest source with a probability below 2^-72, and a megabyte meets fewer than 2^12 tests.
_SURPRISE_BITS = 72
# A repeat could begin at any of 2^23 places in a megabyte, and at any of 2^30 distances.
_REPEAT_BITS = _SURPRISE_BITS + 53
_MEGABYTE = 1 << 20
_FIRST_EXCERPT_BYTES = 1 << 19
_EXCERPT_BYTES = 1 << 15
# The first excerpt is examined at these lengths too, so that a plain fault in a slow stream shows soon.
_EARLY_LOOKS = tuple(1 << bits for bits in range(9, 18))
_MOST_PREDICTED_SAMPLES = 1 << 17
_MOST_SEARCHED_SAMPLES = 1 << 19


class _Excerpt(NamedTuple):
    start: int
    size: int
    #: Whether it meets the predictors and the full search for repeats too.
    thorough: bool


def _excerpt(megabyte: int, period: int) -> _Excerpt:
    """The one that begins this megabyte of the stream."""
    if megabyte == 0:
        return _Excerpt(0, _FIRST_EXCERPT_BYTES, True)
    stride = min(64, 1 << max(0, megabyte.bit_length() - 4))
    return _Excerpt(round_up(megabyte * _MEGABYTE, period), _EXCERPT_BYTES, megabyte % stride == 0)


class Guard:
    """Raises `CheckFailed` if the packed stream cannot come from a source with this min-entropy.

    It looks no further once it has vouched for the `needed` bytes.
    """

    def __init__(
        self,
        *,
        sample_bits: int,
        channels: int,
        min_entropy: float,
        loops: SampleLoops | None = None,
        needed: int | None = None,
    ) -> None:
        self._bits, self._channels, self._claim = sample_bits, channels, min_entropy
        self._loops, self._needed = loops or SampleLoops(sample_bits), needed or inf
        #: Bytes after which samples and channels line up again.
        self._period = lcm(sample_bits * channels, 8) // 8
        self._repeat_samples = ceil(_REPEAT_BITS / min_entropy)
        # So many words in a row that repeat earlier ones hold enough whole samples to be past belief.
        stuck_words = int(((_SURPRISE_BITS + 8) / min_entropy + 2) * sample_bits / 64) + 3
        self._searches = Searches(
            StuckFinder(stuck_words, self._period),
            RepeatFinder(ceil_div((self._repeat_samples + 2) * sample_bits, 8), self._loops),
            ReplayFinder(min_entropy=min_entropy, entropy=_REPEAT_BITS, loops=self._loops),
            self._loops,
        )
        self._seen = 0
        self._excerpt, self._collected, self._examined = _excerpt(0, self._period), bytearray(), 0
        #: The bytes before the end of the last excerpt that passed, less those in which a repeat may have begun.
        self.vouched = 0
        #: Whether all that it has seen has passed, and no more will be looked at.
        self.finished = False

    def check(self, data: Octets) -> None:
        if self.finished or self.vouched >= self._needed:
            return
        found = self._searches.feed(data)
        self._collect(data[: found.known - 1 - self._seen] if found else data)
        if not found or self.vouched >= self._needed:
            return
        first, second = (8 * place // self._bits for place in (found.first, found.second))
        if not found.is_stuck:
            raise self._repeated(first, second)
        if found.first < self._needed:
            raise self._refuse(f"the input is stuck, repeating itself from about sample {first:,}")
        # The source stopped after all that is needed, so that is where the stream ends.
        del self._collected[max(0, found.first - self._excerpt.start) :]
        self.finish()

    def look_beyond(self, data: Octets) -> None:
        """Searches what follows the end of the stream, for the rest of a replay that began before it."""
        found = None if self.finished or self.vouched >= self._needed else self._searches.feed(data)
        if found and not found.is_stuck and found.known - self._searches.doubt < self._seen:
            raise self._repeated(*(8 * place // self._bits for place in (found.first, found.second)))

    def finish(self) -> None:
        if len(self._collected) > self._examined and self.vouched < self._needed:
            self._examine()
        self.finished = True

    def _collect(self, data: Octets) -> None:
        origin, self._seen = self._seen, self._seen + len(data)
        while self.vouched < self._needed:
            excerpt, have = self._excerpt, len(self._collected)
            size = next((look for look in _EARLY_LOOKS if look > have and not excerpt.start), excerpt.size)
            self._collected += data[excerpt.start + have - origin : excerpt.start + size - origin]
            if len(self._collected) < size:
                return
            self._examine()
            if size == excerpt.size:
                self.vouched = max(0, excerpt.start + size - self._searches.doubt)
                self._excerpt = _excerpt(excerpt.start // _MEGABYTE + 1, self._period)
                self._collected, self._examined = bytearray(), 0

    def _refuse(self, finding: str) -> CheckFailed:
        return CheckFailed(f"the data contradicts a min-entropy of {self._claim:g} bits a sample: {finding}")

    def _repeated(self, first: int, second: int) -> CheckFailed:
        return self._refuse(
            f"the stretch at sample {first:,} is repeated at sample {second:,}, as if a buffer came twice"
        )

    def _judge(self, score: Score, tries_bits: int = 0) -> None:
        """Refuses a score that is past belief by Chernoff's bound, if it is the best of 2^`tries_bits` guessers'."""
        share, bound = score.hits / score.guesses, 2 ** (score.unguessed_bits - self._claim)
        if share <= bound:
            return
        divergence = share * log2(share / bound) + ((1 - share) * log2((1 - share) / (1 - bound)) if share < 1 else 0)
        if score.guesses * divergence > _SURPRISE_BITS + tries_bits:
            raise self._refuse(
                f"{score.predictor} guesses {share:.2%} of {score.guesses:,} samples, which allows at most "
                f"{score.unguessed_bits + abs(log2(share)):.3f} bits"
            )

    def _examine(self) -> None:
        self._examined = len(self._collected)
        samples = self._loops.unpack(data := bytes(self._collected))
        for channel in range(min(self._channels, len(samples))):
            own = samples[channel :: self._channels]
            self._judge(Score("the most common value", self._loops.most_common(own), len(own)), self._bits)
        if not self._excerpt.thorough:
            return
        if found := find_repeat(samples[:_MOST_SEARCHED_SAMPLES], self._repeat_samples):
            raise self._repeated(*(8 * self._excerpt.start // self._bits + place for place in found))
        for score in scores(samples[:_MOST_PREDICTED_SAMPLES], sample_bits=self._bits, channels=self._channels):
            self._judge(score)
        for score in lag_scores(data[: _MOST_PREDICTED_SAMPLES * self._bits // 8], self._loops):
            self._judge(score)
