"""The limit of the rail test: which codes count as near the ADC's rails, and how many a stretch may hold."""

from collections.abc import Iterator, Sequence
from math import ceil, floor

import numpy as np
from scipy import special

from qrex.entropy.homodyne.linear import correlation_factor
from qrex.entropy.homodyne.recordings import Range
from qrex.entropy.homodyne.window import FALSE_ALARM
from qrex.model.noise import FIELD_BITS, RailLimit

# A source may be near the rails this much less often than its min-entropy lets any code occur, at no cost.
_HARMLESS = 2.0**-10
# In standard deviations: how far the source's offset may move toward a rail that is within its reach.
_WANDER = 0.5


def _zone(span: Range, margin: int) -> tuple[int, int]:
    """The last code of the lower zone and the first of the upper. Both begin at multiples of `margin`."""
    return (floor(span.low) // margin + 1) * margin - 1, ceil(span.high) // margin * margin


def _cutoff(chance: float, samples: int) -> int:
    """The least count that so many independent samples reach with no more than the false-alarm rate."""
    tails = special.bdtrc(np.arange(samples + 1), samples, min(1.0, chance))
    return 1 + int(np.argmax(tails <= FALSE_ALARM))


def rail_limits(
    on: np.ndarray, ranges: Sequence[Range], gains: Sequence[float], *, sample_bits: int, claim: float, stretch: int
) -> Iterator[RailLimit]:
    """For each channel. `gains` are the shares of its variance that the noise monitor lets it rise to."""
    means, spreads, harmless = on.mean(axis=0), on.std(axis=0) * np.sqrt(gains), _HARMLESS * 2**-claim

    def chances(margin: int) -> np.ndarray:
        lows, highs = np.transpose([_zone(span, margin) for span in ranges])
        return sum(special.ndtr(_WANDER - (room - 0.5) / spreads) for room in (means - lows, highs - means))  # type: ignore[return-value]

    # A wide zone takes few gates, and finds rails that a filter has smeared. It must not reach into the noise.
    margins = (1 << bits for bits in range(max(0, sample_bits - FIELD_BITS), -1, -1))
    margin = next(margin for margin in margins if np.all(chances(margin) <= 2 * chances(1) + harmless))
    for codes, span, chance in zip(on.T, ranges, chances(margin), strict=True):
        # Correlated samples reach a rail in bursts.
        burst = ceil(correlation_factor(codes) - 0.1)
        count = max(_cutoff(harmless, stretch), burst * (_cutoff(chance, ceil(stretch / burst)) - 1) + 1)
        low, high = _zone(span, margin)
        yield RailLimit(low + span.middle, high + span.middle, count)
