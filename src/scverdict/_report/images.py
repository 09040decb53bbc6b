"""Plots as images inside the page, and those that every report of an audit has."""

import base64
import io
from collections.abc import Callable, Iterator
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from .. import pl
from .._adata import StoredResult
from .._adata.basis import default_basis
from .._checks import MANY_CLUSTERS
from .._types import Names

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


def figures(audit: StoredResult, basis: str | None, groups: Names | None) -> Iterator[str]:
    """The HTML of each figure that there is something to show in."""
    is_long = len(audit.names) > MANY_CLUSTERS
    rows = (
        "Each row is a branch, named after its largest cluster."
        if is_long and groups is None
        else "A cluster's branch has the colour of its verdict, and the dot on it is its "
        "separation from its nearest, which is named."
    )
    yield image(
        "The tree, with the scores",
        f"The least separated clusters join first. {rows} The dashed lines cut the tree into the "
        "fine and the coarse labels.",
        pl.audit,
        audit,
        groups=groups,
    )
    yield from ambiguous_cells(audit, basis)
    if len(audit.names) > 1 and not is_long:
        yield image(
            "Every pair",
            "The separations behind the tree. Clusters that the fine labels merge are measured "
            "against the others as one group.",
            pl.overlap,
            audit,
        )


def ambiguous_cells(audit: StoredResult, basis: str | None) -> Iterator[str]:
    """The cells on a map, if there is an embedding to draw on."""
    if (basis or default_basis(audit.adata)) is not None:
        yield image(
            "Which cells are ambiguous",
            "Left, the verdicts. Right, the probability of each cell's own label under a model "
            "that did not see that cell.",
            pl.confidence,
            audit,
            basis=basis,
        )
