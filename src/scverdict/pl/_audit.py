"""The audit's tree, with the scores of each cluster beside it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator
from matplotlib.transforms import offset_copy

from .._adata import Stored, find_result
from .._adata.colors import VERDICT_COLORS
from . import _audit_format1 as format1
from ._dendrogram import leaf_order
from ._figure import (
    FAINT,
    INK,
    MUTED,
    cluster_rows,
    figure,
    font_size,
    legend,
    mark_rows,
    name_room,
    panels,
    room_for,
    shorten,
    verdict_entries,
    verdict_legend,
)

_SCORES = {
    "hplus": ("H+\n(low is compact)", 0.5),
    "tightness": ("Tightness\n(high is stable)", 1.0),
}
_LINEAR_UP_TO = 8.0


@figure
def audit(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> list[Axes] | None:
    """Draw the tree of :func:`~scverdict.tl.audit`, beside each cluster's cells, H+ and tightness.

    A cluster's branch has the colour of its verdict, and ends where it joins another: left of the
    first threshold, between the two, or right of both. The dot on it is the cluster's separation,
    and is hollow if the verdict is borderline. Above 8 standard deviations the axis is logarithmic.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.
    """
    stored = find_result(adata, "audit", groupby=groupby, key=key)
    table = stored["clusters"].assign(color=stored.colors)
    has_tree = stored["format"] > 1
    table = table.iloc[leaf_order(stored) if has_tree else format1.row_order(table)]
    names = table["cluster"].tolist()
    scores = [score for score in _SCORES if score in table]
    ratios = [4.2, *[1.1] * (1 + len(scores))]
    width = sum(ratios) + 1.3 + 2 * name_room(names)
    axes = panels(ax, (width, 1.8 + room_for(len(names))), ratios)
    colors = table["verdict"].map(VERDICT_COLORS).tolist()
    if has_tree:
        _draw_tree(axes[0], stored)
        _draw_thresholds(axes[0], stored)
        _name_partners(axes[0], table)
        _add_legend(axes[0], table)
        _draw_sizes(axes[1], table)
        _draw_scores(axes[2:], table, scores)
    else:
        format1.draw_overlaps(axes[0], stored, table, colors)
        verdict_legend(axes[0], table["verdict"])
        _draw_scores(axes[1:-1], table, scores)
        format1.draw_levels(axes[-1], table)
    cluster_rows(axes, names)
    return axes


def _draw_tree(ax: Axes, stored: Stored) -> None:
    """The leaves stand at 0, in the rows 0, 1, 2 and so on."""
    table, k = stored["clusters"], len(stored.names)
    linkage = np.empty((0, 4)) if k == 1 else stored["linkage"]
    x = np.append(np.zeros(k), linkage[:, 2])
    y = np.append(np.argsort(leaf_order(stored)), np.zeros(k - 1))
    judged_under = [
        [i] if verdict != "too_small" else [] for i, verdict in table["verdict"].items()
    ]
    right = 1.05 * max(x.max(), 1.3 * stored["thresholds"]["coarse"])
    thick = font_size(k) / 4

    def draw_branch(node: int, end: float) -> None:
        """It keeps a cluster's colour while that is the only judged one on it."""
        color, width = INK, thick / 2
        if len(judged_under[node]) == 1:
            (cluster,) = judged_under[node]
            color, width = VERDICT_COLORS[table["verdict"][cluster]], thick
        elif not judged_under[node]:
            color = VERDICT_COLORS["too_small"]
        ax.plot([x[node], end], [y[node]] * 2, color=color, linewidth=width, solid_capstyle="butt")

    for node, pair in enumerate(linkage[:, :2].astype(int), start=k):
        # A branch that takes in only clusters too small to judge stays in its own row.
        y[node] = y[[child for child in pair if judged_under[child]] or pair].mean()
        judged_under.append(judged_under[pair[0]] + judged_under[pair[1]])
        ax.plot([x[node]] * 2, y[pair], color=INK, linewidth=thick / 2)
        for child in pair:
            draw_branch(child, x[node])
    draw_branch(2 * k - 2, right)

    dotted = table[(table["verdict"] != "too_small") & np.isfinite(table["separation"])]
    colors = dotted["verdict"].map(VERDICT_COLORS)
    ax.scatter(
        dotted["separation"],
        y[dotted.index],
        s=font_size(k) ** 2 / 2,
        facecolors=colors.mask(dotted["borderline"], "white").tolist(),
        edgecolors=colors.tolist(),
        linewidths=thick / 1.6,
        zorder=3,
        clip_on=False,
    )
    _separation_axis(ax, right)


def _separation_axis(ax: Axes, right: float) -> None:
    ax.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.7)
    ticks = [tick for tick in (0, 2, 4, 6, 8, 12, 20, 50) if tick <= right]
    if right > 100:
        ticks = [0, 4, 8, *(10**power for power in range(2, int(np.log10(right)) + 1))]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set(xlim=(0, right), xlabel="Separation (SD)")
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)


def _draw_thresholds(ax: Axes, stored: Stored) -> None:
    """Each is labelled on its outer side, so that the two labels cannot collide."""
    for level, side, offset in (("fine", "right", -3), ("coarse", "left", 3)):
        limit, n_groups = stored["thresholds"][level], stored["clusters"][level].nunique()
        ax.axvline(limit, color=MUTED, linestyle="--", linewidth=1, zorder=0)
        ax.annotate(
            f"{level}: {limit:.1f} SD\n{n_groups} group{'s' if n_groups > 1 else ''}",
            (limit, 1),
            xycoords=ax.get_xaxis_transform(),
            xytext=(offset, 0),
            textcoords="offset points",
            ha=side,
            va="bottom",
            fontsize=8,
        )


def _name_partners(ax: Axes, table: pd.DataFrame) -> None:
    """To the right of each row, the number that decided and the cluster that it is against."""
    for row, cluster in enumerate(table.itertuples()):
        if cluster.verdict == "too_small" or not cluster.nearest:
            continue
        text = f"{cluster.separation:.1f} SD from {shorten(cluster.nearest, 24)}"
        if cluster.n_partners > 1:
            text += f" (+{cluster.n_partners - 1} merged)"
        ax.text(
            1.01,
            row,
            text,
            transform=ax.get_yaxis_transform(),
            va="center",
            fontsize=font_size(len(table)) - 1,
            color=INK,
            parse_math=False,
        )


def _add_legend(ax: Axes, table: pd.DataFrame) -> None:
    handles, names = verdict_entries(table["verdict"])
    if table["borderline"].any():
        handles.append(Line2D([], [], marker="o", color=INK, markerfacecolor="white", linestyle=""))
        names.append("borderline")
    place = {"loc": "lower left", "borderaxespad": 0}
    box = legend(ax, handles, names, ncols=len(names), columnspacing=1, handlelength=1, **place)
    box.set_bbox_to_anchor(
        (0, 1), offset_copy(ax.transAxes, ax.figure.figure, y=22, units="points")
    )


def _draw_sizes(ax: Axes, table: pd.DataFrame) -> None:
    sizes = table["n_cells"]
    bars = ax.barh(np.arange(len(table)), sizes, height=0.7, color=table["color"].tolist())
    labels = [f"{size:,}" for size in sizes]
    ax.bar_label(bars, labels, padding=2, fontsize=font_size(len(table)) - 1.5, color=INK)
    room_for_labels = 1.3 + 0.13 * len(max(labels, key=len))
    ax.set(xlabel="Cells", xlim=(0, room_for_labels * sizes.max()), xticks=[])


def _draw_scores(axes: Sequence[Axes], table: pd.DataFrame, scores: list[str]) -> None:
    """Tightness is faint where the clusterer does not give the cluster back even without noise."""
    for ax, score in zip(axes, scores, strict=True):
        label, top = _SCORES[score]
        values, colors = table[score].fillna(0), [MUTED] * len(table)
        mark_rows(ax, table[score].isna(), "one cell")
        if score == "tightness" and "reproduced" in table:
            colors = np.where(table["reproduced"], MUTED, FAINT).tolist()
            mark_rows(ax, ~table["reproduced"], " not reproduced")
        ax.barh(np.arange(len(table)), values, height=0.7, color=colors)
        ax.set_xticks([0, top], ["0", f"{top:g}"])
        ax.set(xlabel=label, xlim=(0, max(top, values.max())))
