"""The scores of several embeddings, overall and by class."""

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import find_result
from ._shared.colors import FAINT, MUTED, Palette, recolor
from ._shared.decorator import Save, figure
from ._shared.layout import Panels, Where, choose_panels, make_axes
from ._shared.legends import legend_below
from ._shared.names import cluster_rows, name_room, room_for
from ._shared.request import FigSize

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
    panels: Panels = None,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> list[Axes] | None:
    """Draw the scores from :func:`~scverdict.tl.compare_embeddings`, one marker per embedding.

    Parameters
    ----------
    {adata, groupby, key}
    panels
        Any of "tightness", "hplus" and "pmc". By default all, or the last on a figure under 5
        inches wide.
    palette
        The embeddings' colours: a list, the name of a colour map, or a dict by embedding.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes of the panels, unless the figure is shown.

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.compare_embeddings(adata, "bulk_labels", ["pca", "umap"], n_replicates=10)
    >>> axes = vd.pl.compare_embeddings(adata, "bulk_labels", show=False)
    """
    stored = find_result(adata, "compare_embeddings", groupby=groupby, key=key)
    table, clusters = stored["table"].set_index("rep"), stored["clusters"]
    names, reps = ["all cells", *dict.fromkeys(stored.names)], table.index.tolist()
    scores = choose_panels(panels, list(_SCORES), ["pmc"])
    size = 2.5 * len(scores) + 0.3 + name_room(names), 1.5 + room_for(names)
    axes, rows = make_axes(ax, size, [1] * len(scores)), np.arange(len(names))
    colors = recolor(reps, [_COLORS[i % len(_COLORS)] for i in range(len(reps))], palette)
    offsets = (np.arange(len(reps)) - (len(reps) - 1) / 2) * min(0.15, 0.6 / len(reps))
    for panel, score in zip(axes, scores, strict=True):
        panel.set(xlabel=_SCORES[score])
        for row in range(len(names)):
            panel.axhline(row, color=FAINT, linewidth=0.5, zorder=0)
        panel.axhline(0.5, color=MUTED, linewidth=0.8)
        handles = []
        for i, rep in enumerate(reps):
            values = [table.loc[rep, score], *clusters.loc[clusters["rep"] == rep, score]]
            color, marker = colors[i], _MARKERS[i % len(_MARKERS)]
            handles += panel.plot(values, rows + offsets[i], marker, color=color, markersize=4.5)
    cluster_rows(axes, names)
    legend_below(axes, handles, reps, own_figure=ax is None)
    return axes
