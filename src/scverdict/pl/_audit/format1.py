"""The first and last panels for an audit of format 1, which has overlaps and no tree."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._adata import StoredResult
from .._shared.colors import FAINT, INK, MUTED
from .._shared.legends import legend_above, verdict_entries
from .._shared.names import as_labels, font_size, name_room, note_size


def row_order(table: pd.DataFrame) -> list[int]:
    """The clusters, with those that a level merges next to each other."""
    return np.lexsort([pd.factorize(table[level])[0] for level in ("fine", "coarse")]).tolist()


def draw_overlaps(
    ax: Axes, stored: StoredResult, table: pd.DataFrame, by_verdict: dict[str, str]
) -> None:
    """Each cluster's overlap with its nearest, which is named, against the two thresholds."""
    colors = table["verdict"].map(by_verdict).tolist()
    legend_above(ax, *verdict_entries(table["verdict"], by_verdict))
    rows, overlap = np.arange(len(table)), table["overlap"].to_numpy()
    limits = [stored.params["adjacent"], stored.params["indistinct"]]
    ax.hlines(rows, 0, overlap, color=colors, linewidth=2.5)
    ax.scatter(overlap, rows, c=colors, s=font_size(len(rows)) ** 2 / 1.5, zorder=3, clip_on=False)
    for limit in limits:
        ax.axvline(limit, color=FAINT, linestyle="--", linewidth=1, zorder=0)
    for row, (value, nearest) in enumerate(
        zip(overlap, as_labels(table["nearest"].tolist()), strict=True)
    ):
        ax.annotate(
            nearest,
            (value, row),
            xytext=(7, 0),
            textcoords="offset points",
            va="center",
            fontsize=note_size(len(rows)),
            color=MUTED,
            parse_math=False,
        )
    ax.locator_params(axis="x", nbins=5, prune="upper")
    room = 1.15 + name_room(table["nearest"].tolist()) / 3
    ax.set(xlim=(0, room * max(overlap.max(), limits[1])), xlabel="Overlap with nearest cluster")


def draw_levels(ax: Axes, table: pd.DataFrame) -> None:
    """Bars that join the clusters which the fine and the coarse labels merge."""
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
