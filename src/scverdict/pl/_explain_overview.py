"""Every cluster in a row: its flags, genes, batches and strongest covariate."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator

from .._adata import Stored
from .._adata.colors import cluster_colors
from .._adata.explanations import top_genes
from .._types import Mask
from ._figure import (
    FAINT,
    INK,
    MUTED,
    RED,
    font_size,
    legend,
    name_room,
    name_ticks,
    panels,
    room_for,
    shorten,
)

_PARTS = {"few_genes": "genes", "batch": "batches", "covariate": "covariates"}
"""The table of the part that raises each flag."""
_MOST_NAMED_BATCHES = 8

_Panel = tuple[Callable[[Axes, Stored], None], float]
"""How to draw it, and its width in inches."""


def draw_overview(stored: Stored, n_genes: int, ax: Axes | Sequence[Axes] | None) -> list[Axes]:
    """A panel for the flags, and one or more for each part that ran."""
    table, k = stored["clusters"], len(stored.names)
    nearest = [name and f"vs {shorten(name)}" for name in table["nearest"]]
    layout: list[_Panel] = [_text_panel("Nearest", nearest), (_draw_flags, 0.75)]
    if stored["genes"] is not None:
        layout += [
            _text_panel("Higher than in the nearest", top_genes(stored, "higher", n_genes)),
            _text_panel("Lower", top_genes(stored, "lower", n_genes)),
            (_draw_effective_genes, 1.5),
        ]
    if stored["batches"] is not None:
        layout.append((_draw_batches, 1.5))
    if stored["covariates"] is not None:
        names = _covariate_texts(stored)
        layout += [(_draw_covariates, 1.3), _text_panel("Best covariate", names)]
    widths = [width for _, width in layout]
    size = 0.3 + name_room(stored.names) + sum(widths) + 0.2 * len(widths), 1.5 + room_for(k)
    axes = panels(ax, size, widths)
    n_rows = k + (stored["batches"] is not None)
    for panel, (draw, _) in zip(axes, layout, strict=True):
        panel.set(ylim=(n_rows - 0.4, -0.6), yticks=[])
        panel.spines["left"].set_visible(False)
        panel.title.set_fontsize(9)
        panel.xaxis.label.set_fontsize(8.5)
        for row in range(1, k, 2):
            panel.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
        draw(panel, stored)
    name_ticks(axes[0], "y", stored.names)
    axes[0].tick_params(axis="y", length=0)
    return axes


def _text_panel(heading: str, texts: list[str]) -> _Panel:
    size = 0.9 * font_size(len(texts))
    width = max(0.62 * size * max(map(len, texts)), 0.55 * 9 * len(heading)) / 72
    return partial(_draw_texts, heading=heading, texts=texts, size=size), width


def _draw_texts(ax: Axes, _: Stored, heading: str, texts: list[str], size: float) -> None:
    for row, text in enumerate(texts):
        ax.text(0.01, row, text, va="center", fontsize=size, parse_math=False, clip_on=True)
    ax.set(xlim=(0, 1), xticks=[])
    ax.set_title(heading, loc="left", fontsize=9)
    ax.spines["bottom"].set_visible(False)


def _flagged(stored: Stored, flag: str) -> Mask:
    return np.array([flag in flags.split(",") for flags in stored["clusters"]["flags"]])


def _draw_flags(ax: Axes, stored: Stored) -> None:
    """A full dot for a flag, a ring for none, and nothing where the part did not run."""
    rows = np.arange(len(stored.names))
    for place, (flag, part) in enumerate(_PARTS.items()):
        if stored[part] is not None:
            raised = _flagged(stored, flag)
            fills = [RED if each else "white" for each in raised]
            edges = [RED if each else FAINT for each in raised]
            ax.scatter(np.full(len(rows), place), rows, 36, fills, edgecolors=edges)
    labels = [flag.replace("_", " ") for flag in _PARTS]
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=8.5)
    ax.set_xlim(-0.6, len(labels) - 0.4)
    ax.title.set_text("Flags")


def _draw_against_limit(ax: Axes, values: Sequence[float], raised: Mask, limit: float) -> None:
    ax.axvline(limit, color=MUTED, linestyle="--", linewidth=0.8)
    colors = np.where(raised, RED, INK)
    ax.scatter(values, np.arange(len(raised)), 18, colors, clip_on=False, zorder=3)


def _draw_effective_genes(ax: Axes, stored: Stored) -> None:
    numbers, limit = stored["clusters"]["effective_genes"], stored["thresholds"]["effective_genes"]
    ax.set(xscale="log", xlim=(0.8, 1.5 * max([30, *numbers.dropna()])))
    _draw_against_limit(ax, numbers, _flagged(stored, "few_genes"), limit)
    for row in np.flatnonzero(numbers.isna()).tolist():
        ax.text(1.2 * limit, row, "none above noise", va="center", fontsize=7, color=MUTED)
    ax.xaxis.set(
        major_formatter=FuncFormatter(lambda x, _: f"{x:,.0f}"), minor_locator=NullLocator()
    )
    ax.set_xlabel("Effective number")
    ax.title.set_text("Spread over genes")


def _draw_batches(ax: Axes, stored: Stored) -> None:
    """Stacked shares, with those of all cells in a last row."""
    table, k, batch_key = stored["batches"], len(stored.names), stored.params["batch_key"]
    counts = table["n_cells"].to_numpy().reshape(k, -1)
    names = table["batch"][: counts.shape[1]].tolist()
    counts = np.vstack([counts, counts.sum(axis=0)])
    shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    starts = shares.cumsum(axis=1) - shares
    colors = cluster_colors(stored.adata, batch_key, names)
    for row in range(k + 1):
        spans = list(zip(starts[row], shares[row], strict=True))
        ax.broken_barh(spans, (row - 0.38, 0.76), facecolors=colors, linewidth=0)
    ax.text(-2, k, "all cells", ha="right", va="center", fontsize=8, in_layout=False)
    ax.set(xlim=(0, 100), xticks=[0, 50, 100], xlabel="Cells (%)")
    heading = shorten(batch_key)
    if len(names) > _MOST_NAMED_BATCHES:
        ax.title.set_text(f"{heading} ({len(names)})")
    else:
        handles, labels = [Patch(color=c) for c in colors], [shorten(name, 20) for name in names]
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
        columns = 2 if max(map(len, labels)) <= 8 else 1
        style = {"fontsize": 8, "handlelength": 0.8, "columnspacing": 0.8, "labelspacing": 0.2}
        legend(ax, handles, labels, title=heading, ncols=columns, **place, **style)


def _best_aucs(stored: Stored) -> list[tuple[float, str]]:
    """For each cluster, the AUC of its best covariate, and the level that it is for, if any."""
    rows = {(x.cluster, x.covariate): (x.auc, x.level) for x in stored["covariates"].itertuples()}
    chosen = zip(stored.names, stored["clusters"]["covariate"], strict=True)
    return [rows.get(pair, (np.nan, "")) for pair in chosen]


def _covariate_texts(stored: Stored) -> list[str]:
    """Such as "n_counts: lower", or "phase: more G1"."""
    texts = []
    for name, (auc, level) in zip(stored["clusters"]["covariate"], _best_aucs(stored), strict=True):
        words = (f"less {level}", f"more {level}") if level else ("lower", "higher")
        texts.append(name and f"{shorten(name)}: {shorten(words[auc > 0.5])}")
    return texts


def _draw_covariates(ax: Axes, stored: Stored) -> None:
    strengths = [0.5 + abs(auc - 0.5) for auc, _ in _best_aucs(stored)]
    _draw_against_limit(ax, strengths, _flagged(stored, "covariate"), stored["thresholds"]["auc"])
    ax.set(xlim=(0.5, 1.02), xticks=[0.5, 0.75, 1], xlabel="AUC (1: separates)")
    ax.set_xticklabels(["0.5", "0.75", "1"])
    ax.title.set_text("Covariate alone")
