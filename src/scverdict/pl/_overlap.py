"""The overlap, or the separation, of every pair of clusters."""

from pathlib import Path
from typing import Literal

import numpy as np
from anndata import AnnData
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm, to_rgba

from .._adata import Stored, find_result
from .._adata.colors import VERDICT_COLORS
from .._checks import check_choice
from ._dendrogram import leaf_order
from ._figure import FAINT, INK, figure, name_room, name_ticks, panels, room_for, verdict_legend

_MOST_ANNOTATED = 16
_PALE = 0.25
"""Most pairs are distinct, and should not hide the few that are not."""


@figure
def overlap(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    values: Literal["overlap", "delta", "separation"] = "overlap",
    ax: Axes | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | None:
    """Draw the pair matrix of :func:`~scverdict.tl.pmc`, :func:`~scverdict.tl.phm` or the audit.

    Parameters
    ----------
    {adata, groupby, key}
    values
        Pmc's "overlap", or its "delta": the drop in Pmc from merging each pair, which grows with
        their size. Or the audit's "separation", in the colours of the verdicts; the `key` of an
        audit gives that too.
    {ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.
    """
    check_choice("values", values, ["overlap", "delta", "separation"])
    tools = {"overlap": ("pmc", "phm", "audit"), "delta": ("pmc", "phm"), "separation": ("audit",)}
    stored = find_result(adata, *tools[values], groupby=groupby, key=key)
    order = leaf_order(stored)
    names, k = [stored.names[i] for i in order], len(order)
    side = max(2.5, room_for(k) * (1.5 if k <= _MOST_ANNOTATED else 1)) + name_room(names)
    if stored["tool"] == "audit":
        stored.require_tree()
        (ax,) = panels(ax, (side + 0.6, side + 0.7))
        _draw_separations(ax, stored, order)
    else:
        (ax,) = panels(ax, (side + 1.4, side + 0.5))
        _draw_pmc(ax, stored, values, order, side)
    name_ticks(ax, "x", names)
    name_ticks(ax, "y", names)
    ax.spines[:].set_visible(False)
    return ax


def _draw_pmc(ax: Axes, stored: Stored, values: str, order: list[int], side: float) -> None:
    k = len(order)
    matrix = np.ma.masked_array(stored[values][np.ix_(order, order)], np.eye(k, dtype=bool))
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
    held_out = " (held out)" if stored.params["method"] == "held_out" else ""
    ax.title.set_text(f"Pmc {stored['pmc']:.2g}{held_out}")


def _draw_separations(ax: Axes, stored: Stored, order: list[int]) -> None:
    """Each pair in the colour of its band; grey if either is too small to judge."""
    k, limits = len(order), stored["thresholds"]
    matrix = stored["separation"][np.ix_(order, order)]
    small = (stored["clusters"]["verdict"] == "too_small").to_numpy()[order]
    bands = np.select(
        [small[:, None] | small, matrix <= limits["fine"], matrix <= limits["coarse"]],
        ["too_small", "indistinct", "adjacent"],
        "distinct",
    )
    np.fill_diagonal(bands, "")
    image = np.zeros((k, k, 4))
    for band, color in VERDICT_COLORS.items():
        image[bands == band] = to_rgba(color, _PALE if band == "distinct" else 1)
    ax.imshow(image, interpolation="nearest")
    for i, j in np.argwhere(bands != "") if k <= _MOST_ANNOTATED else []:
        text = f"{matrix[i, j]:.1f}" if matrix[i, j] < 10 else f"{matrix[i, j]:.0f}"
        color = "white" if bands[i, j] == "indistinct" else INK
        ax.text(j, i, text, ha="center", va="center", fontsize=8, color=color)
    for patch in verdict_legend(ax, bands.ravel()).get_patches():
        if patch.get_facecolor() == to_rgba(VERDICT_COLORS["distinct"]):
            patch.set_alpha(_PALE)
    ax.xaxis.label.set_text("Separation (SD), with merged clusters as one group")
