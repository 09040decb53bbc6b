"""A plot as an image inside the page."""

import base64
import io
from collections.abc import Callable
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from .._adata import StoredResult

_DPI = 150
_CSS_PIXELS_PER_INCH = 96


def image(
    title: str, caption: str, plot: Callable[..., Any], stored: StoredResult, **options: Any
) -> str:
    """The HTML of `plot` for a stored result, with its heading and caption."""
    return (
        f"<h3>{escape(title)}</h3><figure>{picture(title, plot, stored, **options)}"
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def picture(
    description: str, plot: Callable[..., Any], stored: StoredResult, **options: Any
) -> str:
    """The image alone."""
    with plt.ioff():
        fig = np.ravel(plot(stored.adata, key=stored.key, show=False, **options))[0].figure
    try:
        fig.set(dpi=_DPI, facecolor="white")
        canvas = FigureCanvasAgg(fig)
        canvas.draw()
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    finally:
        plt.close(fig)
    png = io.BytesIO()
    pixels.quantize().save(png, "png")  # With a palette, it is a third of the size.
    data = base64.b64encode(png.getvalue()).decode()
    width = round(_CSS_PIXELS_PER_INCH * fig.get_figwidth())
    return f'<img width="{width}" alt="{escape(description)}" src="data:image/png;base64,{data}">'
