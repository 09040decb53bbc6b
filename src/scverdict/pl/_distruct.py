"""Each cell's posteriors as a stacked bar."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from .._adata import Labels, Stored, find_result, read_groups, result_keys
from .._types import Floats
from ._dendrogram import draw_tree, leaf_order, tree_width
from ._figure import figure, legend, name_room, name_ticks, panels

_COLUMNS, _ROWS = 1600, 200


@figure
def distruct(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    by: str | None = None,
    dendrogram: bool = False,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | list[Axes] | None:
    """Draw the posteriors from :func:`~scverdict.tl.phm` or :func:`~scverdict.tl.pmc`.

    Each cell is a thin bar, shared among the colours of the clusters that it could belong to.
    Every group gets the same width; in large ones, a bar is the mean of similar cells.

    Parameters
    ----------
    {adata, groupby, key}
    by
        Any column of ``obs`` to group the cells by; a continuous one is cut into quantiles. By
        default `groupby`, or else the result's own clusters.
    dendrogram
        Draw the PHM tree above, as in Figure 6 of Turfah and Wen (2024).
    {ax, show, save}

    Returns
    -------
    The Axes, or those of the tree and of the bars, unless the figure is shown.
    """
    tools = ("phm",) if dendrogram else ("phm", "pmc")
    if key is None and result_keys(adata, *tools) == ["phm"]:
        key = "phm"  # A mixture of its own, seen by the user's labels.
    stored = find_result(adata, *tools, groupby=groupby, key=key)
    own = stored.groupby or str(stored.obs("_components").name)
    by, order = by or (groupby if groupby in adata.obs.columns else None) or own, leaf_order(stored)
    if by == own:
        codes = np.append(np.argsort(order), -1)[stored.labels(own).codes]
        groups = Labels(codes, [stored.names[i] for i in order])
    else:
        groups = read_groups(adata, by)
    posteriors = stored.obsm()
    width = max(7.0, tree_width(stored), 0.15 * len(groups.names)) + (by != own) * 1.5
    height = (
        2.2 + name_room(groups.names) + dendrogram * (3 + (by != own) * name_room(stored.names))
    )
    axes = panels(ax, (width, height), (2, 1) if dendrogram else (1,), stack=True)
    _draw_bars(axes[-1], stored, posteriors, groups, order)
    axes[-1].xaxis.label.set_text(by)
    if dendrogram:
        draw_tree(axes[0], stored)
        axes[0].tick_params(labelbottom=by != own)
    elif by != own:
        handles = [Patch(color=color) for color in stored.colors]
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "handlelength": 0.8}
        columns = -(-len(handles) // 12)
        legend(axes[0], handles, stored.names, ncols=columns, fontsize=7, columnspacing=1, **place)
    return axes if dendrogram else axes[0]


def _draw_bars(
    ax: Axes, stored: Stored, posteriors: Floats, groups: Labels, order: list[int]
) -> None:
    palette = np.vstack([to_rgba_array(stored.colors)[order], (1, 1, 1, 1)])
    n_groups, used = len(groups.names), ~np.isnan(posteriors[:, 0])
    levels, strips = (np.arange(_ROWS) + 0.5) / _ROWS, []
    for group in range(n_groups):
        cells = posteriors[(groups.codes == group) & used][:, order]
        tops = _columns(cells, max(8, _COLUMNS // n_groups)).cumsum(axis=1)
        strips.append((levels[:, None, None] > tops).sum(axis=2))
    extent = (-0.5, n_groups - 0.5, 0, 1)
    image = palette[np.hstack(strips)]
    ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
    ax.vlines(np.arange(1, n_groups) - 0.5, 0, 1, color="white", linewidth=min(2, 60 / n_groups))
    ax.set(ylabel="Posterior", yticks=[0, 0.5, 1])
    name_ticks(ax, "x", groups.names)


def _columns(cells: Floats, n: int) -> Floats:
    """`n` bars for a group's cells, the most typical first."""
    if not len(cells):
        return np.zeros((n, cells.shape[1]))
    rank, best = np.argsort(np.argsort(-cells.sum(axis=0))), cells.argmax(axis=1)
    cells = cells[np.lexsort([-cells[:, rank.argmin()], rank[best]])]
    starts = np.arange(n, dtype=np.int64) * len(cells) // n
    bars = np.add.reduceat(cells, starts, dtype=np.float64)
    return bars / bars.sum(axis=1, keepdims=True)
