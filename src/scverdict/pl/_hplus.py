"""The distances behind H+, and H+ by cluster."""

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import StoredResult, find_result
from .._adata.results.scores import sets_few_apart
from ._shared.colors import BLUE, FAINT, INK, MUTED, ORANGE, RED, Palette, cluster_palette, recolor
from ._shared.decorator import Save, figure
from ._shared.layout import Panels, Where, choose_panels, make_axes
from ._shared.legends import legend_above
from ._shared.names import cluster_rows, name_room, note_size, room_for, score_bars
from ._shared.request import FigSize, is_narrow

_WIDTHS = {"distances": 3.6, "area": 3.0, "clusters": 3.5}
"""Inches."""


@figure
def hplus(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    panels: Panels = None,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | list[Axes] | None:
    """Draw the within- and between-cluster distances from :func:`~scverdict.tl.hplus`, and H+.

    For a comparison of labelings or distances, it draws one bar for each.

    Parameters
    ----------
    {adata, groupby, key}
    panels
        Any of "distances", "area" and "clusters". By default the first and the last, or only the
        last on a figure under 5 inches wide. "area" is the paper's Figure 4: every distance within
        clusters against every one between them, in which H+ is the shaded share.
    {palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, or the one of a comparison, unless the figure is shown.

    References
    ----------
    {DYJACK}

    Examples
    --------
    {PBMC}
    >>> vd.tl.hplus(adata, "louvain")
    >>> axes = vd.pl.hplus(adata, "louvain", panels=["area", "clusters"], show=False)
    """
    stored = find_result(adata, "hplus", groupby=groupby, key=key)
    if "table" in stored.entry:
        table = stored["table"]
        varying = [name for name in ("groupby", "distance") if table[name].nunique() > 1]
        names = table[varying or ["groupby"]].agg(", ".join, axis=1).tolist()
        lopsided = zip(names, sets_few_apart(table), strict=True)
        labels = [f"{name} (sets few cells apart)" if few else name for name, few in lopsided]
        (ax,) = make_axes(ax, (4 + name_room(labels), 1.2 + room_for(labels)))
        _draw_bars(ax, labels, table, recolor(names, [BLUE] * len(names), palette))
        return ax
    if panels is None and not is_narrow():
        panels = ["distances", "clusters"]
    chosen, names = choose_panels(panels, list(_WIDTHS), ["clusters"]), stored.names
    ratios, height = [_WIDTHS[name] for name in chosen], 3.3
    width = sum(ratios)
    if "clusters" in chosen:
        width, height = width + name_room(names), max(height, 1.2 + room_for(names))
    axes = make_axes(ax, (width, height), ratios)
    for panel, name in zip(axes, chosen, strict=True):
        if name == "distances":
            _draw_distances(panel, stored, square=height > 5)
            continue
        if name == "area":
            _draw_area(panel, stored)
            continue
        _draw_bars(panel, names, stored["clusters"], cluster_palette(stored, palette))
        line = panel.axvline(stored["hplus"], color=INK, linewidth=1)
        legend_above(panel, [line], [f"all cells: {stored['hplus']:.3f}"])
    return axes


def _draw_distances(ax: Axes, stored: StoredResult, square: bool) -> None:
    histograms = stored["distances"]
    edges = np.append(histograms["left"], histograms["right"].iloc[-1])
    shapes = [
        ax.stairs(histograms[kind], edges, fill=True, alpha=0.6, color=color)
        for kind, color in (("within", BLUE), ("between", ORANGE))
    ]
    legend_above(ax, shapes, ["within clusters", "between clusters"])
    name = stored.params["obsp"] or stored.params["metric"]
    ax.set(xlabel=f"Distance between two cells ({name})", ylabel="Share of pairs")
    if square:
        ax.set(box_aspect=1, anchor="N")


def _draw_area(ax: Axes, stored: StoredResult) -> None:
    """The border is where a quantile of the within distances equals one of the between ones."""
    histograms = stored["distances"]
    within, between = (np.r_[0, 100 * histograms[x].cumsum(), 100] for x in ("within", "between"))
    longer = ax.fill_between(within, between, color=RED, alpha=0.75, linewidth=0)
    shorter = ax.fill_between(within, between, 100, color=FAINT, alpha=0.5, linewidth=0)
    ax.plot(within, between, color=INK, linewidth=1)
    (chance,) = ax.plot([0, 100], [0, 100], color=MUTED, linestyle="--", linewidth=1)
    names = [f"within is longer: H+ = {stored['hplus']:.3f}", "between is longer", "chance"]
    legend_above(ax, [longer, shorter, chance], names)
    ax.set(xlim=(0, 100), ylim=(0, 100), box_aspect=1, anchor="N")
    ax.set(xlabel="Within distances (percentile)", ylabel="Between distances (percentile)")


def _draw_bars(ax: Axes, names: list[str], table: pd.DataFrame, colors: list[str]) -> None:
    bars = score_bars(ax, table["hplus"], colors)
    ax.axvline(0.5, color=MUTED, linestyle="--", linewidth=1)
    values = ["" if np.isnan(value) else f"{value:.3f}" for value in table["hplus"]]
    box = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
    ax.bar_label(bars, values, padding=3, fontsize=note_size(len(names)), bbox=box)
    with_room_for_values = max(0.52, 1.3 * table["hplus"].max())
    ax.set(xlabel="H+ (0 is compact, 0.5 is chance)", xlim=(0, with_room_for_values))
    cluster_rows([ax], names)
