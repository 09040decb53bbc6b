"""The distances behind H+, and H+ by cluster."""

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import StoredResult, find_result
from ._shared.colors import BLUE, INK, MUTED, ORANGE, Palette, cluster_palette, recolor
from ._shared.decorator import figure
from ._shared.layout import Panels, Where, choose_panels, make_axes
from ._shared.legends import legend_above
from ._shared.names import cluster_rows, name_room, room_for, score_bars
from ._shared.request import FigSize
from ._shared.saving import Save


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
        "distances", "clusters" or both. By default both, or the second on a figure under 5 inches
        wide.
    {palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, or the one of a comparison, unless the figure is shown.
    """
    stored = find_result(adata, "hplus", groupby=groupby, key=key)
    if "table" in stored.entry:
        table = stored["table"]
        varying = [name for name in ("groupby", "distance") if table[name].nunique() > 1]
        names = table[varying or ["groupby"]].agg(", ".join, axis=1).tolist()
        (ax,) = make_axes(ax, (4 + name_room(names), 1.2 + room_for(names)))
        _draw_bars(ax, names, table, recolor(names, [BLUE] * len(names), palette))
        return ax
    chosen, names = choose_panels(panels, ["distances", "clusters"], ["clusters"]), stored.names
    ratios, height = [4 if name == "distances" else 3.5 for name in chosen], 3.0
    width = sum(ratios)
    if "clusters" in chosen:
        width, height = width + name_room(names), max(height, 1.2 + room_for(names))
    axes = make_axes(ax, (width, height), ratios)
    for panel, name in zip(axes, chosen, strict=True):
        if name == "distances":
            _draw_distances(panel, stored, square=height > 5)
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


def _draw_bars(ax: Axes, names: list[str], table: pd.DataFrame, colors: list[str]) -> None:
    score_bars(ax, table["hplus"], colors)
    ax.axvline(0.5, color=MUTED, linestyle="--", linewidth=1)
    ax.set(
        xlabel="H+ (0 is compact, 0.5 is chance)", xlim=(0, 1.04 * max(0.5, table["hplus"].max()))
    )
    cluster_rows([ax], names)
