"""The scores of several clusterings, and the flow of cells between them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._adata import Stored, find_result
from .._adata.colors import VERDICT_COLORS
from ._figure import (
    BLUE,
    FAINT,
    INK,
    MUTED,
    figure,
    legend_above,
    name_ticks,
    panels,
    shorten,
    verdict_legend,
)

_SCORES = {
    "agreement": ("agreement (decides)", "D", BLUE),
    "pmc": ("Pmc", "o", INK),
    "hplus": ("H+", "s", "#009e73"),
    "silhouette": ("silhouette", "^", "#cc79a7"),
}
_LEAST_FLOW = 0.05
"""As a share of the cluster that the cells go to."""


@figure
def sweep(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> list[Axes] | None:
    """Draw the scores of :func:`~scverdict.tl.sweep`, and the flow of cells between clusterings.

    A node is a cluster, sized by its cells and coloured by its verdict. The shaded column is the
    recommended one.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes of the two panels, unless the figure is shown.
    """
    stored = find_result(adata, "sweep", groupby=groupby, key=key)
    table, best = stored["table"], stored["recommended"]
    height = float(np.clip(0.22 * table["n_clusters"].max(), 3, 13))
    top, bottom = panels(
        ax, (max(6, 1.5 + 0.75 * len(table)), height + 3), (1.8, height), stack=True
    )
    scores = {score: style for score, style in _SCORES.items() if score in table}
    lines = [
        top.plot(table[score], marker=marker, color=color, markersize=4, linewidth=1)[0]
        for score, (_, marker, color) in scores.items()
    ]
    legend_above(top, lines, [label for label, _, _ in scores.values()])
    top.set(xticks=[], ylabel="Score")
    top.set_title(_title(stored), loc="left", pad=22, fontsize=10, parse_math=False)
    _draw_flows(bottom, stored, height)
    ran = "resolution" in table
    name_ticks(
        bottom, "x", [f"{x:g}" for x in table["resolution"]] if ran else table["groupby"].tolist()
    )
    bottom.set(xlabel="Resolution" if ran else "", yticks=[])
    bottom.tick_params(axis="x", rotation=0 if ran else 90)
    bottom.spines["left"].set_visible(False)
    for panel in (top, bottom):
        panel.set_xlim(-0.5, len(table) - 0.5)
        for x in np.flatnonzero(table["groupby"] == best).tolist():
            panel.axvspan(x - 0.4, x + 0.4, color=FAINT, alpha=0.6, zorder=0, linewidth=0)
    return [top, bottom]


def _title(stored: Stored) -> str:
    best, table = stored["recommended"], stored["table"]
    if best is None:
        return "Recommended: no clusters"
    title = f"Recommended: {shorten(best)}"
    before = table.loc[table["groupby"] == best, "n_clusters"].iloc[0]
    after = stored.entry.get("n_clusters", before)  # Earlier releases recommended no merges.
    if after < before:
        title += f", merged from {before} clusters to {after}"
    return title


def _draw_flows(ax: Axes, stored: Stored, height: float) -> None:
    nodes, flows = stored["clusters"].set_index(["groupby", "cluster"]), stored["flows"]
    sizes, total = nodes["n_cells"].to_numpy(), stored.params["n_cells"]
    x = pd.Index(stored["table"]["groupby"]).get_indexer(nodes.index.get_level_values(0))
    source = target = cells = np.zeros(0, dtype=int)
    if flows is not None:
        source = nodes.index.get_indexer(pd.MultiIndex.from_frame(flows[["groupby", "cluster"]]))
        target = nodes.index.get_indexer(
            pd.MultiIndex.from_frame(flows[["to_groupby", "to_cluster"]])
        )
        cells = flows["n_cells"].to_numpy()
    y = np.zeros(len(nodes))
    for column in range(x.max() + 1):  # Each cluster goes beside the ones that its cells come from.
        own = np.flatnonzero(x == column)
        pull = np.bincount(target, cells * y[source], len(nodes))[own] / sizes[own]
        y[own[np.argsort(pull, kind="stable")]] = (np.arange(len(own)) + 0.5) / len(own)
    shown = cells >= _LEAST_FLOW * sizes[target]
    points = np.column_stack([x, y])
    segments = np.stack([points[source[shown]], points[target[shown]]], axis=1)
    widths = 0.4 + 14 * cells[shown] / total
    ax.add_collection(
        LineCollection(list(segments), linewidths=widths, color=MUTED, alpha=0.35, zorder=1)
    )
    room = min(16.0, 0.9 * 72 * height / np.bincount(x).max())
    areas = room**2 * (0.55 + 3 * sizes / total)
    ax.scatter(
        x, y, s=areas, c=nodes["verdict"].map(VERDICT_COLORS).tolist(), zorder=2, edgecolors="white"
    )
    for (_, name), place in zip(nodes.index, points, strict=True):
        inside = len(name) <= 2
        ax.annotate(
            shorten(name, 16),
            place,
            xytext=(0, 0 if inside else -0.75 * room),
            textcoords="offset points",
            ha="center",
            va="center_baseline",
            fontsize=0.42 * room,
            color="white" if inside else INK,
            parse_math=False,
        )
    ax.set_ylim(1.02, -0.02)
    verdict_legend(ax, nodes["verdict"])
