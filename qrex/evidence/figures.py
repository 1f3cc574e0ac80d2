"""The figures that a paper on a generator shows, each with its data.

Too little data gives no figure, since it would show the data itself.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, count, takewhile
from math import sqrt
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from qrex.entropy.measurement.colours import OFF, ON
from qrex.entropy.measurement.linear import autocovariance
from qrex.entropy.measurement.recordings import Recording
from qrex.entropy.measurement.spectra import NO_JOINS, segment_for, welch
from qrex.evidence.samples import RawSamples
from qrex.evidence.suites import FLAG_CHANCE
from qrex.model.bits import unpack
from qrex.model.sizing import GrowingSizes, Sizes
from qrex.plots import svg

LEAST_SAMPLES, LEAST_BITS, LEAST_BLOCKS = 1024, 8192, 100
_LAGS, _MOST_BINS, _EXCERPT_BYTES, _MOST_DRAWN_POINTS = 64, 256, 1 << 21, 5000
#: Chance keeps 95% of points within so many standard errors.
_BAND = 1.96


@dataclass(frozen=True, kw_only=True)
class Chart:
    name: str
    title: str
    caption: str
    #: The headings of the horizontal and the vertical axis, and the data with a column for each curve.
    labels: tuple[str, str]
    x: np.ndarray
    y: np.ndarray
    #: The half width of the band in which chance keeps 95% of the points.
    band: float | None = None
    #: What is wrong, if output lies far beyond that.
    flag: str | None = None

    @property
    def csv(self) -> str:
        curves = self.y.shape[1]
        headings = [self.labels[0], *(self.labels[1] + f" of channel {at + 1}" * (curves > 1) for at in range(curves))]
        bands = [np.full(len(self.x), self.band)] if self.band else []
        header = ",".join(headings + ["half width of the 95% band"] * len(bands))
        np.savetxt(
            text := io.StringIO(), np.column_stack([self.x, self.y, *bands]), "%.12g", ",", header=header, comments=""
        )
        return text.getvalue()

    @property
    def svg(self) -> bytes:
        figure = Figure(figsize=(5, 3), layout="constrained")
        axes, colour = figure.subplots(), ON if self.name.startswith("raw") else OFF
        if self.band:
            axes.axhspan(-self.band, self.band, color="0.85")
        style = {"marker": ".", "markersize": 4, "linestyle": ""} if self.band else {"linewidth": 1}
        for number, curve in enumerate(self.y.T):
            many = len(curve) > _MOST_DRAWN_POINTS
            axes.plot(
                self.x,
                curve,
                **style,
                color=f"C{number}" if self.y.shape[1] > 1 else colour,
                label=f"channel {number + 1}",
                rasterized=many,
            )
        if 1 < self.y.shape[1] <= 10:
            axes.legend(frameon=False, fontsize=8)
        axes.set(title=self.title, xlabel=self.labels[0], ylabel=self.labels[1])
        return svg(figure)


def _histogram(raw: RawSamples) -> Chart:
    codes, counts = raw.histogram
    used = np.flatnonzero(counts.any(axis=1))
    # Bins are a whole number of the codes' steps wide, or they would show a comb that the data lacks.
    step = max(1, int(np.gcd.reduce(used - used[0])))
    width = step * (1 + (used[-1] - used[0]) // step // _MOST_BINS)
    starts = np.arange(used[0], used[-1] + 1, width)
    return Chart(
        name="raw_histogram",
        title="Histogram of the raw samples",
        caption=f"All {raw.count:,} samples that were read, in bins of {width * (codes[1] - codes[0]):,.0f} code(s).",
        labels=("code from mid-scale", "count"),
        x=codes[starts],
        y=np.add.reduceat(counts, starts),
    )


def raw_charts(raw: RawSamples, joins: np.ndarray, decimation: int) -> Iterator[Chart]:
    """`joins` are the frames of the capture that begin a record."""
    if raw.count < LEAST_SAMPLES * raw.channels:
        return
    yield _histogram(raw)
    codes = raw.excerpt
    records = Recording.of_kept("", codes, joins, decimation)
    segment = min(1024, segment_for(len(codes), 1, records.record))
    spectra = [
        welch(own[:, None], segment, records.joins if records.record >= segment else NO_JOINS) for own in codes.T
    ]
    yield Chart(
        name="raw_spectrum",
        title="Spectrum of the raw samples",
        caption=f"Welch's estimate from the first {len(codes):,} samples of each channel, in segments of {segment:,}.",
        labels=("cycles a sample", "dB above one code²"),
        x=np.arange(1, segment // 2) / segment,
        y=np.column_stack([spectrum.decibels(0) for spectrum in spectra]),
    )
    used = codes[: 1 << 20]
    covariances = np.column_stack([autocovariance(own, _LAGS) for own in used.T])
    yield Chart(
        name="raw_autocorrelation",
        title="Autocorrelation before extraction",
        caption=f"Of each channel's first {len(used):,} samples. White noise keeps 95% of points in the grey band.",
        labels=("lag in samples", "correlation"),
        x=np.arange(1, _LAGS + 1),
        y=covariances[1:] / np.maximum(covariances[0], 1e-30),
        band=_BAND / sqrt(len(used)),
    )


def _beyond_chance(hits: np.ndarray, trials: int) -> int | None:
    """The index of the count that lies furthest from half of the `trials`, if fair coins would hardly give it."""
    fewer = np.minimum(hits, trials - hits)
    return int(fewer.argmin()) if 2 * len(hits) * special.bdtr(int(fewer.min()), trials, 0.5) < FLAG_CHANCE else None


def _ones_by_place(output: Path, sizes: Sizes, first_bits: np.ndarray) -> tuple[np.ndarray, int]:
    """The ones at each place of a block, and the number of blocks. Of growing blocks, those places that all have."""
    if isinstance(sizes, GrowingSizes):
        ends = np.array(
            [0, *takewhile(lambda end: end <= len(first_bits), accumulate(map(sizes.output_bits, count())))]
        )
        places = np.arange(min(np.diff(ends), default=0))
        return first_bits[ends[:-1, None] + places].sum(axis=0, dtype=np.int64), len(ends) - 1
    rows, blocks = sizes.first.rows, 0
    ones = np.zeros(rows, np.int64)
    with output.open("rb") as file:
        # Eight blocks are `rows` bytes.
        while len(bits := unpack(file.read(rows * (1 + (1 << 18) // rows)))) >= rows:
            whole = bits[: len(bits) // rows * rows].reshape(-1, rows)
            ones, blocks = ones + whole.sum(axis=0, dtype=np.uint32), blocks + len(whole)
    return ones, blocks


def output_charts(output: Path, sizes: Sizes) -> Iterator[Chart]:
    with output.open("rb") as file:
        bits = unpack(file.read(_EXCERPT_BYTES))
    if len(bits) < LEAST_BITS:
        return
    lags, pairs = np.arange(1, _LAGS + 1), len(bits) - _LAGS
    equal = np.array([np.count_nonzero(bits[:pairs] == bits[lag:][:pairs]) for lag in lags])
    worst = _beyond_chance(equal, pairs)
    yield Chart(
        name="output_autocorrelation",
        title="Autocorrelation after extraction",
        caption=f"Of the first {len(bits):,} bits. Uniform bits keep 95% of points in the grey band.",
        labels=("lag in bits", "correlation"),
        x=lags,
        y=2 * equal[:, None] / pairs - 1,
        band=_BAND / sqrt(pairs),
        flag=None if worst is None else f"the output is correlated beyond chance, at a lag of {lags[worst]} bits",
    )
    ones, blocks = _ones_by_place(output, sizes, bits)
    if blocks >= LEAST_BLOCKS:
        worst = _beyond_chance(ones, blocks)
        yield Chart(
            name="output_bias",
            title="Bias of each output bit",
            caption=f"Over {blocks:,} blocks. Uniform bits keep 95% of points in the grey band.",
            labels=("bit of a block", "share of ones less one half"),
            x=np.arange(len(ones)),
            y=ones[:, None] / blocks - 0.5,
            band=_BAND / 2 / sqrt(blocks),
            flag=None
            if worst is None
            else f"bit {worst} of a block is biased beyond chance: {ones[worst] / blocks:.2%} are ones",
        )
