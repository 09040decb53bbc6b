"""Membership heat maps and covering point sets, on an embedding."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize, to_rgba
from matplotlib.lines import Line2D

from .._adata import StoredResult, find_result, read_basis
from .._adata.labels import find_clusters
from .._types import AnyArray, Floats, Mask
from ._shared.colors import BLUE, FAINT, INK, MUTED, RED, ColorMap, Palette, color_map, recolor
from ._shared.decorator import Save, figure
from ._shared.layout import Where, grid
from ._shared.legends import color_bar, legend_below
from ._shared.maps import label_basis, map_size, point_area, thin
from ._shared.names import n_lines, wrap
from ._shared.request import FigSize, pt

_MOST_POINTS = 120_000
"""In all panels together."""
_POINTS_IN_ONE_PANEL = 2_000, 40_000
_LEAST_AREA = 4.0
"""Of the marker of a cell in a cluster, so that it shows in print."""
_OUTLINE = 2.8
"""Points."""
_ABOVE_ZERO = 1e-9


@dataclass(frozen=True)
class _Map:
    """One cluster's panel, and the m cells to draw on it with markers of this `area`.

    Attributes
    ----------
    points, values, own
        (m, 2), (m,) and (m,): by rising value, and whether each is one of the cluster's own.
    """

    ax: Axes
    points: Floats
    values: Floats
    own: Mask
    area: float

    @property
    def own_area(self) -> float:
        """A triangle looks smaller than a dot of the same area."""
        return 1.8 * self.area

    def dots(
        self, which: Mask, color: Any, area: float, marker: str = "o", zorder: float = 1
    ) -> None:
        style: dict[str, Any] = {"linestyle": "", "markeredgewidth": 0, "rasterized": True}
        x, y = self.points[which].T
        self.ax.plot(x, y, marker=marker, color=color, ms=area**0.5, zorder=zorder, **style)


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

    Colour is the frequency, and cells that never fell in the cluster are grey. The cluster's own
    cells are triangles within a black outline, and the others are dots. A re-clustering in which
    the cluster splits or merges counts for no cell.

    Parameters
    ----------
    {adata, groupby, key, clusters, basis, cmap, figsize, title, ax, show, save}

    Returns
    -------
    The Axes of one cluster, or a list for several, unless the figure is shown.

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.cps(adata, "louvain", n_replicates=10, resolution=1.0)
    >>> axes = vd.pl.membership(adata, "louvain", clusters=["0", "4"], show=False)
    """
    stored = find_result(adata, "cps", groupby=groupby, key=key)
    chosen, colors = _chosen(stored, clusters), color_map(cmap)
    remarks = [f"tightness {value:.2f}" for value in stored["clusters"]["tightness"]]
    maps = _maps(stored, stored.obsm(), chosen, basis, ax, remarks)
    for each in maps:
        _draw_frequencies(each, colors)
    axes = [each.ax for each in maps]
    scale = ScalarMappable(Normalize(0, 1), colors)
    color_bar(scale, axes, "How often it came back with the cell")
    handles = [_marker("^", "white", INK), _marker("o", MUTED), _marker("o", FAINT)]
    legend_below(axes, handles, ["its own cells", "other cells", "never in it"], ax is None)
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

    The covering set holds nearly all the cells that re-clustering puts in the cluster. Its fringe,
    in red, is the cells of other clusters in it: the wider that is, the less sure is the border.
    Only re-clusterings in which the cluster comes back count, so one that seldom does has little
    fringe for that reason.

    Parameters
    ----------
    {adata, groupby, key, clusters, basis}
    palette
        The colour of each cluster's own cells: a list, a colour map or a dict; by default blue.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes of one cluster, or a list for several, unless the figure is shown.

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.cps(adata, "louvain", n_replicates=10, resolution=1.0)
    >>> axes = vd.pl.cps(adata, "louvain", clusters=["0", "4"], show=False)
    """
    stored = find_result(adata, "cps", groupby=groupby, key=key)
    chosen, sets, codes = _chosen(stored, clusters), stored.obsm("_set"), stored.labels().codes
    remarks = [
        f"{n_own:,} own, {(sets[:, j] & (codes != j)).sum():,} in the fringe"
        for j, n_own in enumerate(stored["clusters"]["n_cells"])
    ]
    colors = recolor(stored.names, [BLUE] * len(stored.names), palette)
    maps = _maps(stored, sets, chosen, basis, ax, remarks)
    for each, cluster in zip(maps, chosen, strict=True):
        _draw_covering_set(each, colors[cluster])
    entries = {
        "its own cells": _marker("^", BLUE if palette is None else MUTED),
        "the fringe: others that may join it": _marker("o", RED),
        "own cells outside the covering set": _marker("^", INK),
        "all others": _marker("o", FAINT),
    }
    axes = [each.ax for each in maps]
    legend_below(axes, list(entries.values()), list(entries), own_figure=ax is None)
    return axes if len(axes) > 1 else axes[0]


def _chosen(stored: StoredResult, clusters: Any) -> list[int]:
    return find_clusters(stored.names if clusters is None else clusters, stored.names, stored.key)


def _maps(
    stored: StoredResult,
    values: AnyArray,
    chosen: list[int],
    basis: str | None,
    ax: Where,
    remarks: list[str],
) -> list[_Map]:
    """A panel for each chosen cluster, with its remark in the title and all the cells in grey."""
    name, points = read_basis(stored.adata, basis)
    codes = stored.labels().codes
    rows = np.flatnonzero(
        stored.obs("_stability").notna().to_numpy() & np.isfinite(points).all(axis=1)
    )
    budget = int(np.clip(_MOST_POINTS // len(chosen), *_POINTS_IN_ONE_PANEL))
    came_back = stored["clusters"]["n_match"] / len(stored["distances"])
    titles = [
        f"{wrap(stored.names[j], 24)}\ncomes back in {came_back[j]:.0%}\n{remarks[j]}"
        for j in chosen
    ]
    width, height = _panel_size(len(chosen))
    size = width, height + 0.16 * max(map(n_lines, titles))
    columns = max(4, int(np.ceil(np.sqrt(len(chosen)))))
    axes = grid(ax, len(chosen), size, columns=columns, spare=(0.8, 0.5), squeeze=0.55)
    area, maps = point_area(axes[0], min(len(rows), budget)), []
    for panel, j, title in zip(axes, chosen, titles, strict=True):
        shade, own = values[rows, j].astype(np.float32), codes[rows] == j
        # Thin the cluster's surroundings apart from the rest, so that a rare one stays whole.
        near = own | (shade > 0)
        shown = np.concatenate([thin(np.flatnonzero(part), budget) for part in (~near, near)])
        shown = shown[np.argsort(shade[shown], kind="stable")]
        maps.append(
            _Map(panel, points[rows[shown]], shade[shown], own[shown], max(area, _LEAST_AREA))
        )
        maps[-1].dots(~near[shown], FAINT, area, zorder=0)
        panel.title.set(text=title, fontsize=pt(9))
    label_basis(axes, name)
    return maps


def _draw_frequencies(cells: _Map, colors: Colormap) -> None:
    """The outline is larger black markers under the own cells, which works at any density."""
    cells.dots(cells.own, INK, (cells.own_area**0.5 + _OUTLINE) ** 2, "^")
    layers = [
        (~cells.own, "o", cells.area, to_rgba(FAINT, 0), 3),
        (cells.own, "^", cells.own_area, to_rgba(FAINT), 2),
    ]
    for which, marker, area, at_zero, zorder in layers:
        x, y = cells.points[which].T
        shading: dict[str, Any] = {
            "cmap": colors.with_extremes(under=at_zero),
            "vmin": _ABOVE_ZERO,
            "vmax": 1,
        }
        style: dict[str, Any] = {
            "marker": marker,
            "linewidths": 0,
            "zorder": zorder,
            "rasterized": True,
        }
        cells.ax.scatter(x, y, area, cells.values[which], **shading, **style)


def _draw_covering_set(cells: _Map, color: str) -> None:
    in_set = cells.values > 0
    cells.dots(cells.own & in_set, color, cells.own_area, "^")
    cells.dots(cells.own & ~in_set, INK, cells.own_area, "^")
    cells.dots(~cells.own & in_set, RED, cells.area)


def _panel_size(n_panels: int) -> tuple[float, float]:
    """In inches."""
    if n_panels == 1:
        return map_size()
    return (2.2, 2.0) if n_panels <= 25 else (1.8, 1.6)


def _marker(shape: str, color: Any, edge: str | None = None) -> Line2D:
    return Line2D([], [], marker=shape, color=color, mec=edge or color, linestyle="", markersize=6)
