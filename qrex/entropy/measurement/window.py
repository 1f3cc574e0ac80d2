"""The window that the noise monitor holds a source to."""

from collections.abc import Callable
from fractions import Fraction
from math import ceil, floor, inf, log10

from qrex.model.noise import Window

#: The chance that a source at the edge of its tolerance trips the monitor in a stretch.
FALSE_ALARM = 2.0**-50
#: Stretch lengths, each with the share of the source's noise that chance alone may cost at that length.
_LENGTHS = {2**14: 0.15, 2**15: 0.15, 2**16: 0.3, 2**17: 0.3, 2**18: 0.3, 2**19: 0.3, 2**20: inf}


def stretch_length(captured: int, cost: Callable[[int], float], given: int | None) -> int:
    """The `given` length, or else the shortest whose `cost` is small.

    That is the share of the source's noise that the window must allow for chance. In either case the capture must hold
    two stretches, so that it can be tried against its own window.
    """
    if given:
        return min(given, longest_stretch(captured))
    for length, share in _LENGTHS.items():
        if 2 * length > captured:
            break
        if cost(length) <= share:
            return length
    return longest_stretch(captured)


def longest_stretch(captured: int) -> int:
    return min(max(_LENGTHS), 1 << (captured // 2).bit_length() - 1)


def rounded_inwards(low: float, high: float) -> Window:
    """To four digits."""
    unit = Fraction(10) ** (floor(log10(low)) - 3)
    return ceil(low / unit) * unit, floor(high / unit) * unit
