"""Every cluster in a row: its flags, genes, batches and strongest covariate."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator

from ..._adata import StoredResult
from ..._adata.colors import cluster_colors
from ..._adata.results.advice import apart_in
from ..._adata.results.explanations import FLAGS, checked_flags, top_genes, top_markers
from ..._types import Mask
from .._shared.colors import FAINT, INK, MUTED, RED, Palette, recolor
from .._shared.layout import Panels, Where, choose_panels, in_lines
from .._shared.legends import legend_above
from .._shared.names import (
    SHORT_NAME,
    as_labels,
    name_room,
    name_ticks,
    note_rows,
    room_for,
    text_width,
)
from .._shared.request import is_narrow, pt

_MOST_NAMED_BATCHES = 8
_BETWEEN_PANELS = 0.2
"""Inches."""

_Panel = tuple[Callable[[Axes, StoredResult], None], float]
"""How to draw it, and its width in inches."""


def draw_overview(
    stored: StoredResult, n_genes: int, panels: Panels, palette: Palette, ax: Where
) -> list[Axes]:
    """A panel for the flags, and one or more for each part that ran."""
    k = len(stored.names)
    nearest = as_labels([name and f"vs {name}" for name in stored["clusters"]["nearest"]])
    parts: dict[str, list[_Panel]] = {
        "nearest": [_text_panel("Nearest", nearest)],
        "flags": [(_draw_flags, 1.0)],
    }
    if stored.entry.get("markers") is not None:
        parts["markers"] = [_text_panel("Markers", list(top_markers(stored, n_genes).values()))]
    if stored["genes"] is not None:
        higher = "Higher than\nin the nearest" if is_narrow() else "Higher genes"
        parts["higher"] = [_text_panel(higher, top_genes(stored, "higher", n_genes))]
        parts["lower"] = [_text_panel("Lower genes", top_genes(stored, "lower", n_genes))]
        parts["spread"] = [(_draw_effective_genes, 1.5)]
    if stored["batches"] is not None:
        batches = stored["batches"]
        keys = (
            batches["batch_key"].unique()
            if "batch_key" in batches
            else [stored.params["batch_key"]]
        )
        parts["batches"] = [(partial(_draw_batches, key=key, palette=palette), 1.5) for key in keys]
    if "n_samples" in stored["clusters"]:
        parts["replication"] = [_text_panel("Apart in\nsamples", apart_in(stored).tolist())]
    if stored["covariates"] is not None:
        best = _text_panel("Best covariate", _covariate_texts(stored))
        parts["covariates"] = [(_draw_covariates, 1.3), best]
    if panels is None and "markers" in parts:  # They take its room on the page.
        del parts["lower"]
    has_short_names = max(map(len, stored.names)) <= SHORT_NAME
    chosen = choose_panels(
        panels,
        list(parts),
        ["nearest", "flags", "higher"] if has_short_names else ["flags", "higher"],
    )
    layout = [panel for name in chosen for panel in parts[name]]
    widths = [[width + _BETWEEN_PANELS for _, width in parts[name]] for name in chosen]
    height = 1.5 + room_for(stored.names, nearest)
    lines = in_lines(ax, widths, 0.3 + name_room(stored.names), height)
    axes = [panel for line in lines for panel in line]
    n_rows = k + ("batches" in chosen)
    for panel, (draw, _) in zip(axes, layout, strict=True):
        panel.set(ylim=(n_rows - 0.4, -0.6), yticks=[])
        panel.spines["left"].set_visible(False)
        panel.title.set_fontsize(pt(9))
        panel.xaxis.label.set_fontsize(pt(8.5))
        for row in range(1, k, 2):
            panel.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
        draw(panel, stored)
    for first, *_ in lines:
        name_ticks(first, "y", stored.names)
        first.tick_params(axis="y", length=0)
    return axes


def _text_panel(heading: str, texts: list[str]) -> _Panel:
    width = max(text_width(text, 8.5) for text in [heading, *texts]) / 72 + 0.1
    return partial(_draw_texts, heading=heading, texts=texts), width


def _draw_texts(ax: Axes, _: StoredResult, heading: str, texts: list[str]) -> None:
    note_rows(ax, dict(enumerate(texts)), len(texts), x=0.01)
    ax.set(xlim=(0, 1), xticks=[])
    ax.set_title(heading, loc="left", fontsize=pt(9))
    ax.spines["bottom"].set_visible(False)


def _flagged(stored: StoredResult, flag: str) -> Mask:
    return np.array([flag in flags.split(",") for flags in stored["clusters"]["flags"]])


def _draw_flags(ax: Axes, stored: StoredResult) -> None:
    """A full dot for a flag, a ring for none, and nothing where the part did not run."""
    rows = np.arange(len(stored.names))
    for place, flag in enumerate(FLAGS):
        if flag in checked_flags(stored):
            raised = _flagged(stored, flag)
            fills = [RED if each else "white" for each in raised]
            edges = [RED if each else FAINT for each in raised]
            ax.scatter(np.full(len(rows), place), rows, 36, fills, edgecolors=edges)
    labels = [flag.replace("_", " ") for flag in FLAGS]
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=pt(8.5))
    ax.set_xlim(-0.6, len(labels) - 0.4)
    ax.title.set_text("Flags")


def _draw_against_limit(ax: Axes, values: Sequence[float], raised: Mask, limit: float) -> None:
    ax.axvline(limit, color=MUTED, linestyle="--", linewidth=0.8)
    colors = np.where(raised, RED, INK)
    ax.scatter(values, np.arange(len(raised)), 18, colors, clip_on=False, zorder=3)


def _draw_effective_genes(ax: Axes, stored: StoredResult) -> None:
    numbers, limit = stored["clusters"]["effective_genes"], stored["thresholds"]["effective_genes"]
    ax.set(xscale="log", xlim=(0.8, 1.5 * max([30, *numbers.dropna()])))
    _draw_against_limit(ax, numbers, _flagged(stored, "few_genes"), limit)
    for row in np.flatnonzero(numbers.isna()).tolist():
        ax.text(1.2 * limit, row, "none above noise", va="center", fontsize=pt(7), color=MUTED)
    ax.xaxis.set(
        major_formatter=FuncFormatter(lambda x, _: f"{x:,.0f}"), minor_locator=NullLocator()
    )
    ax.set_xlabel("Genes that carry the difference")
    ax.title.set_text("Spread over genes")


def _draw_batches(ax: Axes, stored: StoredResult, key: str, palette: Palette) -> None:
    """Stacked shares, with those of all cells in a last row."""
    table, k = stored["batches"], len(stored.names)
    table = table[table["batch_key"] == key] if "batch_key" in table else table
    counts = table["n_cells"].to_numpy().reshape(k, -1)
    names = table["batch"].iloc[: counts.shape[1]].tolist()
    counts = np.vstack([counts, counts.sum(axis=0)])
    shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    starts = shares.cumsum(axis=1) - shares
    colors = recolor(names, cluster_colors(stored.adata, key, names), palette)
    for row in range(k + 1):
        spans = list(zip(starts[row], shares[row], strict=True))
        ax.broken_barh(spans, (row - 0.38, 0.76), facecolors=colors, linewidth=0)
    ax.text(-2, k, "all cells", ha="right", va="center", fontsize=pt(8))
    ax.set(xlim=(0, 100), xticks=[0, 50, 100], xlabel="Cells (%)")
    if len(names) > _MOST_NAMED_BATCHES:
        ax.title.set_text(f"{key} ({len(names)} batches)")
    else:
        ax.title.set_text(key)
        legend_above(ax, [Patch(color=color) for color in colors], names)


def _best_aucs(stored: StoredResult) -> list[tuple[float, str]]:
    """For each cluster, the AUC of its best covariate, and the level that it is for, if any."""
    rows = {(x.cluster, x.covariate): (x.auc, x.level) for x in stored["covariates"].itertuples()}
    chosen = zip(stored.names, stored["clusters"]["covariate"], strict=True)
    return [rows.get(pair, (np.nan, "")) for pair in chosen]


def _covariate_texts(stored: StoredResult) -> list[str]:
    """Such as "n_counts: lower", or "phase: more G1"."""
    texts = []
    for name, (auc, level) in zip(stored["clusters"]["covariate"], _best_aucs(stored), strict=True):
        words = (f"less {level}", f"more {level}") if level else ("lower", "higher")
        texts.append(name and f"{name}: {words[auc > 0.5]}")
    return texts


def _draw_covariates(ax: Axes, stored: StoredResult) -> None:
    strengths = [0.5 + abs(auc - 0.5) for auc, _ in _best_aucs(stored)]
    _draw_against_limit(ax, strengths, _flagged(stored, "covariate"), stored["thresholds"]["auc"])
    ax.set(xlim=(0.5, 1.02), xticks=[0.5, 0.75, 1], xlabel="AUC (1: it alone separates the two)")
    ax.set_xticklabels(["0.5", "0.75", "1"])
    ax.title.set_text("Covariate alone")
