"""Each cell's posteriors as a stacked bar."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy
from scipy import sparse

from .._adata import Labels, StoredResult, find_result, read_groups, result_keys
from .._adata.results.scores import pmc_text
from .._types import Floats
from ._dendrogram import draw_tree, tree_width
from ._shared.colors import INK, Palette, cluster_palette, ink_on
from ._shared.decorator import Save, figure
from ._shared.layout import Where, extent, make_axes
from ._shared.legends import legend_below
from ._shared.names import name_room, name_ticks, note_size, room_for, text_width
from ._shared.request import FigSize
from ._shared.tree_layout import leaf_order

_COLUMNS, _ROWS = 1600, 200
_HOW_TO_READ = "Under the line: a block's main cluster. %: the share of all others."
_FILLED = 0.94
"""The share of its width that a block fills."""


@dataclass(frozen=True)
class _Block:
    """The cells of one group.

    Attributes
    ----------
    main
        The cluster that they mostly belong to, by its place in the tree.
    posteriors
        (n, K), with the clusters in the order of the tree.
    """

    name: str
    main: int
    posteriors: Floats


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
    Every group is a block of the same width, with its number of cells above it. Its main cluster
    lies at the bottom, under a line, so that whatever is above the line is mixing; the share of
    that is written in the block. In a large group, a bar is the mean of similar cells.

    Parameters
    ----------
    {adata, groupby, key}
    by
        Any column of ``obs`` to group the cells by; a continuous one is cut into quantiles. By
        default `groupby`, or else the result's own clusters.
    dendrogram
        Draw the PHM tree above, as in Figure 6 of Turfah and Wen (2024). Each block then stands
        under the leaf that it mostly belongs to.
    {palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes, or those of the tree and of the bars, unless the figure is shown.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.phm(adata, "louvain")
    >>> axes = vd.pl.distruct(adata, "louvain", by="bulk_labels", dendrogram=True, show=False)
    """
    tools = ("phm",) if dendrogram else ("phm", "pmc")
    if key is None and result_keys(adata, *tools) == ["phm"]:
        key = "phm"  # A mixture of its own, seen by the user's labels.
    stored = find_result(adata, *tools, groupby=groupby, key=key)
    own = stored.groupby or str(stored.obs("_components").name)
    if by is None:
        by = groupby if groupby is not None and groupby in adata.obs.columns else own
    if sparse.issparse(stored.obsm()):
        raise ValueError(
            f"The result {stored.key!r} has only each cell's likeliest clusters. Run `vd.tl.pmc` "
            "on one lineage, with `mask_obs`."
        )
    order, blocks = leaf_order(stored), _blocks(stored, by, is_own=by == own)
    colors = cluster_palette(stored, palette)
    leaf_places, block_places, block_width = _side_by_side(len(order), len(blocks))
    if dendrogram and by != own:
        blocks.sort(key=lambda block: block.main)
        leaf_places, block_places, block_width = _under_their_leaves(len(order), blocks)

    names, needs_key = [block.name for block in blocks], by != own and not dendrogram
    width = max(7.0, tree_width(stored), 1.5 + room_for(names))
    height = 3.1 + name_room(names)
    if needs_key:
        height += 0.06 * len(stored.names)
    if dendrogram:
        height += 3.1 if by == own else 3.1 + name_room(stored.names)
    axes = make_axes(ax, (width, height), (3, 2) if dendrogram else (1,), stack=True)
    bars, in_tree_order = axes[-1], [colors[i] for i in order]
    right = max(leaf_places[-1] + 0.5 if dendrogram else 0, block_places[-1] + block_width / 2)
    bars.set(xlim=(-0.5, right), ylim=(0, 1), yticks=[0, 0.5, 1])
    _draw_blocks(bars, blocks, block_places, block_width, in_tree_order)
    bars.set(ylabel="Probability of each cluster", xlabel=f"{by}\n{_HOW_TO_READ}")
    name_ticks(bars, "x", names, block_places)
    _write_numbers(bars, blocks, block_places, block_width, in_tree_order)
    if dendrogram:
        draw_tree(axes[0], stored, colors, leaf_places)
        axes[0].set_xlim(bars.get_xlim())
        axes[0].tick_params(labelbottom=by != own)
        return axes
    bars.title.set_text(pmc_text(stored))
    if needs_key:
        legend_below(axes, [Patch(color=color) for color in colors], stored.names, ax is None)
    else:
        _color_names(bars, in_tree_order)
    return bars


def _blocks(stored: StoredResult, by: str, is_own: bool) -> list[_Block]:
    """The result's own clusters in the order of the tree, or the groups of another column."""
    order = leaf_order(stored)
    posteriors = stored.obsm()[:, order]
    if is_own:
        codes = np.append(np.argsort(order), -1)[stored.labels(by).codes]
        groups = Labels(codes, [stored.names[i] for i in order])
    else:
        groups = read_groups(stored.adata, by)
    used, blocks = ~np.isnan(posteriors[:, 0]), []
    for group, name in enumerate(groups.names):
        cells = posteriors[(groups.codes == group) & used]
        blocks.append(_Block(name, group if is_own else int(cells.sum(axis=0).argmax()), cells))
    return blocks


def _side_by_side(n_leaves: int, n_blocks: int) -> tuple[Floats, Floats, float]:
    """The middles of the leaves and of the blocks, and the width of a block."""
    return np.arange(n_leaves, dtype=float), np.arange(n_blocks, dtype=float), 1.0


def _under_their_leaves(n_leaves: int, blocks: list[_Block]) -> tuple[Floats, Floats, float]:
    """The same for blocks in the order of their main leaves. A leaf without any is 1 wide."""
    counts = np.bincount([block.main for block in blocks], minlength=n_leaves)
    block_width = max(2.0, (counts == 0).sum() / len(blocks))
    widths = np.maximum(counts * block_width, 1)
    starts = widths.cumsum() - widths - 0.5
    block_starts = [x + block_width * np.arange(n) for x, n in zip(starts, counts, strict=True)]
    return starts + widths / 2, np.concatenate(block_starts) + block_width / 2, block_width


def _draw_blocks(
    ax: Axes, blocks: list[_Block], places: Floats, width: float, colors: list[str]
) -> None:
    """One image over the whole panel, and a line over each block's main cluster."""
    left, right = ax.get_xlim()
    columns = np.linspace(left, right, max(_COLUMNS, 8 * len(blocks)) + 1)
    image = np.ones((_ROWS, len(columns) - 1, 4))
    for block, place in zip(blocks, places, strict=True):
        if len(block.posteriors):
            start, stop = np.searchsorted(columns, place + _FILLED * width * np.array([-0.5, 0.5]))
            image[:, start:stop], main = _block_image(block, colors, stop - start)
            edges = columns[start : stop + 1]
            ax.stairs(main, edges, baseline=None, color=INK, linewidth=0.9, clip_on=False)
    limits = left, right, 0, 1
    ax.imshow(image, origin="lower", extent=limits, aspect="auto", interpolation="nearest")


def _block_image(block: _Block, colors: list[str], n_bars: int) -> tuple[Floats, Floats]:
    """Pixels in the colour of the cluster at their height, and each bar's main probability."""
    commonest_first = np.argsort(-block.posteriors.sum(axis=0), kind="stable")
    bottom_up = np.append(block.main, commonest_first[commonest_first != block.main])
    tops = _bars(block.posteriors[:, bottom_up], n_bars).cumsum(axis=1)
    heights = (np.arange(_ROWS) + 0.5) / _ROWS
    n_clusters_below = (heights[:, None, None] > tops).sum(axis=2)
    return to_rgba_array(colors)[bottom_up][n_clusters_below], tops[:, 0]


def _bars(cells: Floats, n: int) -> Floats:
    """`n` bars for cells (m, K) whose main cluster is the first: the surest of that one first."""
    cells = cells[np.lexsort([-cells[:, 0], cells.argmax(axis=1)])]
    starts = np.arange(n, dtype=np.int64) * len(cells) // n
    bars = np.add.reduceat(cells, starts, dtype=np.float64)
    return bars / bars.sum(axis=1, keepdims=True)


def _write_numbers(
    ax: Axes, blocks: list[_Block], places: Floats, width: float, colors: list[str]
) -> None:
    """Each block's cells above it, and in it the share that goes to other clusters."""
    counts, size = [f"{len(block.posteriors):,}" for block in blocks], note_size(len(blocks))
    room = 0.8 * extent(ax)[0] * width / np.ptp(ax.get_xlim())
    crowded = max(text_width(text, size) for text in ["100%", *counts]) > room
    style: dict[str, Any] = {"fontsize": size, "rotation": 90 if crowded else 0}
    top = ax.secondary_xaxis("top")
    top.set_xticks(places, counts, **style)
    top.set_xlabel("Cells in each block", fontsize=size)
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)
    for block, place in zip(blocks, places, strict=True):
        if len(block.posteriors):
            mixed, color = 1 - block.posteriors[:, block.main].mean(), colors[block.main]
            box = {"facecolor": color, "linewidth": 0, "pad": 1}
            ax.text(
                place,
                0.03,
                f"{mixed:.0%}",
                color=ink_on(color),
                ha="center",
                va="bottom",
                bbox=box,
                **style,
            )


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
