"""The Bayes factor against its null, and what that says of each number of clusters."""

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib import colormaps
from matplotlib.axes import Axes

from .._adata import StoredResult, find_result
from .._types import Floats
from ._shared.colors import BLUE, INK, MUTED, RED
from ._shared.decorator import Save, figure
from ._shared.layout import Panels, Where, choose_panels, k_axis, make_axes
from ._shared.legends import legend_above
from ._shared.names import cluster_rows, font_size, name_room, note_rows, room_for
from ._shared.nulls import draw_histogram, draw_rows
from ._shared.request import FigSize


@figure
def bayes_test(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    panels: Panels = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> list[Axes] | None:
    """Draw the Bayes factor of :func:`~scverdict.tl.bayes_test` against its null.

    Beside it stands the p-value of each number of clusters against one. The posterior favours many
    clusters even in one Gaussian, so it takes that place only in a result without calibration.

    Parameters
    ----------
    {adata, groupby, key}
    panels
        "evidence" (the Bayes factor), "k" (each number of clusters) or both. By default both, or
        the first on a figure under 5 inches wide.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.

    References
    ----------
    {FUENTES}

    Examples
    --------
    {PBMC}
    >>> vd.tl.bayes_test(adata, k=2, max_cells=30, n_null=39)
    >>> axes = vd.pl.bayes_test(adata, show=False)
    """
    stored = find_result(adata, "bayes_test", groupby=groupby, key=key)
    chosen, names = choose_panels(panels, ["evidence", "k"], ["evidence"]), stored.names
    ratios = [4.8 if name == "evidence" else 3.2 for name in chosen]
    size = sum(ratios), 3.0
    if len(names) > 1:
        size = sum(ratios) + 0.5 + name_room(names), 1.6 + room_for(names)
    axes = make_axes(ax, size, ratios)
    for panel, name in zip(axes, chosen, strict=True):
        if name == "evidence":
            _draw_evidence(panel, stored)
        elif stored.params["calibration"] is None:
            _draw_posteriors(panel, stored)
        else:
            _draw_p_values(panel, stored)
    if len(names) > 1:
        cluster_rows(axes, names)
    return axes


def _draw_evidence(ax: Axes, stored: StoredResult) -> None:
    tests = stored["clusters"]
    observed = tests.get("log_bf_tested", tests["log_bf"]).to_numpy()
    if len(tests) == 1:
        draw_histogram(ax, stored["null"][0], observed[0], stored["p_value"])
    else:
        draw_rows(ax, stored["null"], observed, tests)
    ax.set(xlabel="Evidence for several clusters (log Bayes factor)")


def _by_k(stored: StoredResult, column: str) -> Floats:
    """Tests x k; NaN for a cluster that was not tested."""
    table = stored["table"].pivot(index="cluster", columns="k", values=column)
    return table.reindex(stored.names).to_numpy()


def _colors(n: int) -> list[Any]:
    return list(colormaps["viridis"](np.linspace(0.15, 0.9, n)))


def _draw_p_values(ax: Axes, stored: StoredResult) -> None:
    """With the answer of each test, which goes by its adjusted p-value over all k."""
    ks, p_values, tests = stored.params["k"], _by_k(stored, "p_value"), stored["clusters"]
    alpha = stored.params["alpha"]
    lowest = min(alpha, np.nanmin(p_values)) / 2
    if len(tests) == 1:
        ax.scatter(ks, p_values[0], color=[RED if k == stored["k"] else INK for k in ks])
        ax.axhline(alpha, color=MUTED, linestyle="--", linewidth=0.8)
        ax.set(yscale="log", ylim=(lowest, 1.3), ylabel="p-value against one cluster")
        ax.set(xlim=(ks[0] - 0.5, ks[-1] + 0.5))
        ax.title.set_text(f"Verdict: k = {stored['k']}")
        k_axis(ax)
        return
    rows, size = np.arange(len(tests)), font_size(len(tests))
    offsets = np.linspace(-0.4, 0.4, len(ks) + 2)[1:-1]
    dots = [
        ax.scatter(values, rows + offset, size**2 / 4, color=color)
        for values, offset, color in zip(p_values.T, offsets, _colors(len(ks)), strict=True)
    ]
    legend_above(ax, dots, [f"k = {k}" for k in ks])
    ax.axvline(alpha, color=MUTED, linestyle="--", linewidth=0.8)
    ax.set(xscale="log", xlim=(lowest, 1.3), xlabel="p-value against one cluster, unadjusted")
    for row, test in tests[tests["n_tested"] > 0].iterrows():
        color = RED if test["significant"] else INK
        answer = "one cluster" if test["k"] == 1 else f"{test['k']} clusters"
        note_rows(ax, {row: answer}, len(tests), color=color)


def _draw_posteriors(ax: Axes, stored: StoredResult) -> None:
    ks, label = [1, *stored.params["k"]], "Posterior (uncalibrated)"
    of_one = stored["clusters"]["posterior_one"]
    posteriors = np.nan_to_num(np.column_stack([of_one, _by_k(stored, "posterior")]))
    if len(posteriors) == 1:
        ax.bar(ks, posteriors[0], color=BLUE)
        ax.set(ylabel=label, ylim=(0, 1))
        ax.title.set_text("Not a test: it favours clusters")
        k_axis(ax)
        return
    colors, starts = ["#bbbbbb", *_colors(len(ks) - 1)], posteriors.cumsum(axis=1) - posteriors
    bars = [
        ax.barh(range(len(posteriors)), share, left=start, height=0.7, color=color)[0]
        for share, start, color in zip(posteriors.T, starts.T, colors, strict=True)
    ]
    legend_above(ax, bars, [f"k = {k}" if k == 1 else str(k) for k in ks])
    ax.set(xlabel=label, xlim=(0, 1))
