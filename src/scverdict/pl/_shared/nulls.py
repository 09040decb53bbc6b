"""Observed statistics against their simulated nulls."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._types import Floats
from .colors import INK, MUTED, RED
from .legends import legend_above
from .names import font_size, note_rows

_NULL = "#bbbbbb"


def draw_histogram(ax: Axes, null: Floats, observed: float, p_value: float) -> None:
    """One test."""
    line = ax.axvline(observed, color=RED, linewidth=2)
    if np.isnan(p_value):
        legend_above(ax, [line], ["observed (not calibrated)"])
        return
    bars = ax.stairs(*np.histogram(null, min(40, max(5, len(null) // 8))), fill=True, color=_NULL)
    legend_above(ax, [bars, line], ["simulated from one Gaussian", f"observed (p = {p_value:.2g})"])
    ax.set(ylabel="Simulated datasets")


def draw_rows(ax: Axes, nulls: Floats, observed: Floats, tests: pd.DataFrame) -> None:
    """One row per test, with its ``p_adj``; a row that was not tested has NaN."""
    rows = np.flatnonzero(~np.isnan(observed))
    low, high = np.quantile(nulls[rows], [0.05, 0.95], axis=1)
    band = ax.hlines(rows, low, high, color=_NULL, linewidth=0.7 * font_size(len(tests)))
    colors = np.where(tests["significant"].to_numpy()[rows], RED, INK)
    ax.scatter(observed[rows], rows, c=colors, s=font_size(len(tests)) ** 2 / 3, zorder=3)
    marks = [ax.plot([], [], "o", color=color, markersize=5)[0] for color in (INK, RED)]
    if np.isnan(low).all():
        legend_above(ax, marks[:1], ["observed (not calibrated)"])
    else:
        legend_above(ax, [band, *marks], ["90% of simulated Gaussians", "observed", "significant"])
    notes = {row: "not tested" for row in range(len(tests)) if row not in rows}
    notes |= {row: f"adj. p = {p:.2g}" for row, p in enumerate(tests["p_adj"]) if np.isfinite(p)}
    note_rows(ax, notes, len(tests), color=MUTED)
