"""The scores of several clusterings, and the flow of cells between them."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._adata import StoredResult, find_result
from .._adata.colors import VERDICT_COLORS
from .._types import Floats
from ._shared.colors import BLUE, FAINT, INK, MUTED, ORANGE, Palette, ink_on, recolor
from ._shared.decorator import Save, figure
from ._shared.layout import Panels, Where, choose_panels, extent, make_axes
from ._shared.legends import legend_above, verdict_entries
from ._shared.names import LINE_HEIGHT, n_lines, name_room, name_ticks, text_width, wrap_to
from ._shared.request import FigSize, later, pt

_SCORES = {
    "agreement": ("agreement with the others", "D", BLUE),
    "recall": ("recall of their groups", "v", ORANGE),
    "silhouette": ("silhouette", "^", "#cc79a7"),
}
_LOW_IS_GOOD = {"pmc": "Pmc", "hplus": "H+"}
"""These are far smaller than the other scores, so each has an axis of its own."""
_SCORE_HEIGHTS = [1.3, 0.6, 0.6]
_LEAST_FLOW = 0.05
"""As a share of the cluster that the cells go to."""


@figure
def sweep(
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
) -> list[Axes] | None:
    """Draw the scores of :func:`~scverdict.tl.sweep`, and the flow of cells between clusterings.

    A node is a cluster, sized by its cells and coloured by its verdict. The shaded column is the
    recommended one. The upper scores are good if high; Pmc and H+, under them, if low.

    Parameters
    ----------
    {adata, groupby, key}
    panels
        "scores", "flows" or both; by default both.
    palette
        The verdicts' colours: a list, the name of a colour map, or a dict by verdict.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.

    References
    ----------
    {SWEEP}

    Examples
    --------
    {PBMC}
    >>> vd.tl.sweep(adata, resolutions=[0.2, 0.6, 1.0])
    >>> axes = vd.pl.sweep(adata, show=False)
    """
    stored = find_result(adata, "sweep", groupby=groupby, key=key)
    table, best = stored["table"], stored["recommended"]
    chosen = choose_panels(panels, ["scores", "flows"], ["scores", "flows"])
    for_flows = float(np.clip(0.22 * table["n_clusters"].max(), 3, 13))
    heights = [_SCORE_HEIGHTS if name == "scores" else [for_flows] for name in chosen]
    ran = "resolution" in table
    columns = [f"{x:g}" for x in table["resolution"]] if ran else table["groupby"].tolist()
    size = max(6, 1.5 + 0.75 * len(table)), sum(map(sum, heights)) + 1.2 + name_room(columns)
    panel_rows = _stack_rows(ax, size, heights)
    for rows, name in zip(panel_rows, chosen, strict=True):
        if name == "scores":
            _draw_scores(rows, table)
        else:
            colors = recolor(list(VERDICT_COLORS), list(VERDICT_COLORS.values()), palette)
            _draw_flows(rows[0], stored, dict(zip(VERDICT_COLORS, colors, strict=True)))
        for row in rows:
            row.set(xticks=[], xlim=(-0.5, len(table) - 0.5))
            for x in np.flatnonzero(table["groupby"] == best).tolist():
                row.axvspan(x - 0.4, x + 0.4, color=FAINT, alpha=0.6, zorder=0, linewidth=0)
    top, bottom = panel_rows[0][0], panel_rows[-1][-1]
    top.title.set_text(_title(stored))
    name_ticks(bottom, "x", columns)
    if ran:
        bottom.set(xlabel="Resolution")
        bottom.tick_params(axis="x", rotation=0)
    return [rows[0] for rows in panel_rows]


def _stack_rows(
    ax: Where, size: tuple[float, float], heights: list[list[float]]
) -> list[list[Axes]]:
    """For each panel, its rows of these `heights`."""
    if ax is None or isinstance(ax, Axes):
        made = iter(
            make_axes(ax, size, [x for panel in heights for x in panel], stack=True, pad=0.25)
        )
        return [[next(made) for _ in panel] for panel in heights]
    panels = zip(make_axes(ax, size, [1] * len(heights)), heights, strict=True)
    return [make_axes(panel, size, ratios, stack=True, pad=0.1) for panel, ratios in panels]


def _draw_scores(rows: list[Axes], table: pd.DataFrame) -> None:
    scores = {score: style for score, style in _SCORES.items() if score in table}
    lines = [
        rows[0].plot(table[score], marker=marker, color=color, markersize=4, linewidth=1)[0]
        for score, (_, marker, color) in scores.items()
    ]
    legend_above(rows[0], lines, [label for label, _, _ in scores.values()])
    rows[0].set(ylabel="Score")
    for row, (score, label) in zip(rows[1:], _LOW_IS_GOOD.items(), strict=True):
        row.plot(table[score], marker="o", color=INK, markersize=3, linewidth=1, clip_on=False)
        row.set(ylabel=label, ylim=(0, None))
        row.locator_params(axis="y", nbins=2)


def _title(stored: StoredResult) -> str:
    best, table = stored["recommended"], stored["table"]
    if best is None:
        return "Recommended: no clusters"
    title = f"Recommended: {best}"
    before = table.loc[table["groupby"] == best, "n_clusters"].iloc[0]
    after = stored.entry.get("n_clusters", before)  # Earlier releases recommended no merges.
    if after < before:
        title += f", merged from {before} clusters to {after}"
    return title


def _draw_flows(ax: Axes, stored: StoredResult, colors: dict[str, str]) -> None:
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
    ax.set(ylim=(1.02, -0.02), yticks=[], ylabel="Clusters; lines follow their cells")
    ax.spines["left"].set_visible(False)
    legend_above(ax, *verdict_entries(nodes["verdict"], colors))
    later(lambda: _draw_nodes(ax, points, sizes / total, nodes["verdict"].map(colors)))


def _draw_nodes(ax: Axes, points: Floats, shares: Floats, colors: pd.Series) -> None:
    """`colors` is by clustering and cluster. A name is written only where there is room for it."""
    width, height = extent(ax)
    per_column = np.bincount(points[:, 0].astype(int))
    diameter = min(pt(16), 0.9 * height / per_column.max(), 0.5 * width / len(per_column))
    areas = diameter**2 * (0.55 + 3 * shares)
    ax.scatter(points[:, 0], points[:, 1], s=areas, c=colors.tolist(), zorder=2, edgecolors="white")
    size = pt(6.5)
    style: dict[str, Any] = {
        "ha": "center",
        "fontsize": size,
        "parse_math": False,
        "in_layout": False,
    }
    for ((_, name), color), place, area in zip(colors.items(), points, areas, strict=True):
        if text_width(name, size) < 0.9 * np.sqrt(area) and size < np.sqrt(area):
            ax.text(place[0], place[1], name, va="center_baseline", color=ink_on(color), **style)
            continue
        label = wrap_to(name, 0.95 * width / len(per_column), size)
        free = height / per_column[int(place[0])] - np.sqrt(area)
        if LINE_HEIGHT * size * n_lines(label) < free:
            below: dict[str, Any] = {
                "xytext": (0, -np.sqrt(area) / 2),
                "textcoords": "offset points",
            }
            ax.annotate(label, tuple(place), va="top", **below, **style)
