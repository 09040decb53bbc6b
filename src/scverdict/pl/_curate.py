"""The way from clusters to final labels."""

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import StoredResult, cluster_colors, find_result, result_keys
from .._adata.results.advice import DROP
from .._checks import MANY_CLUSTERS
from ._shared.colors import FAINT, INK
from ._shared.decorator import Save, figure
from ._shared.layout import Where, make_axes
from ._shared.names import as_labels, font_size, name_room, room_for
from ._shared.request import FigSize

_THINNEST, _THICKEST = 1.0, 9.0
"""Points."""
_INCHES_PER_STEP = 2.2


@figure
def curate(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Draw how :func:`~scverdict.tl.curate` took the clusters to the final labels, in every step.

    A line has the colour of its cluster, and is wider for more cells. A star marks a cluster on
    which our advice was overruled. A column of over 100 clusters has no names.

    Parameters
    ----------
    {adata}
    groupby
        The column of final labels, or the one that they were curated from.
    {key, figsize, title, ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.

    References
    ----------
    {CURATE}

    Examples
    --------
    {PBMC}
    >>> vd.tl.audit(adata, "louvain", stability=False)
    >>> vd.tl.curate(adata, "louvain", vd.get.decisions(adata, "louvain"), key_added="cell_type")
    >>> ax = vd.pl.curate(adata, "cell_type", show=False)
    """
    if key is None and groupby in result_keys(adata, "curate"):
        key = groupby
    stored = find_result(adata, "curate", groupby=groupby, key=key)
    steps = [rows for _, rows in stored["steps"].groupby("step")]
    heights = _heights(steps)
    longest = max(heights, key=len).index.tolist()[:MANY_CLUSTERS]
    ends = name_room(heights[0].index.tolist()) + name_room(heights[-1].index.tolist())
    size = ends + 0.9 + _INCHES_PER_STEP * len(steps), 0.9 + room_for(longest)
    (axes,) = make_axes(ax, size)
    _draw_lines(axes, steps, heights)
    _draw_names(axes, stored, steps, heights, font_size(len(longest)))
    headings = [rows["groupby"].iloc[0] for rows in steps] + [stored.key]
    axes.set(xlim=(-0.03, len(steps) + 0.03), ylim=(1, 0), yticks=[])
    axes.set_xticks(range(len(headings)), headings, parse_math=False, fontweight="bold")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    if stored["steps"]["against_advice"].any():
        axes.set_xlabel("* against our advice")
    return axes


def _heights(steps: list[pd.DataFrame]) -> list[pd.Series]:
    """For each column, from 0 to 1 by name. Each goes beside the label that gets most of it."""
    final = steps[-1].groupby("label")["n_cells"].sum().sort_values(ascending=False, kind="stable")
    orders = [sorted(final.index, key=lambda label: label == DROP)]
    for rows in reversed(steps):
        # What an earlier step dropped, or what was renamed since, is in no later step.
        orders[0] += [label for label in rows["label"].unique() if label not in orders[0]]
        largest_first = rows.sort_values("n_cells", ascending=False, kind="stable")
        main = largest_first.drop_duplicates("cluster")
        by_label = main["label"].map(orders[0].index).argsort(kind="stable")
        orders.insert(0, main["cluster"].iloc[by_label].tolist())
    return [pd.Series((np.arange(len(order)) + 0.5) / len(order), order) for order in orders]


def _draw_lines(ax: Axes, steps: list[pd.DataFrame], heights: list[pd.Series]) -> None:
    along = np.linspace(0, 1, 40)
    rise, most = (1 - np.cos(np.pi * along)) / 2, max(rows["n_cells"].max() for rows in steps)
    for x, rows in enumerate(steps):
        flows = rows.groupby(["cluster", "label", "color"], sort=False)["n_cells"].sum()
        for row in flows.reset_index().itertuples():
            start, end = heights[x][row.cluster], heights[x + 1][row.label]
            width = _THINNEST + (_THICKEST - _THINNEST) * min(row.n_cells / most, 1)
            y = start + (end - start) * rise
            ax.plot(x + along, y, color=row.color, lw=width, alpha=0.6, solid_capstyle="butt")


def _draw_names(
    ax: Axes, stored: StoredResult, steps: list[pd.DataFrame], heights: list[pd.Series], size: float
) -> None:
    """The first column's stand to its left, and all others' to their right."""
    for x, by_name in enumerate(heights):
        if len(by_name) > MANY_CLUSTERS:
            continue
        names, marks = by_name.index.tolist(), {}
        if x < len(steps):
            rows = steps[x].drop_duplicates("cluster").set_index("cluster")
            colors, marks = rows["color"], rows["against_advice"].map({True: " *", False: ""})
        else:
            kept = [name for name in names if name != DROP]
            colors = dict(zip(kept, cluster_colors(stored.adata, stored.key, kept), strict=True))
            marks = steps[-1].groupby("label")["n_cells"].sum().map(" ({:,})".format)
        fills = [colors.get(name, FAINT) for name in names]
        ax.scatter([x] * len(names), by_name, 70, fills, marker="s", zorder=3, clip_on=False)
        for name, label, y in zip(names, as_labels(names), by_name, strict=True):
            ax.annotate(
                ("dropped" if x and name == DROP else label) + marks.get(name, ""),
                (x, y),
                (9 if x else -9, 0),
                textcoords="offset points",
                ha="left" if x else "right",
                va="center",
                color=INK,
                fontsize=size,
                parse_math=False,
                bbox={"color": "white", "alpha": 0.8, "pad": 1} if 0 < x < len(steps) else None,
            )
