"""How often MF-MP found each number of clusters."""

from anndata import AnnData
from matplotlib.axes import Axes

from .._adata import find_result
from ._shared.colors import BLUE, INK, RED
from ._shared.decorator import Save, figure
from ._shared.layout import k_axis, make_axes
from ._shared.legends import legend_above
from ._shared.request import FigSize


@figure
def mfmp(
    adata: AnnData,
    groupby: str | None = None,
    *,
    key: str | None = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Draw the frequencies from :func:`~scverdict.tl.mfmp`.

    Parameters
    ----------
    {adata, groupby, key, figsize, title, ax, show, save}

    Returns
    -------
    The Axes, unless the figure is shown.

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.mfmp(adata, k_range=(2, 10), n_repeats=10, n_pcs=10)
    >>> axes = vd.pl.mfmp(adata, show=False)
    """
    stored = find_result(adata, "mfmp", groupby=groupby, key=key)
    table, (ax,) = stored["table"], make_axes(ax, (5, 3.2))
    best = table["k"] == stored["k"]
    bars = ax.bar(table["k"], table["frequency"], color=[RED if it else BLUE for it in best])
    handles, labels = [bars[best.argmax()]], [f"found most often: {stored['k']} clusters"]
    if stored.params["max_overlap"] is not None:
        handles += ax.plot(table["k"], table["frequency_published"], "o:", color=INK, markersize=3)
        labels += [f"if clusters that mix are counted apart, as published: {stored['k_published']}"]
    legend_above(ax, handles, labels)
    k_axis(ax)
    ax.set(ylabel=f"Times found in {stored.params['n_repeats']} repeats", ylim=(0, None))
    return ax
