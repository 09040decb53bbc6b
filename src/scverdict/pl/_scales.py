"""Scores against the number of clusters."""

from collections.abc import Sequence

import numpy as np
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from .._adata import StoredResult, find_result
from .._checks import check_names, missing_key
from ._shared.colors import BLUE, FAINT, INK, MUTED, RED
from ._shared.decorator import Save, figure
from ._shared.layout import Panels, Where, choose_panels, grid, k_axis
from ._shared.legends import legend_above
from ._shared.request import FigSize, is_narrow

_LABELS = {
    "gap": "Gap statistic",
    "pmc": "Chance of misassigning a cell (Pmc)",
    "hplus": "H+",
    "dunn": "Dunn index",
}
_LIMITS = {
    "null_per_k": ("limit for each k by itself", "s:"),
    "null_fwer": ("limit, allowing for every k tried", "--"),
}
_RULES = {"fwer": "Family-wise p-value", "fdr": "FDR-adjusted p-value", "per_k": "p-value"}


@figure
def elbowsig(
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
    """Draw the curve of :func:`~scverdict.tl.elbowsig`, its elbows against the null, and p-values.

    Parameters
    ----------
    {adata, groupby, key}
    panels
        Any of "curve", "elbow" and "p_value"; by default all.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.

    References
    ----------
    {PEREZ}

    Examples
    --------
    {PBMC}
    >>> vd.tl.elbowsig(adata, k_max=6, n_pcs=10)
    >>> axes = vd.pl.elbowsig(adata, show=False)
    """
    stored = find_result(adata, "elbowsig", groupby=groupby, key=key)
    drawers = {"curve": _draw_curve, "elbow": _draw_elbows, "p_value": _draw_p_values}
    chosen = choose_panels(panels, list(drawers), list(drawers))
    axes = grid(ax, len(chosen), (3.5, 2.6 if is_narrow() else 3.2), columns=3)
    significant = stored["table"][stored["table"][f"sig_{stored.params['rule']}"]]
    for panel, name in zip(axes, chosen, strict=True):
        column = drawers[name](panel, stored)
        panel.plot(significant["k"], significant[column], "o", color=RED, markersize=7)
        k_axis(panel)
    scales = f"Structure at k = {', '.join(map(str, significant['k']))}"
    axes[0].title.set_text(scales if len(significant) else "No significant structure")
    return axes


def _draw_curve(ax: Axes, stored: StoredResult) -> str:
    """Like the two below, it returns the column of the table that it has drawn."""
    curve = stored["heterogeneity"]
    ax.plot(np.arange(1, len(curve) + 1), curve, "o-", color=INK, markersize=3)
    ax.set(ylabel="Spread within the clusters")
    return "heterogeneity"


def _draw_elbows(ax: Axes, stored: StoredResult) -> str:
    table = stored["table"]
    band = ax.fill_between(table["k"], table["null_low"], table["null_high"], color=FAINT)
    share = 1 - 2 * stored.params["alpha"]
    entries: dict[str, Artist] = {f"{share:.0%} of datasets without clusters": band}
    for column, (label, style) in _LIMITS.items():
        if column in table:
            (entries[label],) = ax.plot(table["k"], table[column], style, color=MUTED, lw=1, ms=2.5)
    ax.plot(table["k"], table["delta"], "o-", color=INK, markersize=3)
    if table["delta"].max() > 10:
        ax.set_yscale("symlog", linthresh=1)
    ax.set(ylabel="Sharpness of the elbow")
    legend_above(ax, list(entries.values()), list(entries))
    return "delta"


def _draw_p_values(ax: Axes, stored: StoredResult) -> str:
    table, rule = stored["table"], stored.params["rule"]
    column = "p_value" if rule == "per_k" else f"p_{rule}"
    ax.plot(table["k"], table[column], "o-", color=INK, markersize=3)
    level = stored["p_threshold"] if rule == "per_k" else stored.params["alpha"]
    ax.axhline(level, color=MUTED, linestyle="--", linewidth=1)
    ax.set(yscale="log", ylabel=_RULES[rule], ylim=(0.7 / (stored.params["n_refs"] + 1), 1.3))
    ax.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    return column


@figure
def select_k(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    scores: Sequence[str] = ("gap", "pmc", "silhouette"),
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> list[Axes] | None:
    """Draw the scores from :func:`~scverdict.tl.select_k`, with the chosen k.

    Hollow markers are the k whose Pmc is above the limit.

    Parameters
    ----------
    {adata, groupby, key}
    scores
        The columns of the table to draw, one panel each.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.select_k(adata, k_max=6, n_refs=10, n_pcs=10)
    >>> axes = vd.pl.select_k(adata, show=False)
    """
    stored = find_result(adata, "select_k", groupby=groupby, key=key)
    table, tau, scores = stored["table"], stored.params["tau"], check_names("scores", scores)
    for score in scores:
        if score not in table:
            raise missing_key(score, f"the table of {stored.key!r}", table.columns)
    axes = grid(ax, len(scores), (3.3, 2.4 if is_narrow() else 3.0), columns=len(scores))
    faces = np.where(table["pmc"] <= (1 if tau is None else tau), BLUE, "white")
    for panel, score in zip(axes, scores, strict=True):
        errors = table["gap_se"] if score == "gap" else None
        panel.errorbar(table["k"], table[score], errors, color=BLUE, linewidth=1.2)
        panel.scatter(table["k"], table[score], c=faces, edgecolors=BLUE, s=22, zorder=3)
        chosen = panel.axvline(stored["k"], color=RED, linewidth=1)
        panel.set(ylabel=_LABELS.get(score, score.replace("_", " ").capitalize()))
        k_axis(panel)
        entries = {f"chosen: k = {stored['k']}": chosen} if panel is axes[0] else {}
        if score == "pmc" and tau is not None:
            limit = panel.axhline(tau, color=MUTED, linestyle="--", linewidth=1)
            entries[f"limit: {tau:g} (hollow dots are above it)"] = limit
        if entries:
            legend_above(panel, list(entries.values()), list(entries))
    return axes
