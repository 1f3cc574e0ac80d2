"""One self-contained HTML page on which a referee can follow a claim from the captures to its figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from qrex.entropy.homodyne.assessment import DEDUCTIONS
from qrex.entropy.homodyne.checks import stretch_powers
from qrex.entropy.homodyne.study import Study
from qrex.plots import code_bins, data_url
from qrex.templating import render
from qrex.version import __version__

_ON, _OFF, _BOUND = "#b4551d", "#1f6592", "#2b7a3f"
_STRETCHES, _MOST_POINTS = 128, 2048


def _channel_plots(study: Study, channel: int) -> str:
    estimate, spectra = study.estimate, study.estimate.bands
    more = [_sweep_plot] * bool(study.recordings.sweep) + [_widths_plot] * bool(study.widths)
    figure = Figure(figsize=(10, 9 if more else 6), layout="constrained")
    density, clearance, histogram, course, *rest = (
        figure.add_subplot(3 if more else 2, 2, place + 1) for place in range(4 + len(more))
    )
    for plot, axes in zip(more, rest, strict=True):
        plot(axes, study, channel)
    frequencies = np.linspace(0, 0.5, len(spectra.usable))[1:-1]
    on, off = (
        10 * np.log10(np.maximum(spectrum.powers[1:-1, channel], 1e-12)) for spectrum in (spectra.on, spectra.off)
    )
    density.plot(frequencies, on, color=_ON, linewidth=0.8, label="laser on")
    density.plot(frequencies, off, color=_OFF, linewidth=0.8, label="laser off")
    density.set(title="Spectra", xlabel="cycles a sample", ylabel="dB above one code²")

    clearance.plot(frequencies, on - off, color="0.6", linewidth=0.8, label="measured")
    credited = np.where(spectra.usable & ~estimate.unclear, np.maximum(1e-12, 1 - estimate.shares), np.nan)[1:-1]
    clearance.plot(frequencies, -10 * np.log10(credited), color=_BOUND, label="lower bound, of shot noise to the rest")
    for bins, colour, label in ((estimate.unclear, _ON, "not measured"), (spectra.pickup, _OFF, "pickup")):
        if bins.any():
            height = clearance.get_xaxis_transform()
            clearance.fill_between(
                frequencies, 0, 1, bins[1:-1], label=label, transform=height, color=colour, alpha=0.2, lw=0
            )
    clearance.axhline(0, color="black", linewidth=0.6)
    clearance.set(title="Clearance", xlabel="cycles a sample", ylabel="dB")

    codes = estimate.on[:, channel]
    edges = code_bins(codes, study.grids[channel].step)
    for values, colour, label in ((codes, _ON, "laser on"), (estimate.off[:, channel], _OFF, "laser off")):
        histogram.stairs(np.histogram(values, edges)[0] / len(values), edges, color=colour, label=label)
    gaussian = np.diff(special.ndtr((edges - codes.mean()) / codes.std()))
    histogram.plot((edges[1:] + edges[:-1]) / 2, gaussian, "k--", linewidth=0.8, label="Gaussian")
    histogram.set(
        title="Histogram", xlabel="ADC code from mid-scale", ylabel="share", yscale="log", ylim=(0.5 / len(codes), 2)
    )

    length = max(min(estimate.noise_samples, len(codes) // 16), len(codes) // _STRETCHES)
    for values, colour, label in ((codes, _ON, "on"), (estimate.off[:, channel], _OFF, "off")):
        variances = stretch_powers(values - values.mean(), length)
        course.plot(np.arange(len(variances)) * length, variances, color=colour, label=f"variance, laser {label}")
    watched = stretch_powers(np.diff(codes), length) / 2
    course.plot(np.arange(len(watched)) * length, watched, ":", color=_BOUND, label="noise power, in its window")
    course.axhspan(*estimate.windows[channel], color=_BOUND, alpha=0.12)
    course.set(
        title=f"Variance over time, {length:,} samples at a time", xlabel="sample", ylabel="codes²", ylim=(0, None)
    )
    for axes in figure.axes:
        axes.legend(frameon=False, fontsize=8)
    return data_url(figure)


def _sweep_plot(axes: Axes, study: Study, channel: int) -> None:
    fit, unit = study.estimate.power_fits[channel], study.recordings.power
    powers, (dark, shot, _) = np.linspace(0, fit.powers.max(), 100), fit.terms
    axes.plot(unit * powers, fit.at(powers), color=_ON, label="fit: a + bP + cP²")
    axes.plot(unit * powers, dark + shot * powers, "--", color=_BOUND, label="a + bP: electronics and shot noise")
    axes.plot(unit * fit.powers, fit.noise, "o", color="black", markersize=4, label="measured")
    axes.set(title="Noise against the laser's power", xlabel="power P", ylabel="variance, codes²", ylim=(0, None))


def _widths_plot(axes: Axes, study: Study, channel: int) -> None:
    found = study.widths[channel]
    # Of many codes, each point shows the widest of a group.
    starts = np.arange(0, len(found.codes), 1 + len(found.codes) // _MOST_POINTS)
    axes.plot(
        found.codes[starts], np.maximum.reduceat(found.widths, starts), color=_OFF, linewidth=0.6, label="measured"
    )
    axes.axhline(found.widest, color=_BOUND, label="upper bound")
    axes.set(
        title="Widths of the codes", xlabel="ADC code from mid-scale", ylabel="codes", ylim=(0, 1.35 * found.widest)
    )


def entropy_report(study: Study, figures: dict[str, Any], failures: list[str], *, whole_page: bool) -> str:
    """`figures` are those of `qrex entropy --json`. Short of a `whole_page`, it is one element, for a notebook."""
    return render(
        ("qrex.entropy.homodyne", "qrex"),
        "entropy.html",
        whole_page=whole_page,
        study=study,
        settings=study.settings,
        found=study.estimate.bound,
        figures=figures,
        failures=failures,
        names=DEDUCTIONS,
        version=__version__,
        plots=[_channel_plots(study, channel) for channel in study.estimate.channels],
    )
