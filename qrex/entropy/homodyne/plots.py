"""The plots of the report that only the homodyne model has."""

from typing import TYPE_CHECKING

import numpy as np

from qrex.entropy.homodyne.study import HomodyneStudy
from qrex.entropy.measurement.colours import BOUND, OFF, ON

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 2048


def clearance_plot(study: HomodyneStudy, axes: "Axes", channel: int) -> None:
    estimate, bands = study.estimate, study.estimate.bands
    frequencies = np.linspace(0, 0.5, len(bands.usable))[1:-1]
    on, off = (spectrum.decibels(channel) for spectrum in (bands.on, bands.off))
    axes.plot(frequencies, on - off, color="0.6", linewidth=0.8, label="measured")
    credited = np.where(bands.usable & ~estimate.unclear, np.maximum(1e-12, 1 - estimate.shares), np.nan)[1:-1]
    axes.plot(frequencies, -10 * np.log10(credited), color=BOUND, label="lower bound, of shot noise to the rest")
    for bins, colour, label in ((estimate.unclear, ON, "not measured"), (bands.pickup, OFF, "pickup")):
        if bins.any():
            height = axes.get_xaxis_transform()
            axes.fill_between(
                frequencies, 0, 1, bins[1:-1], label=label, transform=height, color=colour, alpha=0.2, lw=0
            )
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(title="Clearance", xlabel="cycles a sample", ylabel="dB")


def sweep_plot(study: HomodyneStudy, axes: "Axes", channel: int) -> None:
    fit, unit = study.estimate.power_fits[channel], study.recordings.power
    powers = np.linspace(0, fit.powers.max(), 100)
    axes.plot(unit * powers, np.polynomial.polynomial.polyval(powers, fit.terms), color=ON, label="fit: a + bP + cP²")
    axes.plot(
        unit * powers, fit.noise[1] + fit.shot * powers, "--", color=BOUND, label="electronics and credited shot noise"
    )
    axes.plot(unit * fit.powers, fit.noise, "o", color="black", markersize=4, label="measured")
    axes.set(title="Noise against the laser's power", xlabel="power P", ylabel="variance, codes²", ylim=(0, None))


def widths_plot(study: HomodyneStudy, axes: "Axes", channel: int) -> None:
    found = study.widths[channel]
    # Of many codes, each point shows the widest of a group.
    starts = np.arange(0, len(found.codes), 1 + len(found.codes) // _MOST_POINTS)
    axes.plot(
        found.codes[starts], np.maximum.reduceat(found.widths, starts), color=OFF, linewidth=0.6, label="measured"
    )
    axes.axhline(found.widest, color=BOUND, label="upper bound")
    axes.set(
        title="Widths of the codes", xlabel="ADC code from mid-scale", ylabel="codes", ylim=(0, 1.35 * found.widest)
    )
