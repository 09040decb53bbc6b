"""The evidence of a split test: cells along their axis, or a Pmc against its null."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._adata import StoredResult, find_result
from .._adata.labels import find_clusters
from .._types import Floats
from ._shared.colors import BLUE, INK, MUTED, ORANGE
from ._shared.decorator import Save, figure
from ._shared.layout import Where, grid, make_axes
from ._shared.legends import legend_above
from ._shared.names import cluster_rows, name_room, note_rows, note_size, room_for
from ._shared.nulls import draw_histogram, draw_rows
from ._shared.request import FigSize, is_narrow, pt

_GREYS = "#bbbbbb", "#888888"


@figure
def split_test(
    adata: AnnData,
    groupby: str | None = None,
    *,
    clusters: str | int | Sequence[str | int] | None = None,
    key: str | None = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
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
    {key, figsize, title, ax, show, save}

    Returns
    -------
    The Axes, or a list for several panels, unless the figure is shown.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.split_test(adata, "louvain", groups=["1", "4"])
    >>> axes = vd.pl.split_test(adata, "louvain", show=False)
    """
    stored = find_result(adata, "split_test", groupby=groupby, key=key)
    if stored.params["null"] != "unimodal":
        return _draw_against_null(stored, ax)
    if clusters is None and len(stored.names) > 1:
        return _draw_every_axis(stored, ax)
    chosen = [0] if clusters is None else find_clusters(clusters, stored.names, stored.key)
    axes = grid(ax, len(chosen), (4.2 if len(chosen) == 1 else 3.5, 3.0), columns=3)
    for panel, cluster in zip(axes, chosen, strict=True):
        _draw_axis(panel, stored, stored["clusters"].iloc[cluster])
    return axes if len(axes) > 1 else axes[0]


def _sides(stored: StoredResult, test: pd.Series) -> tuple[Floats, list[tuple[Floats, str]]]:
    """The edges of a test's histogram, and the counts and the colour of each side of the cut."""
    bins = stored["histograms"][stored["histograms"]["cluster"] == test["cluster"]]
    edges, counts = np.append(bins["start"], bins["stop"].iloc[-1]), bins["n_cells"].to_numpy()
    above = edges[:-1] >= 0
    colors = (BLUE, ORANGE) if test["significant"] else _GREYS
    return edges, [(counts * ~above, colors[0]), (counts * above, colors[1])]


def _draw_every_axis(stored: StoredResult, ax: Where) -> Axes:
    """A row for each cluster, on its own scale, with the cuts in line."""
    names, tests = stored.names, stored["clusters"]
    (ax,) = make_axes(ax, (6.5 + name_room(names), 1.2 + 1.3 * room_for(names)))
    for row, test in tests.iterrows():
        color = INK if test["significant"] else MUTED
        if not test["n_tested"]:
            note_rows(ax, {row: "not tested"}, len(names), color=color)
            continue
        note_rows(ax, {row: f"adj. p = {test['p_adj']:.2g}"}, len(names), color=color)
        style: dict[str, Any] = {"va": "center", "size": note_size(len(names)), "color": color}
        edges, sides = _sides(stored, test)
        peak, floor = max(counts.max() for counts, _ in sides), row + 0.4
        for counts, fill in sides:
            heights = floor - 0.85 * counts / peak
            ax.stairs(heights, edges / abs(edges).max(), baseline=floor, fill=True, color=fill)
        ax.text(-1.05, row, f"{test['n_cells'] - test['n_split_off']:,}", ha="right", **style)
        ax.text(1.05, row, f"{test['n_split_off']:,}", **style)
    cluster_rows([ax], names)
    ax.axvline(0, color=MUTED, linewidth=0.5)
    ax.set_xticks([-1.25, 0, 1.25], ["cells to\nthe left", "cut", "cells to\nthe right"])
    reach = 1.9 if is_narrow() else 1.45
    ax.set(xlim=(-reach, reach), xlabel="Position along the axis that best divides each cluster")
    ax.tick_params(axis="x", length=0)
    legend_above(ax, [Patch(color=BLUE), Patch(color=_GREYS[0])], ["two groups", "no gap found"])
    return ax


def _draw_axis(ax: Axes, stored: StoredResult, test: pd.Series) -> None:
    name = f"{test['cluster']}: " if stored.groupby else ""
    if not test["n_tested"]:
        ax.title.set_text(f"{name}too few cells to test")
        return
    edges, sides = _sides(stored, test)
    shapes = [ax.stairs(counts, edges, fill=True, color=color) for counts, color in sides]
    sizes = test["n_cells"] - test["n_split_off"], test["n_split_off"]
    legend_above(ax, shapes, [f"{n:,} cells" for n in sizes])
    peak = max(float(counts.max()) for counts, _ in sides)
    ax.hlines(-0.05 * peak, test["window_start"], test["window_stop"], color=MUTED, linewidth=1.5)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(-0.1 * peak, 1.05 * peak))
    ax.set(xlabel="Position on the axis (SD)", ylabel="Held-out cells")
    ax.set_yticks([y for y in MaxNLocator(4, integer=True).tick_values(0, peak) if y <= peak])
    ax.xaxis.label.set_fontsize(pt(9))
    p = f"{'adj. ' if len(stored.names) > 1 else ''}p = {test['p_adj']:.2g}"
    ax.title.set_text(f"{name}{'two groups' if test['significant'] else 'no gap found'}\n{p}")


def _draw_against_null(stored: StoredResult, ax: Where) -> Axes:
    table, names = stored["clusters"], stored.names
    label = "Pmc (chance of misassigning a cell) of the best split"
    if len(names) == 1:
        (ax,) = make_axes(ax, (4.8, 3))
        draw_histogram(ax, stored["null"][0], stored["pmc"], stored["p_value"])
        label += f" of {names[0]}" if stored.groupby else ""
    else:
        (ax,) = make_axes(ax, (5.5 + name_room(names), 1.2 + room_for(names)))
        draw_rows(ax, stored["null"], table["pmc"].to_numpy(), table)
        cluster_rows([ax], names)
    ax.set(xlabel=label)
    return ax
