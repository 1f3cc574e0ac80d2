"""The rule that the captures of one measurement were all taken at the same settings of the instrument.

A bound comes from the difference between captures. If the gain, the sample rate or the resolution changed as well as
the laser, that change would be counted as quantum noise.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, product
from math import isclose, isfinite

from qrex.design.claims import Header, Setting
from qrex.errors import QrexError

# A rate may come from a column of rounded times. Other settings are stored as they were set.
_RATE_TOLERANCE, _TOLERANCE = 0.01, 0.002


def _stated(headers: Iterable[Header]) -> dict[tuple[str, str], list[float]]:
    """For each name and unit, the values of the file's channels in turn."""
    found = defaultdict(list)
    for header in headers:
        for name, value, unit in (
            *header.settings,
            Setting.rate(header.sample_rate or 0),
            Setting("resolution", header.resolution or 0, "bits"),
        ):
            if value and isfinite(value):
                found[name, unit].append(abs(value))
    return found


def check_agreement(captures: Sequence[tuple[str, Iterable[Header]]]) -> None:
    """Refuses two named captures whose headers give different values for one setting, in the same unit."""
    for (label, own), (other_label, other) in combinations([(label, _stated(found)) for label, found in captures], 2):
        for name, unit in (key for key in own if key in other):
            first, second = own[name, unit], other[name, unit]
            for a, b in zip(first, second, strict=True) if len(first) == len(second) else product(first, second):
                if not isclose(a, b, rel_tol=_RATE_TOLERANCE if name == Setting.rate(0).name else _TOLERANCE):
                    raise QrexError(
                        f"the captures differ in {name}: {label} has {a:.6g} {unit}, and {other_label} has {b:.6g}. "
                        "Take all captures of a measurement at the same settings, and change only the light"
                    )
