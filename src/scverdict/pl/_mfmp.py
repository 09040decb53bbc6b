"""How often MF-MP found each number of clusters."""

from pathlib import Path

from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import find_result
from ._figure import BLUE, INK, RED, figure, k_axis, legend_above, panels


@figure
def mfmp(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: str | Path | None = None,
) -> Axes | None:
    """Draw the frequencies from :func:`~scverdict.tl.mfmp`.

    Parameters
    ----------
    {adata, groupby, key, ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.
    """
    stored = find_result(adata, "mfmp", groupby=groupby, key=key)
    table, (ax,) = stored["table"], panels(ax, (5, 3))
    best = table["k"] == stored["k"]
    bars = ax.bar(table["k"], table["frequency"], color=[RED if it else BLUE for it in best])
    handles, labels = [bars[best.argmax()]], [f"most frequent: {stored['k']}"]
    if stored.params["max_overlap"] is not None:
        handles += ax.plot(table["k"], table["frequency_published"], "o:", color=INK, markersize=3)
        labels += [f"without joining: {stored['k_published']}"]
    legend_above(ax, handles, labels)
    k_axis(ax)
    ax.set(ylabel=f"Repeats, of {stored.params['n_repeats']}", ylim=(0, None))
    return ax
