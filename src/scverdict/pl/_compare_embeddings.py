"""The scores of several embeddings, overall and by class."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import find_result
from ._figure import FAINT, MUTED, cluster_rows, figure, legend, name_room, panels, room_for

_SCORES = {
    "tightness": "Tightness\n(high is good)",
    "hplus": "H+\n(low is good)",
    "pmc": "Misclassification\n(low is good)",
}
_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
_MARKERS = "os^Dv"


@figure
def compare_embeddings(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> list[Axes] | None:
    """Draw the scores from :func:`~scverdict.tl.compare_embeddings`, one marker per embedding.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes of the three panels, unless the figure is shown.
    """
    stored = find_result(adata, "compare_embeddings", groupby=groupby, key=key)
    table, clusters = stored["table"].set_index("rep"), stored["clusters"]
    names, reps = ["all cells", *dict.fromkeys(stored.names)], table.index.tolist()
    size = (7.5 + name_room(names) + name_room(reps), 1.2 + room_for(len(names)))
    axes, rows = panels(ax, size, (1, 1, 1)), np.arange(len(names))
    offsets = (np.arange(len(reps)) - (len(reps) - 1) / 2) * min(0.15, 0.6 / len(reps))
    for panel, (score, label) in zip(axes, _SCORES.items(), strict=True):
        panel.set(xlabel=label)
        for row in range(len(names)):
            panel.axhline(row, color=FAINT, linewidth=0.5, zorder=0)
        panel.axhline(0.5, color=MUTED, linewidth=0.8)
        handles = []
        for i, rep in enumerate(reps):
            values = [table.loc[rep, score], *clusters.loc[clusters["rep"] == rep, score]]
            color, marker = _COLORS[i % len(_COLORS)], _MARKERS[i % len(_MARKERS)]
            handles += panel.plot(values, rows + offsets[i], marker, color=color, markersize=4.5)
    cluster_rows(axes, names)
    legend(axes[-1], handles, reps, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)
    return axes
