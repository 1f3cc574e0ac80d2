"""One self-contained HTML page about a build."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qrex.design import design_file
from qrex.design.design import Design
from qrex.devices.area import RESOURCES
from qrex.entropy.codes import centred_codes
from qrex.entropy.measurement.spectra import welch
from qrex.model.bits import Bits, to_samples
from qrex.plan.paper import beside_the_paper
from qrex.plots import code_bins, data_url
from qrex.templating import render

_LAGS = 32
#: Fewer samples than this make no meaningful plot.
_LEAST_SAMPLES = 256


def _plots(codes: np.ndarray, unit: str, colour: str) -> str | None:
    """Histogram, spectrum and autocorrelation, as an SVG image in a data URL."""
    if len(codes) < _LEAST_SAMPLES or codes.var() == 0:
        return None
    figure = Figure(figsize=(10, 2.7), layout="constrained")
    histogram, density, correlation = figure.subplots(1, 3)
    histogram.hist(codes, code_bins(codes).tolist(), histtype="stepfilled", color=colour)
    histogram.set(title="Histogram", xlabel=unit, ylabel="count")

    segment = min(256, len(codes) // 8)
    level = 10 * np.log10(np.maximum(welch(codes[:, None], segment).powers[1:-1, 0] / codes.var(), 1e-12))
    density.plot(np.arange(1, segment // 2) / segment, level, color=colour)
    limit = max(3, 1.1 * np.abs(level).max())
    density.set(title="Spectrum", xlabel="cycles a sample", ylabel="dB from white", ylim=(-limit, limit))

    centred, lags = codes - codes.mean(), np.arange(1, _LAGS + 1)
    correlation.axhspan(*np.array([-3, 3]) / np.sqrt(len(codes)), color="0.85")
    correlation.bar(lags, [centred[lag:] @ centred[:-lag] / (centred @ centred) for lag in lags], color=colour)
    correlation.set(title="Autocorrelation (grey: 3σ of chance)", xlabel="lag")
    return data_url(figure)


def report(
    design: Design,
    figures: dict[str, Any],
    *,
    source: str | None,
    raw: Bits,
    extracted: bytes,
    warnings: list[str],
    checked: str,
) -> str:
    """`source` names the capture; `None` is the simulated source. No seed and no output bit is shown."""
    samples = to_samples(raw, design.sample_bits)[:: design.channels]
    device = design.target
    return render(
        ("qrex.toolchain", "qrex"),
        "report.html",
        design=design,
        figures=figures,
        source=source,
        warnings=warnings,
        checked=checked,
        paper=beside_the_paper(design, figures),
        design_text=design_file.dumps(design.replace(fixed_seed=None)),
        resources=[(label, figures[key], getattr(device.capacity, key)) for key, label in RESOURCES.items()],
        samples=len(samples),
        extracted_bytes=len(extracted),
        before=_plots(centred_codes(samples, design.sample_bits), "ADC code from mid-scale", "#b4551d"),
        after=_plots(np.frombuffer(extracted, np.uint8).astype(float), "output byte", "#1f6592"),
    )
