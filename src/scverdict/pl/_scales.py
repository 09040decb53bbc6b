"""Scores against the number of clusters."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from .._adata import find_result
from .._checks import check_names, missing_key
from ._figure import BLUE, FAINT, INK, MUTED, RED, figure, k_axis, legend_above, panels

_LABELS = {"gap": "Gap statistic", "pmc": "Pmc", "hplus": "H+", "dunn": "Dunn index"}
_RULES = {"fwer": "Family-wise p-value", "fdr": "FDR-adjusted p-value", "per_k": "p-value"}


@figure
def elbowsig(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> list[Axes] | None:
    """Draw the curve of :func:`~scverdict.tl.elbowsig`, its elbows against the null, and p-values.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes of the three panels, unless the figure is shown.
    """
    stored = find_result(adata, "elbowsig", groupby=groupby, key=key)
    table, rule, curve = stored["table"], stored.params["rule"], stored["heterogeneity"]
    axes = left, middle, right = panels(ax, (10.5, 3.2), (1, 1.15, 1))
    k, found, p = (
        table["k"],
        table[table[f"sig_{rule}"]],
        "p_value" if rule == "per_k" else f"p_{rule}",
    )
    left.plot(np.arange(1, len(curve) + 1), curve, "o-", color=INK, markersize=3)
    scales = f"Structure at k = {', '.join(map(str, found['k']))}"
    left.set(ylabel="Heterogeneity")
    left.title.set_text(scales if len(found) else "No significant structure")
    band = middle.fill_between(k, table["null_low"], table["null_high"], color=FAINT)
    limit = middle.plot(k, table["null_fwer"], "--", color=MUTED, linewidth=1)
    middle.plot(k, table["delta"], "o-", color=INK, markersize=3)
    if table["delta"].max() > 10:
        middle.set_yscale("symlog", linthresh=1)
    middle.set(ylabel="Elbow statistic")
    share = 1 - 2 * stored.params["alpha"]
    legend_above(middle, [band, *limit], [f"{share:.0%} of references", "family-wise limit"])
    right.plot(k, table[p], "o-", color=INK, markersize=3)
    level = stored["p_threshold"] if rule == "per_k" else stored.params["alpha"]
    right.axhline(level, color=MUTED, linestyle="--", linewidth=1)
    right.set(yscale="log", ylabel=_RULES[rule], ylim=(0.7 / (stored.params["n_refs"] + 1), 1.3))
    right.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    for panel, column in zip(axes, ("heterogeneity", "delta", p), strict=True):
        panel.plot(found["k"], found[column], "o", color=RED, markersize=7)
        k_axis(panel)
    return axes


@figure
def select_k(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    scores: Sequence[str] = ("gap", "pmc", "silhouette"),
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> list[Axes] | None:
    """Draw the scores from :func:`~scverdict.tl.select_k`, with the chosen k.

    Hollow markers are the k whose Pmc is above the limit.

    Parameters
    ----------
    {adata, groupby, key}
    scores
        The columns of the table to draw, one panel each.
    {ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.
    """
    stored = find_result(adata, "select_k", groupby=groupby, key=key)
    table, tau, scores = stored["table"], stored.params["tau"], check_names("scores", scores)
    for score in scores:
        if score not in table:
            raise missing_key(score, f"the table of {stored.key!r}", table.columns)
    axes = panels(ax, (3.3 * len(scores), 3), [1] * len(scores))
    faces = np.where(table["pmc"] <= (1 if tau is None else tau), BLUE, "white")
    for panel, score in zip(axes, scores, strict=True):
        errors = table["gap_se"] if score == "gap" else None
        panel.errorbar(table["k"], table[score], errors, color=BLUE, linewidth=1.2)
        panel.scatter(table["k"], table[score], c=faces, edgecolors=BLUE, s=22, zorder=3)
        chosen = panel.axvline(stored["k"], color=RED, linewidth=1)
        panel.set(ylabel=_LABELS.get(score, score.replace("_", " ").capitalize()))
        k_axis(panel)
        if panel is axes[0]:
            legend_above(panel, [chosen], [f"chosen: k = {stored['k']}"])
        if score == "pmc" and tau is not None:
            limit = panel.axhline(tau, color=MUTED, linestyle="--", linewidth=1)
            legend_above(panel, [limit], [f"limit: {tau:g}"])
    return axes
