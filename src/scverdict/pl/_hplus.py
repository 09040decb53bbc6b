"""The distances behind H+, and H+ by cluster."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import find_result
from ._figure import (
    BLUE,
    INK,
    MUTED,
    ORANGE,
    cluster_rows,
    figure,
    legend_above,
    mark_rows,
    name_room,
    panels,
    room_for,
)


@figure
def hplus(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | list[Axes] | None:
    """Draw the within- and between-cluster distances from :func:`~scverdict.tl.hplus`, and H+.

    For a comparison of labelings or distances, it draws one bar for each.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes of the two panels, or the one of a comparison, unless the figure is shown.
    """
    stored = find_result(adata, "hplus", groupby=groupby, key=key)
    if "table" in stored.entry:
        table = stored["table"]
        varying = [name for name in ("groupby", "distance") if table[name].nunique() > 1]
        names = table[varying or ["groupby"]].agg(", ".join, axis=1).tolist()
        (ax,) = panels(ax, (4 + name_room(names), 1.2 + room_for(len(names))))
        _draw_bars(ax, names, table, [BLUE] * len(names))
        return ax
    names, histograms = stored.names, stored["distances"]
    size = (7.5 + name_room(names), max(3.0, 1.2 + room_for(len(names))))
    left, right = panels(ax, size, (4, 3))
    edges = np.append(histograms["left"], histograms["right"].iloc[-1])
    shapes = [
        left.stairs(histograms[kind], edges, fill=True, alpha=0.6, color=color)
        for kind, color in (("within", BLUE), ("between", ORANGE))
    ]
    legend_above(left, shapes, ["within clusters", "between clusters"])
    name = stored.params["obsp"] or stored.params["metric"]
    left.set(xlabel=f"Distance ({name})", ylabel="Share of pairs")
    if len(names) > 20:
        left.set(box_aspect=1, anchor="N")
    _draw_bars(right, names, stored["clusters"], stored.colors)
    line = right.axvline(stored["hplus"], color=INK, linewidth=1)
    legend_above(right, [line], [f"all cells: {stored['hplus']:.3f}"])
    return [left, right]


def _draw_bars(ax: Axes, names: list[str], table: pd.DataFrame, colors: list[str]) -> None:
    values = table["hplus"].fillna(0)
    ax.barh(range(len(names)), values, height=0.7, color=colors)
    mark_rows(ax, table["hplus"].isna(), "one cell")
    ax.axvline(0.5, color=MUTED, linestyle="--", linewidth=1)
    ax.set(xlabel="H+ (0.5 is chance)", xlim=(0, 1.04 * max(0.5, values.max())))
    cluster_rows([ax], names)
