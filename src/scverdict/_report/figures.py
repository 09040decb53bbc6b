"""The report's figures, as images inside the page."""

import base64
import io
from collections.abc import Callable, Iterator
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from .. import pl
from .._adata import Stored
from .._adata.embedding import default_basis

_DPI, _MOST_MAPS = 150, 8


def figures(audit: Stored, parts: dict[str, Stored], basis: str | None) -> Iterator[str]:
    """The HTML of each figure for which there is a result."""
    drawable = (basis or default_basis(audit.adata)) is not None
    yield _figure(
        "Overlap and merges",
        "Each cluster's overlap with its nearest, which is named; the dashed lines are the two "
        "thresholds. On the right, bars join the clusters that the fine and coarse labels merge.",
        pl.audit,
        audit,
    )
    if drawable:
        yield _figure(
            "Which cells are ambiguous",
            "Left, the verdicts. Right, the probability of each cell's own label under a model "
            "that did not see that cell.",
            pl.confidence,
            audit,
            basis=basis,
        )
    if "phm" in parts:
        yield _figure(
            "Which clusters belong together",
            "The most confusable clusters merge first; a node gives the drop in Pmc. Below, each "
            "cell is a thin bar, coloured by the clusters that it could belong to.",
            pl.distruct,
            parts["phm"],
            dendrogram=True,
        )
    if "pmc" in parts:
        caption = (
            "Overlap is 0 for clusters that are apart, and about 0.2 for one cloud cut in two."
        )
        yield _figure("Every pair", caption, pl.overlap, parts["pmc"])
    if "hplus" in parts:
        caption = "H+ is how often a distance within a cluster exceeds one between clusters."
        yield _figure("Distances", caption, pl.hplus, parts["hplus"])
    if "cps" in parts:
        caption = "Tightness is near 1 if re-clustering noisy data finds the same cells every time."
        yield _figure("Stability", caption, pl.tightness, parts["cps"])
    if "cps" in parts and drawable:
        loosest = parts["cps"]["clusters"].nsmallest(_MOST_MAPS, "tightness")["cluster"].tolist()
        caption = "How often each cell fell in the cluster during re-clustering."
        options = {"clusters": loosest, "basis": basis}
        yield _figure("The least stable clusters", caption, pl.membership, parts["cps"], **options)


def _figure(
    title: str, caption: str, plot: Callable[..., Any], stored: Stored, **options: Any
) -> str:
    with plt.ioff():
        fig = np.ravel(plot(stored.adata, key=stored.key, show=False, **options))[0].figure
    try:
        image = io.BytesIO()
        fig.savefig(image, format="png", dpi=_DPI, bbox_inches="tight", metadata={"Software": None})
    finally:
        plt.close(fig)
    data, width = base64.b64encode(image.getvalue()).decode(), round(96 * fig.get_figwidth())
    return (
        f'<h3>{escape(title)}</h3><figure><img width="{width}" '
        f'alt="{escape(title)}" src="data:image/png;base64,{data}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )
