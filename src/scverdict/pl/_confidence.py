"""The verdicts and each cell's confidence, on an embedding."""

from collections import ChainMap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from .._adata import StoredResult, find_result, read_basis
from .._checks import MANY_CLUSTERS
from .._types import Codes, Floats
from ._shared.colors import ColorMap, Palette, cluster_palette, color_map, verdict_palette
from ._shared.decorator import Save, figure
from ._shared.layout import Panels, Where, choose_panels, grid
from ._shared.legends import color_bar, fit_entries, legend_above, legend_below, verdict_entries
from ._shared.maps import label_basis, map_labels, map_size, name_clusters, point_area, thin
from ._shared.names import font_size, n_lines
from ._shared.request import FigSize, request

_MOST_POINTS, _RARE = 60_000, 200
_DEFAULT_PANELS = ("verdict", "confidence")
_TITLES = {
    "clusters": "Clusters",
    "fine": "Indistinct clusters merged (fine)",
    "coarse": "Adjacent clusters merged too (coarse)",
}


@dataclass(frozen=True)
class _Map:
    """The groups on one map: which each cluster is in (K,), their colours and their `labels`.

    If the labels are numbers, the `key` has the colour of each, by its number and name.
    """

    group_of: Codes
    colors: list[str]
    labels: list[str]
    key: dict[str, str]


@figure
def confidence(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    basis: str | None = None,
    panels: Panels = None,
    palette: Palette = None,
    cmap: ColorMap = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> list[Axes] | None:
    """Draw the cells by their cluster's verdict, and by their own confidence, from the audit.

    Confidence is the probability of a cell's own label, under a model that did not see that cell.
    The least confident cells are drawn on top.

    Parameters
    ----------
    {adata, groupby, key, basis}
    panels
        The maps to draw: "verdict", "confidence", and also the "clusters" or the "fine" or "coarse"
        labels in their own colours. By default the first two.
    {palette, cmap, figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.

    References
    ----------
    {AUDIT}

    Examples
    --------
    {PBMC}
    >>> vd.tl.audit(adata, "louvain", stability=False)
    >>> axes = vd.pl.confidence(adata, "louvain", panels=["clusters", "fine"], show=False)
    """
    stored = find_result(adata, "audit", groupby=groupby, key=key)
    chosen = choose_panels(panels or _DEFAULT_PANELS, [*_DEFAULT_PANELS, *_TITLES], ())
    name, points = read_basis(adata, basis)
    values = stored.obs("_confidence").to_numpy(float)
    usable = np.isfinite(values) & np.isfinite(points).all(axis=1)
    points, values, codes = points[usable], values[usable], stored.labels().codes[usable]
    maps = {each: _plan_map(stored, each, palette) for each in chosen if each != "confidence"}
    legend = dict(ChainMap(*(each.key for each in maps.values())))

    width, height = map_size()
    for_color_bar = 0.9 if "confidence" in chosen else 0
    spare = for_color_bar, 0.3 + _key_height(list(legend), len(chosen) * width)
    axes = grid(ax, len(chosen), (width, height), columns=3, spare=spare, squeeze=0.55)
    rows = _drawn_cells(codes)
    for panel, each in zip(axes, chosen, strict=True):
        if each == "confidence":
            _draw_confidence(panel, points[rows], values[rows], cmap)
            continue
        groups, labels = maps[each].group_of[codes], maps[each].labels
        _scatter(panel, points[rows], c=to_rgba_array(maps[each].colors)[groups[rows]])
        if len(labels) <= MANY_CLUSTERS:
            name_clusters(panel, points, groups, labels, font_size(len(labels)))
        if each == "verdict":
            verdicts = stored["clusters"]["verdict"]
            legend_above(panel, *verdict_entries(verdicts, verdict_palette(palette)))
        else:
            merges_nothing = each != "clusters" and len(labels) == len(stored.names)
            panel.title.set_text(f"Nothing to merge ({each})" if merges_nothing else _TITLES[each])
    if legend:
        handles = [Patch(color=color) for color in legend.values()]
        legend_below(axes, handles, list(legend), own_figure=ax is None)
    label_basis(axes, name)
    return axes


def _plan_map(stored: StoredResult, panel: str, palette: Palette) -> _Map:
    """A merged group has the colour of its largest cluster, and that one's number with a plus."""
    table = stored["clusters"].assign(color=cluster_palette(stored, palette))
    if panel == "verdict":
        table["color"] = table["verdict"].map(verdict_palette(palette))
    group_of, names = pd.factorize(table[panel if panel in ("fine", "coarse") else "cluster"])
    largest, n_members = table["n_cells"].groupby(group_of).idxmax(), np.bincount(group_of)
    colors = table["color"][largest].tolist()
    numbers = [f"{i + 1}{'+' if n > 1 else ''}" for i, n in zip(largest, n_members, strict=True)]
    figsize = request().figsize
    inches = min(map_size()[0], np.inf if figsize is None else figsize[0])
    area = 0.8 * (72 * inches) ** 2  # In points, without the margins.
    labels, numbered = map_labels(names.tolist(), numbers, area, size=9)
    key = {f"{x}: {name}": color for x, name, color in zip(numbers, names, colors, strict=True)}
    return _Map(group_of, colors, labels, key if numbered and len(key) <= MANY_CLUSTERS else {})


def _key_height(entries: list[str], inches: float) -> float:
    """The design inches that a key of these entries takes under a figure of this width."""
    if not entries:
        return 0.0
    figsize = request().figsize
    wrapped, columns = fit_entries(entries, 72 * (inches if figsize is None else figsize[0]), 8)
    return (sum(map(n_lines, wrapped)) / columns + 1) * 12 / 72


def _drawn_cells(codes: Codes) -> Codes:
    """A sample in a random order, so that no cluster lies on top, in which rare ones stay whole."""
    rows = thin(np.arange(len(codes)), _MOST_POINTS)
    of_rare = np.flatnonzero(np.bincount(codes)[codes] <= _RARE)
    return np.random.default_rng(0).permutation(np.union1d(rows, of_rare))


def _scatter(ax: Axes, points: Floats, **style: Any) -> Any:
    area = point_area(ax, len(points))
    return ax.scatter(points[:, 0], points[:, 1], s=area, linewidths=0, rasterized=True, **style)


def _draw_confidence(ax: Axes, points: Floats, values: Floats, cmap: ColorMap) -> None:
    order = np.argsort(-values, kind="stable")
    dots = _scatter(ax, points[order], c=values[order], cmap=color_map(cmap), vmin=0, vmax=1)
    color_bar(dots, [ax], "Confidence in the cell's label")
