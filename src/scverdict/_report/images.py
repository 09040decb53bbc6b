"""A plot as an image inside the page."""

import base64
import io
from collections.abc import Callable
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from .._adata import Stored

_DPI = 150


def image(
    title: str, caption: str, plot: Callable[..., Any], stored: Stored, **options: Any
) -> str:
    """The HTML of `plot` for a stored result, with its heading and caption."""
    with plt.ioff():
        fig = np.ravel(plot(stored.adata, key=stored.key, show=False, **options))[0].figure
    try:
        png = io.BytesIO()
        fig.savefig(png, format="png", dpi=_DPI, bbox_inches="tight", metadata={"Software": None})
    finally:
        plt.close(fig)
    data, width = base64.b64encode(png.getvalue()).decode(), round(96 * fig.get_figwidth())
    return (
        f'<h3>{escape(title)}</h3><figure><img width="{width}" '
        f'alt="{escape(title)}" src="data:image/png;base64,{data}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )
