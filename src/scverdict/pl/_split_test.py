"""The evidence of a split test: cells along their axis, or a Pmc against its null."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._adata import Stored, find_result
from .._adata.labels import find_clusters
from .._types import Floats
from ._figure import (
    BLUE,
    INK,
    MUTED,
    ORANGE,
    cluster_rows,
    figure,
    font_size,
    legend,
    legend_above,
    name_room,
    panels,
    room_for,
    shorten,
    wide_grid,
)
from ._nulls import draw_histogram, draw_rows

_GREYS = "#bbbbbb", "#888888"


@figure
def split_test(
    adata: AnnData,
    groupby: str | None = None,
    *,
    clusters: str | int | Sequence[str | int] | None = None,
    key: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | list[Axes] | None:
    """Draw the evidence of :func:`~scverdict.tl.split_test`.

    For the unimodal null, it shows the half of each cluster's tested cells that had no part in
    choosing its axis: in colour if there is a significant gap, and with the number of all the cells
    on each side. For a Gaussian null, each Pmc stands against those of the null datasets.

    Parameters
    ----------
    {adata, groupby}
    clusters
        For the unimodal null, one cluster or several to draw in panels of their own. The line under
        the bars is the stretch that was tested.
    {key, ax, show, save}

    Returns
    -------
    The Axes, or a list for several panels, unless the figure is shown.
    """
    stored = find_result(adata, "split_test", groupby=groupby, key=key)
    if stored.params["null"] != "unimodal":
        return _draw_against_null(stored, ax)
    if clusters is None and len(stored.names) > 1:
        return _draw_every_axis(stored, ax)
    chosen = [0] if clusters is None else find_clusters(clusters, stored.names, stored.key)
    axes = wide_grid(ax, len(chosen))
    for panel, cluster in zip(axes, chosen, strict=True):
        _draw_axis(panel, stored, stored["clusters"].iloc[cluster])
    return axes if len(axes) > 1 else axes[0]


def _sides(stored: Stored, test: pd.Series) -> tuple[Floats, list[tuple[Floats, str]]]:
    """The edges of a test's histogram, and the counts and the colour of each side of the cut."""
    bins = stored["histograms"][stored["histograms"]["cluster"] == test["cluster"]]
    edges, counts = np.append(bins["start"], bins["stop"].iloc[-1]), bins["n_cells"].to_numpy()
    above = edges[:-1] >= 0
    colors = (BLUE, ORANGE) if test["significant"] else _GREYS
    return edges, [(counts * ~above, colors[0]), (counts * above, colors[1])]


def _draw_every_axis(stored: Stored, ax: Axes | Sequence[Axes] | None) -> Axes:
    """A row for each cluster, on its own scale, with the cuts in line."""
    names, size = stored.names, font_size(len(stored.names)) - 1
    (ax,) = panels(ax, (6.5 + name_room(names), 1 + 1.5 * room_for(len(names))))
    for row, test in stored["clusters"].iterrows():
        style: dict[str, Any] = {
            "va": "center",
            "size": size,
            "color": INK if test["significant"] else MUTED,
        }
        if not test["n_tested"]:
            ax.text(1.45, row, "not tested", **style)
            continue
        edges, sides = _sides(stored, test)
        peak, floor = max(counts.max() for counts, _ in sides), row + 0.4
        for counts, color in sides:
            heights = floor - 0.85 * counts / peak
            ax.stairs(heights, edges / abs(edges).max(), baseline=floor, fill=True, color=color)
        ax.text(-1.05, row, f"{test['n_cells'] - test['n_split_off']:,}", ha="right", **style)
        ax.text(1.05, row, f"{test['n_split_off']:,}", **style)
        ax.text(1.45, row, f"adj. p = {test['p_adj']:.2g}", **style)
    cluster_rows([ax], names)
    ax.axvline(0, color=MUTED, linewidth=0.5)
    ax.set_xticks([-1.15, 0, 1.15], ["cells on this side", "cut", "cells on this side"])
    ax.set(
        xlim=(-1.42, 1.42), xlabel="Held-out cells along the axis that best divides each cluster"
    )
    ax.tick_params(axis="x", length=0)
    legend_above(ax, [Patch(color=BLUE), Patch(color=_GREYS[0])], ["two groups", "no gap found"])
    return ax


def _draw_axis(ax: Axes, stored: Stored, test: pd.Series) -> None:
    name = f"{shorten(test['cluster'])}: " if stored.groupby else ""
    if not test["n_tested"]:
        ax.title.set_text(f"{name}too few cells to test")
        return
    edges, sides = _sides(stored, test)
    shapes = [ax.stairs(counts, edges, fill=True, color=color) for counts, color in sides]
    sizes = test["n_cells"] - test["n_split_off"], test["n_split_off"]
    style = {"fontsize": 8, "handlelength": 1, "columnspacing": 1, "borderaxespad": 0.1}
    legend(ax, shapes, [f"{n:,} cells" for n in sizes], loc="upper center", ncols=2, **style)
    peak = max(counts.max() for counts, _ in sides)
    ax.hlines(-0.05 * peak, test["window_start"], test["window_stop"], color=MUTED, linewidth=1.5)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(-0.1 * peak, 1.25 * peak))
    ax.set(xlabel="Position on the axis (SD)", ylabel="Held-out cells")
    ax.set_yticks([y for y in MaxNLocator(4, integer=True).tick_values(0, peak) if y <= peak])
    ax.xaxis.label.set_fontsize(9)
    p = f"{'adj. ' if len(stored.names) > 1 else ''}p = {test['p_adj']:.2g}"
    ax.title.set_text(f"{name}{'two groups' if test['significant'] else 'no gap found'}\n{p}")


def _draw_against_null(stored: Stored, ax: Axes | Sequence[Axes] | None) -> Axes:
    table, names, label = stored["clusters"], stored.names, "Pmc of the first split"
    if len(names) == 1:
        (ax,) = panels(ax, (4.8, 3))
        draw_histogram(ax, stored["null"][0], stored["pmc"], stored["p_value"])
        label += f" of {shorten(names[0])}" if stored.groupby else ""
    else:
        (ax,) = panels(ax, (5.5 + name_room(names), 1.2 + room_for(len(names))))
        draw_rows(ax, names, stored["null"], table["pmc"].to_numpy(), table)
    ax.set(xlabel=label)
    return ax
