"""Figures for the HTML reports."""

import base64
import io

import numpy as np
from matplotlib.figure import Figure


def data_url(figure: Figure) -> str:
    """The figure as an SVG image that a page can hold."""
    return as_url(svg(figure))


def as_url(image: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(image).decode()


def svg(figure: Figure) -> bytes:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_fontsize(10)
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()


def code_bins(codes: np.ndarray, step: int = 1) -> np.ndarray:
    """Edges a whole number of steps apart, or a histogram shows a comb that the data lacks."""
    width = step * max(1, np.ceil((np.ptp(codes) / step + 1) / 128))
    return np.arange(codes.min(), codes.max() + width + 1, width) - step / 2
