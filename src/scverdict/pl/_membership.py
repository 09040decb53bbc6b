"""Membership heat maps and covering point sets, on an embedding."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.lines import Line2D

from .._adata import StoredResult, find_result, read_basis
from .._adata.labels import find_clusters
from .._types import AnyArray
from ._shared.colors import FAINT, INK, MUTED, RED, ColorMap, Palette, color_map, recolor
from ._shared.decorator import figure
from ._shared.layout import Where, grid
from ._shared.legends import color_bar, legend_below
from ._shared.maps import label_basis, map_size, point_area, thin
from ._shared.names import n_lines, wrap
from ._shared.request import FigSize, pt
from ._shared.saving import Save

_MOST_POINTS = 120_000
"""In all panels together."""
_POINTS_IN_ONE_PANEL = 2_000, 40_000


@figure
def membership(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    clusters: str | Sequence[str] | None = None,
    basis: str | None = None,
    cmap: ColorMap = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | list[Axes] | None:
    """Draw how often each cell fell in a cluster during :func:`~scverdict.tl.cps`.

    Colour is the frequency. Triangles are the cluster's own cells, and dots the others.

    Parameters
    ----------
    {adata, groupby, key, clusters, basis, cmap, figsize, title, ax, show, save}

    Returns
    -------
    The Axes of one cluster, or a list for several, unless the figure is shown.
    """
    stored = find_result(adata, "cps", groupby=groupby, key=key)
    colors = [color_map(cmap)] * len(stored.names)
    axes = _maps(stored, stored.obsm(), clusters, basis, ax, colors, "tightness {tightness:.2f}")
    color_bar(axes[0].collections[0], axes, "Share of re-clusterings that put the cell in it")
    legend_below(
        axes, [_marker("^", INK), _marker("o", INK)], ["its own cells", "other cells"], ax is None
    )
    return axes if len(axes) > 1 else axes[0]


@figure
def cps(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    clusters: str | Sequence[str] | None = None,
    basis: str | None = None,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | list[Axes] | None:
    """Draw the covering point sets from :func:`~scverdict.tl.cps`: how far a cluster may reach.

    Parameters
    ----------
    {adata, groupby, key, clusters, basis}
    palette
        The colour of each cluster's covering set: a list, a colour map or a dict; by default red.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes of one cluster, or a list for several, unless the figure is shown.
    """
    stored = find_result(adata, "cps", groupby=groupby, key=key)
    of_sets = recolor(stored.names, [RED] * len(stored.names), palette)
    colors = [ListedColormap([FAINT, color]) for color in of_sets]
    subtitle = "own cells: {n_cells:,}\ncovering set: {cps_size:,}"
    axes = _maps(stored, stored.obsm("_set"), clusters, basis, ax, colors, subtitle)
    handles = [
        _marker("^", INK),
        _marker("s", RED if palette is None else MUTED),
        _marker("s", FAINT),
    ]
    names = [
        "its own cells",
        "cells that re-clustering may put in it (the covering set)",
        "all others",
    ]
    legend_below(axes, handles, names, own_figure=ax is None)
    return axes if len(axes) > 1 else axes[0]


def _maps(
    stored: StoredResult,
    values: AnyArray,
    clusters: Any,
    basis: str | None,
    ax: Where,
    colors: Sequence[Colormap],
    subtitle: str,
) -> list[Axes]:
    chosen = find_clusters(stored.names if clusters is None else clusters, stored.names, stored.key)
    name, points = read_basis(stored.adata, basis)
    codes = stored.labels().codes
    rows = np.flatnonzero(
        stored.obs("_stability").notna().to_numpy() & np.isfinite(points).all(axis=1)
    )
    budget = int(np.clip(_MOST_POINTS // len(chosen), *_POINTS_IN_ONE_PANEL))
    titles = [
        f"{wrap(stored.names[j], 24)}\n{subtitle.format(**stored['clusters'].iloc[j])}"
        for j in chosen
    ]
    width, height = _panel_size(len(chosen))
    size = width, height + 0.16 * max(map(n_lines, titles))
    columns = max(4, int(np.ceil(np.sqrt(len(chosen)))))
    axes = grid(ax, len(chosen), size, columns=columns, spare=(0.8, 0.5), squeeze=0.55)
    area = point_area(axes[0], min(len(rows), budget))
    for panel, j, title in zip(axes, chosen, titles, strict=True):
        shade, own = values[rows, j].astype(np.float32), codes[rows] == j
        # Thin the cluster's surroundings apart from the rest, so that a rare one stays whole.
        near = own | (shade > 0)
        shown = np.concatenate([thin(np.flatnonzero(part), budget) for part in (~near, near)])
        shown = shown[np.argsort(shade[shown], kind="stable")]
        for marker, part in (("o", shown[~own[shown]]), ("^", shown[own[shown]])):
            style: dict[str, Any] = {
                "cmap": colors[j],
                "vmin": 0,
                "vmax": 1,
                "marker": marker,
                "rasterized": True,
            }
            if marker == "^":
                style |= {"s": 1.8 * area, "edgecolors": INK, "linewidths": area / 90}
            x, y = points[rows[part]].T
            panel.scatter(x, y, c=shade[part], **{"s": area, "linewidths": 0, **style})
        panel.title.set(text=title, fontsize=pt(9))
    label_basis(axes, name)
    return axes


def _panel_size(n_panels: int) -> tuple[float, float]:
    """In inches."""
    if n_panels == 1:
        return map_size()
    return (2.2, 2.0) if n_panels <= 25 else (1.8, 1.6)


def _marker(shape: str, color: str) -> Line2D:
    return Line2D([], [], marker=shape, color=color, linestyle="", markersize=5)
