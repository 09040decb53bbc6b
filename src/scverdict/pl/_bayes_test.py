"""The Bayes factor against its null, and the posterior over the number of clusters."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from anndata import AnnData
from matplotlib import colormaps
from matplotlib.axes import Axes

from .._adata import find_result
from ._figure import (
    BLUE,
    RED,
    cluster_rows,
    figure,
    k_axis,
    legend_above,
    name_room,
    panels,
    room_for,
)
from ._nulls import draw_histogram, draw_rows


@figure
def bayes_test(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> list[Axes] | None:
    """Draw the Bayes factor of :func:`~scverdict.tl.bayes_test` against its null.

    Beside it stands the posterior over the number of clusters.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes of the two panels, unless the figure is shown.
    """
    stored = find_result(adata, "bayes_test", groupby=groupby, key=key)
    tests, names, ks = stored["clusters"], stored.names, [1, *stored.params["k"]]
    by_k = stored["table"].pivot(index="cluster", columns="k", values="posterior").reindex(names)
    posteriors = np.nan_to_num(np.column_stack([tests["posterior_one"], by_k]))
    if len(names) == 1:
        left, right = panels(ax, (7.5, 3), (3, 2))
        draw_histogram(left, stored["null"][0], tests["log_bf"][0], stored["p_value"])
        right.bar(ks, posteriors[0], color=[RED if k == stored["k"] else BLUE for k in ks])
        right.set(ylabel="Posterior (uncalibrated)", ylim=(0, 1))
        right.title.set_text(f"Verdict: k = {stored['k']}")
        k_axis(right)
    else:
        left, right = panels(ax, (8.5 + name_room(names), 1.2 + room_for(len(names))), (3, 2))
        draw_rows(left, names, stored["null"], tests["log_bf"].to_numpy(), tests)
        colors = ["#bbbbbb", *colormaps["viridis"](np.linspace(0.15, 0.9, len(ks) - 1))]
        starts = posteriors.cumsum(axis=1) - posteriors
        bars = [
            right.barh(range(len(names)), share, left=start, height=0.7, color=color)[0]
            for share, start, color in zip(posteriors.T, starts.T, colors, strict=True)
        ]
        legend_above(right, bars, [f"k = {k}" if k == 1 else str(k) for k in ks])
        right.set(xlabel="Posterior (uncalibrated)", xlim=(0, 1))
        cluster_rows([left, right], names)
    left.set(xlabel="Log Bayes factor, over all k")
    return [left, right]
