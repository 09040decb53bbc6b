"""The verdicts, with the scores behind them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import Stored, find_result
from ._figure import (
    FAINT,
    INK,
    MUTED,
    VERDICT_COLORS,
    cluster_rows,
    figure,
    font_size,
    name_room,
    panels,
    room_for,
    shorten,
    verdict_legend,
)

_SCORES = {
    "hplus": ("H+\n(low is compact)", 0.5),
    "tightness": ("Tightness\n(high is stable)", 1.0),
}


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
    """Draw the verdicts of :func:`~scverdict.tl.audit`, one row per cluster.

    The first panel has each cluster's overlap with its nearest, which is named, against the two
    thresholds. In the last, bars join the clusters that the fine and the coarse labels merge.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.
    """
    stored = find_result(adata, "audit", groupby=groupby, key=key)
    table = stored["clusters"].assign(color=stored.colors)
    table = table.iloc[np.lexsort([pd.factorize(table[level])[0] for level in ("fine", "coarse")])]
    names, rows = table["cluster"].tolist(), np.arange(len(table))
    scores = [score for score in _SCORES if score in table]
    ratios = [3 + name_room(names), *[1.4] * len(scores), 0.9]
    axes = panels(ax, (sum(ratios) + 0.8 + name_room(names), 1.4 + room_for(len(names))), ratios)
    colors = table["verdict"].map(VERDICT_COLORS).tolist()
    _draw_overlaps(axes[0], stored, table, colors)
    for panel, score in zip(axes[1:], scores, strict=False):
        label, top = _SCORES[score]
        panel.barh(rows, table[score].fillna(0), height=0.7, color=colors)
        for row in np.flatnonzero(table[score].isna()).tolist():
            panel.text(0.005, row, "one cell", va="center", fontsize=7, color=MUTED)
        panel.set(xlabel=label, xlim=(0, max(top, table[score].fillna(0).max())))
    _draw_levels(axes[-1], table)
    cluster_rows(axes, names)
    verdict_legend(axes[0], table["verdict"])
    return axes


def _draw_overlaps(ax: Axes, stored: Stored, table: pd.DataFrame, colors: list[str]) -> None:
    rows, overlap = np.arange(len(table)), table["overlap"].to_numpy()
    limits = [stored.params["adjacent"], stored.params["indistinct"]]
    ax.hlines(rows, 0, overlap, color=colors, linewidth=2.5)
    ax.scatter(overlap, rows, c=colors, s=font_size(len(rows)) ** 2 / 1.5, zorder=3, clip_on=False)
    for limit in limits:
        ax.axvline(limit, color=FAINT, linestyle="--", linewidth=1, zorder=0)
    for row, (value, nearest) in enumerate(zip(overlap, table["nearest"], strict=True)):
        ax.annotate(
            shorten(nearest, 24),
            (value, row),
            xytext=(7, 0),
            textcoords="offset points",
            va="center",
            fontsize=font_size(len(rows)) - 1,
            color=MUTED,
            parse_math=False,
        )
    ax.locator_params(axis="x", nbins=5, prune="upper")
    room = 1.15 + name_room(table["nearest"].tolist()) / 3
    ax.set(xlim=(0, room * max(overlap.max(), limits[1])), xlabel="Overlap with nearest cluster")


def _draw_levels(ax: Axes, table: pd.DataFrame) -> None:
    rows, size = np.arange(len(table)), font_size(len(table))
    for x, level in enumerate(("fine", "coarse")):
        for _, members in pd.Series(rows).groupby(table[level].to_numpy()):
            ends = [members.min(), members.max()]
            ax.plot([x, x], ends, color=INK, linewidth=size, solid_capstyle="round", zorder=1)
        ax.scatter(np.full(len(rows), x), rows, c=table["color"].tolist(), s=size**2 / 3, zorder=2)
    labels = [f"{level}\n({table[level].nunique()})" for level in ("fine", "coarse")]
    ax.set(xlim=(-0.5, 1.5), xticks=[0, 1], xticklabels=labels)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
