"""Membership heat maps and covering point sets, on an embedding."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from .._adata import Stored, find_result, read_basis
from .._adata.labels import find_clusters
from .._types import Array
from ._figure import FAINT, INK, RED, figure, grid, legend, shorten
from ._maps import FREQUENCY, label_basis, point_area, thin

_MOST_POINTS = 120_000
"""In all panels together."""


@figure
def membership(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    clusters: str | Sequence[str] | None = None,
    basis: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | list[Axes] | None:
    """Draw how often each cell fell in a cluster during :func:`~scverdict.tl.cps`.

    Colour is the frequency. Triangles are the cluster's own cells, and dots the others.

    Parameters
    ----------
    {adata, groupby, key, clusters, basis, ax, show, save}

    Returns
    -------
    The Axes of one cluster, or a list for several, unless the figure is shown.
    """
    stored = find_result(adata, "cps", groupby=groupby, key=key)
    axes = _maps(stored, stored.obsm(), clusters, basis, ax, FREQUENCY, "tightness {tightness:.2f}")
    height = min(0.8, 2 / max(1, len(axes) // 4))
    bar = axes[0].figure.colorbar(axes[0].collections[0], ax=axes, shrink=height, fraction=0.04)
    bar.set_label("Frequency in the cluster", fontsize=10)
    bar.ax.tick_params(labelsize=9)
    _add_legend(axes, [("^", INK, "in the cluster"), ("o", INK, "outside it")])
    return axes if len(axes) > 1 else axes[0]


@figure
def cps(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    clusters: str | Sequence[str] | None = None,
    basis: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | list[Axes] | None:
    """Draw the covering point sets from :func:`~scverdict.tl.cps`: how far a cluster may reach.

    Parameters
    ----------
    {adata, groupby, key, clusters, basis, ax, show, save}

    Returns
    -------
    The Axes of one cluster, or a list for several, unless the figure is shown.
    """
    stored = find_result(adata, "cps", groupby=groupby, key=key)
    colors, subtitle = ListedColormap([FAINT, RED]), "{cps_size:,} cells cover {n_cells:,}"
    axes = _maps(stored, stored.obsm("_set"), clusters, basis, ax, colors, subtitle)
    _add_legend(axes, [("s", RED, "covering set"), ("^", INK, "in the cluster")])
    return axes if len(axes) > 1 else axes[0]


def _maps(
    stored: Stored,
    values: Array,
    clusters: Any,
    basis: str | None,
    ax: Axes | Sequence[Axes] | None,
    colors: Any,
    subtitle: str,
) -> list[Axes]:
    chosen = find_clusters(stored.names if clusters is None else clusters, stored.names, stored.key)
    name, points = read_basis(stored.adata, basis)
    codes = stored.labels().codes
    rows = np.flatnonzero(
        stored.obs("_stability").notna().to_numpy() & np.isfinite(points).all(axis=1)
    )
    budget = max(2_000, min(_MOST_POINTS // len(chosen), 40_000))
    axes = grid(ax, len(chosen))
    area = point_area(min(len(rows), budget), small_panel=len(axes) > 1)
    for panel, j in zip(axes, chosen, strict=True):
        shade, own = values[rows, j].astype(np.float32), codes[rows] == j
        # Thin the cluster's surroundings apart from the rest, so that a rare one stays whole.
        near = own | (shade > 0)
        shown = np.concatenate([thin(np.flatnonzero(part), budget) for part in (~near, near)])
        shown = shown[np.argsort(shade[shown], kind="stable")]
        for marker, part in (("o", shown[~own[shown]]), ("^", shown[own[shown]])):
            style = {"cmap": colors, "vmin": 0, "vmax": 1, "marker": marker, "rasterized": True}
            if marker == "^":
                style |= {"s": 1.8 * area, "edgecolors": INK, "linewidths": area / 90}
            x, y = points[rows[part]].T
            panel.scatter(x, y, c=shade[part], **{"s": area, "linewidths": 0, **style})
        details = subtitle.format(**stored["clusters"].iloc[j])
        panel.title.set(text=f"{shorten(stored.names[j], 24)}\n{details}", fontsize=9)
    label_basis(axes, name)
    return axes


def _add_legend(axes: list[Axes], entries: list[tuple[str, str, str]]) -> None:
    handles = [Line2D([], [], marker=m, color=c, linestyle="", markersize=4) for m, c, _ in entries]
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.06 if len(axes) == 1 else 0)}
    labels = [label for _, _, label in entries]
    legend(
        axes[-1], handles, labels, ncols=2, handletextpad=0, columnspacing=0.4, fontsize=8, **place
    )
