"""The limit of the rail test: which codes count as near the ADC's rails, and how many a stretch may hold."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from math import ceil, floor

from scipy import special

from qrex.entropy.measurement.recordings import Range
from qrex.entropy.measurement.window import FALSE_ALARM
from qrex.model.noise import FIELD_BITS, RailLimit

# A source may be near the rails this much less often than its min-entropy lets any code occur, whatever its noise.
_HARMLESS = 2.0**-10
# The samples that such an allowance lets pass must not be many beside that, since each can be guessed. Two always may.
_AFFORDABLE, _LEAST_COUNT = 2.0**-4, 3


def cutoff(chance: float, samples: int, burst: int = 1) -> int:
    """The least count that so many samples reach with no more than the false-alarm rate, if they come in bursts."""
    bursts, chance = ceil(samples / burst), min(1.0, chance)
    return 1 + burst * bisect_left(
        range(bursts), True, key=lambda most: special.bdtrc(most, bursts, chance) <= FALSE_ALARM
    )


def _zone(span: Range, margin: int) -> tuple[int, int]:
    """The last code of the lower zone and the first of the upper. Both begin at multiples of `margin`."""
    return (floor(span.low) // margin + 1) * margin - 1, ceil(span.high) // margin * margin


def rail_limits(
    ranges: Sequence[Range], needed: Callable[[int, int, int], int], *, sample_bits: int, claim: float, stretch: int
) -> tuple[RailLimit, ...]:
    """For each channel. `needed(channel, low, high)` is the model's count that an honest stretch does not reach."""
    affordable = max(_LEAST_COUNT, 1 + floor(_AFFORDABLE * 2**-claim * stretch))
    least = min(cutoff(_HARMLESS * 2**-claim, stretch), affordable)

    def limits(margin: int) -> tuple[RailLimit, ...]:
        zones = [_zone(span, margin) for span in ranges]
        return tuple(
            RailLimit(low + span.middle, high + span.middle, max(least, needed(channel, low, high)))
            for channel, (span, (low, high)) in enumerate(zip(ranges, zones, strict=True))
        )

    # A wide zone takes few gates, and finds rails that a filter has smeared. It must not reach into the noise.
    narrowest = limits(1)
    for found in (limits(1 << bits) for bits in range(sample_bits - FIELD_BITS, 0, -1)):
        if all(own.inside and own.samples <= 1.1 * other.samples for own, other in zip(found, narrowest, strict=True)):
            return found
    return narrowest
