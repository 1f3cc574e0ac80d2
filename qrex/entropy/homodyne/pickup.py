"""Lines and narrow bands of interference, which raise the noise whether the laser is on or off."""

import numpy as np
from scipy import ndimage

from qrex.entropy.measurement.spectra import LOBE_BINS, Spectrum

# Pickup stands this many times above the laser-off spectrum around it.
_HEIGHT = 2
# Shares of the spectrum: that one band of pickup may cover, and that all may cover together.
_WIDEST, _MOST = 0.1, 1 / 3
# Beneath pickup, the laser-on spectrum is at least this share of what it is on either side. Less shows a notch.
_LEAST_LEVEL = 0.7


def bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`values`, with straight lines across the bins that are not `known`."""
    places = np.arange(len(values))
    return np.interp(places, places[known], values[known])


def pickup_bins(on: Spectrum, off: Spectrum) -> np.ndarray:
    """Those in which the laser's noise is taken to be as it is on either side."""
    count = len(off.powers)
    around = np.column_stack([ndimage.median_filter(own, count // 4 | 1, mode="reflect") for own in off.powers.T])
    found = ndimage.binary_dilation((off.powers > _HEIGHT * around).any(axis=1))
    if found.mean() > _MOST:
        return np.zeros(count, bool)
    levels = np.log(on.powers)
    rises = levels - np.column_stack([bridged(own, ~found) for own in levels.T])
    for (run,) in ndimage.find_objects(ndimage.label(found)[0]):
        # Noise that rises toward zero frequency may hide the notch of a coupling capacitor.
        widest = LOBE_BINS + 1 if run.start == 0 else _WIDEST * count
        if run.stop - run.start > widest or rises[run].mean(axis=0).min() < np.log(_LEAST_LEVEL):
            found[run] = False
    return found


def pickup_power(spectrum: Spectrum, pickup: np.ndarray) -> np.ndarray:
    """What those bins add to each channel's variance."""
    added = np.array([np.trapezoid(own - bridged(own, ~pickup)) for own in spectrum.powers.T])
    return np.maximum(0, added / (len(pickup) - 1))
