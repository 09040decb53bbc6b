"""The overlap of every pair of clusters."""

from pathlib import Path
from typing import Literal

import numpy as np
from anndata import AnnData
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from .._adata import find_result
from .._checks import check_choice
from ._dendrogram import leaf_order
from ._figure import FAINT, INK, figure, name_room, name_ticks, panels, room_for

_MOST_ANNOTATED = 16


@figure
def overlap(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    values: Literal["overlap", "delta"] = "overlap",
    ax: Axes | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | None:
    """Draw the overlap matrix from :func:`~scverdict.tl.pmc` or :func:`~scverdict.tl.phm`.

    Parameters
    ----------
    {adata, groupby, key}
    values
        The overlap, or the drop in Pmc from merging each pair, which grows with their size.
    {ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.
    """
    check_choice("values", values, ["overlap", "delta"])
    stored = find_result(adata, "pmc", "phm", groupby=groupby, key=key)
    order = leaf_order(stored)
    names, k = [stored.names[i] for i in order], len(order)
    matrix = np.ma.masked_array(stored[values][np.ix_(order, order)], np.eye(k, dtype=bool))
    side = max(2.5, room_for(k) * (1.5 if k <= _MOST_ANNOTATED else 1)) + name_room(names)
    (ax,) = panels(ax, (side + 1.4, side + 0.5))
    top = max(stored[values].max(), 0.2 if values == "overlap" else 0.01)
    colors, norm = colormaps["YlOrRd"].with_extremes(bad=FAINT), PowerNorm(0.5, 0, top)
    image = ax.imshow(matrix, cmap=colors, norm=norm, interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, shrink=min(0.7, 3 / side))
    bar.set_label("Overlap" if values == "overlap" else "Drop in Pmc", fontsize=10)
    bar.ax.tick_params(labelsize=9)
    digits = 2 if values == "overlap" else 3
    for i, j in np.argwhere(matrix.filled(0) >= 0.5 * 10**-digits) if k <= _MOST_ANNOTATED else []:
        text = f"{matrix[i, j]:.{digits}f}".removeprefix("0")
        color = "white" if norm(matrix[i, j]) > 0.7 else INK
        ax.text(j, i, text, ha="center", va="center", fontsize=8, color=color)
    name_ticks(ax, "x", names)
    name_ticks(ax, "y", names)
    ax.spines[:].set_visible(False)
    held_out = " (held out)" if stored.params["method"] == "held_out" else ""
    ax.title.set_text(f"Pmc {stored['pmc']:.2g}{held_out}")
    return ax
