"""The audit's tree, with the scores of each cluster beside it."""

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from ..._adata import StoredResult, find_result
from ..._adata.colors import VERDICT_COLORS
from ..._adata.labels import find_clusters
from ..._adata.results.merges import stays_apart, tree_leaves
from ..._checks import MANY_CLUSTERS
from ..._types import Names
from .._shared.colors import FAINT, INK, MUTED, Palette, cluster_palette, verdict_palette
from .._shared.decorator import Save, figure
from .._shared.layout import Panels, Where, choose_panels, make_axes
from .._shared.legends import legend_above, verdict_entries
from .._shared.names import (
    LINE_HEIGHT,
    SHORT_NAME,
    cluster_rows,
    font_size,
    name_room,
    note_rows,
    note_size,
    room_for,
    score_bars,
    text_width,
    wrap,
)
from .._shared.request import FigSize, is_narrow, pt
from .._shared.tree_layout import (
    LINEAR_UP_TO,
    TreeLayout,
    from_axis,
    lay_out_tree,
    leaf_order,
    opened_branches,
    to_axis,
    top_branches,
)
from . import format1

_LOG_SHADE = "#f2f2f2"
_SCORES = {
    "hplus": ("H+\n(low: compact)", 0.5),
    "tightness": ("Tightness\n(high: stable)", 1.0),
}


@figure
def audit(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    groups: Names | None = None,
    panels: Panels = None,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> list[Axes] | None:
    """Draw the tree of :func:`~scverdict.tl.audit`, beside each cluster's cells, H+ and tightness.

    A cluster's branch has the colour of its verdict, and ends where it joins another. The dot on it
    is the cluster's separation, and is hollow if the verdict is borderline. A note says where the
    coarse labels keep an adjacent cluster apart from its nearest, and where other evidence speaks
    against a fine merge. Above 8 standard deviations the axis is logarithmic.

    Of over 100 clusters it draws the top of the tree. A row is then a branch, named after its
    largest cluster, with a count of its verdicts and its median scores.

    Parameters
    ----------
    {adata, groupby, key}
    groups
        One cluster or several, to open their branches and draw only those.
    panels
        Any of "tree", "cells", "hplus" and "tightness", and for branches "verdicts". By default all
        that there are, or the tree alone on a figure under 5 inches wide.
    {palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.

    References
    ----------
    {AUDIT}

    Examples
    --------
    {PBMC}
    >>> vd.tl.audit(adata, "louvain", stability=False)
    >>> axes = vd.pl.audit(adata, "louvain", show=False)
    """
    stored = find_result(adata, "audit", groupby=groupby, key=key)
    table = stored["clusters"].assign(color=cluster_palette(stored, palette))
    colors, scores = verdict_palette(palette), [score for score in _SCORES if score in table]
    if stored["format"] == 1 and groups is None:
        table, available = table.iloc[format1.row_order(table)], ["overlap", *scores, "levels"]
    elif groups is None and len(table) > MANY_CLUSTERS:
        rows = top_branches(stored)
        table, available = branch_table(stored, rows), ["tree", "verdicts", "cells", *scores]
    else:
        stored.require_tree()
        rows = leaf_order(stored)
        if groups is not None:
            rows = opened_branches(stored, find_clusters(groups, stored.names, stored.key))
        table = table.assign(stays_apart=stays_apart(table)).iloc[rows]
        available = ["tree", "cells", *scores]
    chosen, names = choose_panels(panels, available, available[:1]), table["cluster"].tolist()
    partners = _partners(table) if "tree" in chosen and "verdict" in table else {}
    ratios = [4.2 if name == available[0] else 1.25 for name in chosen]
    partner_room = max((text_width(text, 8) for text in partners.values()), default=0) / 72
    width = sum(ratios) + 0.6 + name_room(names) + partner_room
    axes = make_axes(ax, (width, 1.8 + room_for(names, list(partners.values()))), ratios)
    for panel, name in zip(axes, chosen, strict=True):
        if name == "tree":
            _draw_tree(panel, lay_out_tree(stored, rows), table, colors)
            _draw_thresholds(panel, stored)
            note_rows(panel, partners, len(names), x=1.01, color=INK)
            _add_legend(panel, stored, table, colors)
        elif name == "verdicts":
            draw_verdict_counts(panel, table, colors)
        elif name == "cells":
            _draw_sizes(panel, table)
        elif name == "overlap":
            format1.draw_overlaps(panel, stored, table, colors)
        elif name == "levels":
            format1.draw_levels(panel, table)
        else:
            _draw_score(panel, table, name)
    cluster_rows(axes, names)
    return axes


def _draw_tree(ax: Axes, tree: TreeLayout, table: pd.DataFrame, colors: dict[str, str]) -> None:
    thick = font_size(len(table)) / 4
    for line in tree.lines:
        color = INK if line.verdict is None else colors[line.verdict]
        width = thick / 2 if line.verdict in (None, "too_small") else thick
        ax.plot(line.separations, line.rows, color=color, linewidth=width, solid_capstyle="butt")
    _separation_axis(ax, tree)
    if "verdict" not in table:  # The rows are branches, whose lines start far from their names.
        ax.hlines(range(len(table)), 0, tree.right, FAINT, ":", linewidth=0.6, zorder=0)
        return
    table = table.reset_index(drop=True)
    dotted = table[(table["verdict"] != "too_small") & np.isfinite(table["separation"])]
    edges = dotted["verdict"].map(colors)
    ax.scatter(
        dotted["separation"],
        dotted.index,
        s=font_size(len(table)) ** 2 / 2,
        facecolors=edges.mask(dotted["borderline"], "white").tolist(),
        edgecolors=edges.tolist(),
        linewidths=thick / 1.6,
        zorder=3,
        clip_on=False,
    )


def _separation_axis(ax: Axes, tree: TreeLayout) -> None:
    right = tree.right
    ax.set_xscale("function", functions=(to_axis, from_axis))
    ax.set_xticks(tree.ticks, [f"{tick:g}" for tick in tree.ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set(xlim=(0, right), xlabel="Separation (standard deviations, SD)")
    if tree.scale_note:
        ax.axvspan(LINEAR_UP_TO, right, color=_LOG_SHADE, linewidth=0, zorder=0)
        ax.set_xlabel(f"{ax.get_xlabel()}\nshaded: {tree.scale_note}")
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)


def _draw_thresholds(ax: Axes, stored: StoredResult) -> None:
    """Each is labelled on its outer side, so that the two labels cannot collide."""
    for level, side, offset in (("fine", "right", -3), ("coarse", "left", 3)):
        limit, n_groups = stored["thresholds"][level], stored["clusters"][level].nunique()
        where = f" {limit:.1f}" if is_narrow() else f": {limit:.1f} SD"
        ax.axvline(limit, color=MUTED, linestyle="--", linewidth=1, zorder=0)
        ax.annotate(
            f"{level}{where}\n{n_groups:,} group{'s' if n_groups > 1 else ''}",
            (limit, 1),
            xycoords=ax.get_xaxis_transform(),
            xytext=(offset, 0),
            textcoords="offset points",
            ha=side,
            va="bottom",
            fontsize=pt(8),
        )


def _partners(table: pd.DataFrame) -> dict[int, str]:
    """For each row, the number that decided, and if there is room against which cluster."""
    notes = {}
    with_names = not is_narrow() or table["cluster"].str.len().max() <= SHORT_NAME
    for row, cluster in enumerate(table.itertuples()):
        if cluster.verdict == "too_small" or not cluster.nearest:
            continue
        text = f"{cluster.separation:.1f} SD"
        if with_names:
            text += f" from {cluster.nearest}"
            if cluster.n_partners > 1:
                text += "+" if is_narrow() else f" (+{cluster.n_partners - 1} merged)"
        if cluster.stays_apart:
            text += ", kept apart"
        elif getattr(cluster, "fine_doubts", ""):
            text += ", in doubt"
        notes[row] = wrap(text, 44 if len(table) <= 25 else 90)
    return notes


def _add_legend(
    ax: Axes, stored: StoredResult, table: pd.DataFrame, colors: dict[str, str]
) -> None:
    handles, names = verdict_entries(table.get("verdict", stored["clusters"]["verdict"]), colors)
    if "verdict" in table:
        handles.append(Line2D([], [], marker="o", color=INK, linestyle=""))
        names.append("to its nearest")
    if "verdict" in table and table["borderline"].any():
        handles.append(Line2D([], [], marker="o", color=INK, markerfacecolor="white", linestyle=""))
        names.append("borderline")
    legend_above(ax, handles, names, lift=2 * LINE_HEIGHT * pt(8))  # Over the thresholds' labels.


def _draw_sizes(ax: Axes, table: pd.DataFrame) -> None:
    sizes = table["n_cells"]
    bars = ax.barh(np.arange(len(table)), sizes, height=0.7, color=table["color"].tolist())
    labels = [f"{size:,}" for size in sizes]
    ax.bar_label(bars, labels, padding=2, fontsize=note_size(len(table)), color=INK)
    room_for_labels = 1.3 + 0.13 * len(max(labels, key=len))
    ax.set(xlabel="Cells", xlim=(0, room_for_labels * sizes.max()), xticks=[])


def _draw_score(ax: Axes, table: pd.DataFrame, score: str) -> None:
    """Tightness is faint where the clusterer does not give the cluster back even without noise."""
    label, top = _SCORES[score]
    colors = [MUTED] * len(table)
    if score == "tightness" and "reproduced" in table:
        colors = np.where(table["reproduced"], MUTED, FAINT).tolist()
        notes = dict.fromkeys(np.flatnonzero(~table["reproduced"]).tolist(), "not reproduced")
        note_rows(ax, notes, len(table), x=0.02, color=MUTED)
    score_bars(ax, table[score], colors)
    ax.set_xticks([0, top], ["0", f"{top:g}"])
    ax.set(xlabel=label, xlim=(0, max(top, table[score].max())))


def branch_table(stored: StoredResult, nodes: list[int]) -> pd.DataFrame:
    """For each node: a name after its largest cluster, its cells, verdicts and median scores."""
    table, leaves, rows = stored["clusters"], tree_leaves(stored["linkage"]), []
    for node in nodes:
        own = table.iloc[leaves[node]]
        name = own["cluster"][own["n_cells"].idxmax()]
        row = {"cluster": f"{name} and {len(own) - 1:,} more" if len(own) > 1 else name}
        row |= {"n_cells": own["n_cells"].sum(), "color": MUTED}
        row |= {verdict: (own["verdict"] == verdict).sum() for verdict in VERDICT_COLORS}
        rows.append(row | own.filter(["hplus", "tightness"]).median().to_dict())
    return pd.DataFrame(rows)


def draw_verdict_counts(ax: Axes, branches: pd.DataFrame, colors: dict[str, str]) -> None:
    left = np.zeros(len(branches))
    for verdict in reversed(VERDICT_COLORS):
        counts = branches[verdict].to_numpy()
        ax.barh(range(len(branches)), counts, 0.7, left, color=colors[verdict])
        left = left + counts
    ax.set(xlabel="Clusters, by verdict")
