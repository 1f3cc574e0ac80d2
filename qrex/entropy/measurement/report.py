"""One self-contained HTML page on which a referee can follow a claim from the captures to its figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from qrex.entropy.measurement.checks import stretch_powers
from qrex.entropy.measurement.colours import BOUND, OFF, ON
from qrex.entropy.measurement.spectra import Spectrum
from qrex.entropy.measurement.study import Study
from qrex.plots import code_bins, data_url
from qrex.templating import render
from qrex.version import __version__

_STRETCHES = 128


def _channel_plots(study: Study, spectra: Sequence[Spectrum], channel: int) -> str:
    own = study.plots()
    rows = (len(own) + 4) // 2
    figure = Figure(figsize=(10, 3 * rows), layout="constrained")
    density, histogram, course, *rest = (figure.add_subplot(rows, 2, place + 1) for place in range(3 + len(own)))
    for plot, axes in zip(own, rest, strict=True):
        plot.draw(axes, channel)

    codes = study.kept[:, channel]
    captures = [found.codes[:: study.decimation, channel] for found in study.recordings.of_noise]
    step = int(np.gcd.reduce(np.diff(np.unique(codes)).astype(np.int64)))
    edges = code_bins(codes, step)
    length = max(min(study.limits.noise_samples, len(codes) // 16), len(codes) // _STRETCHES)
    for spectrum, values, colour, label in zip(spectra, captures, (ON, OFF), ("source on", "source off"), strict=False):
        frequencies = np.linspace(0, 0.5, len(spectrum.density))[1:-1]
        density.plot(frequencies, spectrum.decibels(channel), color=colour, linewidth=0.8, label=label)
        histogram.stairs(np.histogram(values, edges)[0] / len(values), edges, color=colour, label=label)
        variances = stretch_powers(values - values.mean(), length)
        course.plot(np.arange(len(variances)) * length, variances, color=colour, label=f"variance, {label}")
    density.set(title="Spectra", xlabel="cycles a sample", ylabel="dB above one code²")

    gaussian = np.diff(special.ndtr((edges - codes.mean()) / codes.std()))
    histogram.plot((edges[1:] + edges[:-1]) / 2, gaussian, "k--", linewidth=0.8, label="Gaussian")
    histogram.set(
        title="Histogram", xlabel="ADC code from mid-scale", ylabel="share", yscale="log", ylim=(0.5 / len(codes), 2)
    )

    watched = stretch_powers(np.diff(codes), length) / 2
    course.plot(np.arange(len(watched)) * length, watched, ":", color=BOUND, label="noise power, in its window")
    course.axhspan(*map(float, study.limits.noise_power[channel]), color=BOUND, alpha=0.12)
    course.set(
        title=f"Variance over time, {length:,} samples at a time", xlabel="sample", ylabel="codes²", ylim=(0, None)
    )
    for axes in figure.axes:
        axes.legend(frameon=False, fontsize=8)
    return data_url(figure)


def entropy_report(study: Study, figures: dict[str, Any], failures: list[str], *, whole_page: bool) -> str:
    """`figures` are those of `qrex entropy --json`. Short of a `whole_page`, it is one element, for a notebook."""
    spectra = study.spectra()
    return render(
        ("qrex.entropy.measurement", f"qrex.entropy.{study.source}", "qrex"),
        "entropy.html",
        whole_page=whole_page,
        study=study,
        settings=study.settings,
        figures=figures,
        failures=failures,
        version=__version__,
        plots=[_channel_plots(study, spectra, channel) for channel in study.channels],
    )
