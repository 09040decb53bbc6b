"""Each cell's posteriors as a stacked bar."""

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from .._adata import Labels, find_result, read_groups, result_keys
from .._types import Floats, Ints
from ._dendrogram import draw_tree, tree_width
from ._shared.colors import Palette, cluster_palette
from ._shared.decorator import figure
from ._shared.layout import Where, extent, make_axes
from ._shared.legends import legend_below
from ._shared.names import name_room, name_ticks, note_size, room_for, text_width
from ._shared.request import FigSize
from ._shared.saving import Save
from ._shared.tree_layout import leaf_order

_COLUMNS, _ROWS = 1600, 200
_WHITE = (1, 1, 1, 1)


@figure
def distruct(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    by: str | None = None,
    dendrogram: bool = False,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | list[Axes] | None:
    """Draw the posteriors from :func:`~scverdict.tl.phm` or :func:`~scverdict.tl.pmc`.

    Each cell is a thin bar, shared among the colours of the clusters that it could belong to.
    Every group gets the same width, and has its number of cells above it. In a large one, a bar is
    the mean of similar cells.

    Parameters
    ----------
    {adata, groupby, key}
    by
        Any column of ``obs`` to group the cells by; a continuous one is cut into quantiles. By
        default `groupby`, or else the result's own clusters.
    dendrogram
        Draw the PHM tree above, as in Figure 6 of Turfah and Wen (2024).
    {palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes, or those of the tree and of the bars, unless the figure is shown.
    """
    tools = ("phm",) if dendrogram else ("phm", "pmc")
    if key is None and result_keys(adata, *tools) == ["phm"]:
        key = "phm"  # A mixture of its own, seen by the user's labels.
    stored = find_result(adata, *tools, groupby=groupby, key=key)
    own = stored.groupby or str(stored.obs("_components").name)
    if by is None:
        by = groupby if groupby is not None and groupby in adata.obs.columns else own
    order = leaf_order(stored)
    if by == own:
        codes = np.append(np.argsort(order), -1)[stored.labels(own).codes]
        groups = Labels(codes, [stored.names[i] for i in order])
    else:
        groups = read_groups(adata, by)
    colors, needs_key = cluster_palette(stored, palette), by != own and not dendrogram
    width = max(7.0, tree_width(stored), 1.5 + room_for(groups.names))
    height = 2.6 + name_room(groups.names)
    if needs_key:
        height += 0.06 * len(stored.names)
    if dendrogram:
        height += 3.4 if by == own else 3.4 + name_room(stored.names)
    axes = make_axes(ax, (width, height), (2, 1) if dendrogram else (1,), stack=True)
    _draw_bars(axes[-1], stored.obsm()[:, order], groups, [colors[i] for i in order])
    axes[-1].xaxis.label.set_text(by)
    if dendrogram:
        draw_tree(axes[0], stored, colors)
        axes[0].tick_params(labelbottom=by != own)
    elif needs_key:
        legend_below(axes, [Patch(color=color) for color in colors], stored.names, ax is None)
    else:
        _color_names(axes[0], [colors[i] for i in order])
    return axes if dendrogram else axes[0]


def _color_names(ax: Axes, colors: list[str]) -> None:
    """A square of each cluster's colour over its name, as the key."""
    below = offset_copy(ax.get_xaxis_transform(), ax.figure.figure, y=-5, units="points")
    ax.scatter(
        range(len(colors)),
        [0] * len(colors),
        25,
        colors,
        marker="s",
        transform=below,
        clip_on=False,
    )
    ax.tick_params(axis="x", length=0, pad=11)


def _draw_bars(ax: Axes, posteriors: Floats, groups: Labels, colors: list[str]) -> None:
    """An image in which a pixel has the colour of the cluster at its height."""
    palette = np.vstack([to_rgba_array(colors), _WHITE])
    n_groups, used = len(groups.names), ~np.isnan(posteriors[:, 0])
    heights = (np.arange(_ROWS) + 0.5) / _ROWS
    strips = []
    for group in range(n_groups):
        cells = posteriors[(groups.codes == group) & used]
        tops = _columns(cells, max(8, _COLUMNS // n_groups)).cumsum(axis=1)
        n_clusters_below = (heights[:, None, None] > tops).sum(axis=2)
        strips.append(n_clusters_below)
    limits = (-0.5, n_groups - 0.5, 0, 1)
    image = palette[np.hstack(strips)]
    ax.imshow(image, origin="lower", extent=limits, aspect="auto", interpolation="nearest")
    ax.vlines(np.arange(1, n_groups) - 0.5, 0, 1, color="white", linewidth=min(2, 60 / n_groups))
    ax.set(ylabel="Probability of each cluster", yticks=[0, 0.5, 1])
    name_ticks(ax, "x", groups.names)
    _count_cells(ax, np.bincount(groups.codes[used & (groups.codes >= 0)], minlength=n_groups))


def _count_cells(ax: Axes, sizes: Ints) -> None:
    labels, size = [f"{n:,}" for n in sizes], note_size(len(sizes))
    crowded = max(text_width(label, size) for label in labels) > 0.8 * extent(ax)[0] / len(sizes)
    top = ax.secondary_xaxis("top")
    top.set_xticks(range(len(sizes)), labels, fontsize=size, rotation=90 if crowded else 0)
    top.set_xlabel("Cells", fontsize=size)
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)


def _columns(cells: Floats, n: int) -> Floats:
    """`n` bars for a group's cells, the most typical first."""
    if not len(cells):
        return np.zeros((n, cells.shape[1]))
    commonest_first = np.argsort(-cells.sum(axis=0))
    rank_of_likeliest = np.argsort(commonest_first)[cells.argmax(axis=1)]
    cells = cells[np.lexsort([-cells[:, commonest_first[0]], rank_of_likeliest])]
    starts = np.arange(n, dtype=np.int64) * len(cells) // n
    bars = np.add.reduceat(cells, starts, dtype=np.float64)
    return bars / bars.sum(axis=1, keepdims=True)
