"""What sets each cluster apart from its nearest."""

from collections.abc import Sequence

from anndata import AnnData
from matplotlib.axes import Axes

from ..._adata import find_result
from ..._adata.labels import find_clusters
from ..._checks import check_int
from .._shared.colors import Palette
from .._shared.decorator import Save, figure
from .._shared.layout import Panels, Where
from .._shared.request import FigSize, is_narrow
from .genes import draw_genes
from .overview import draw_overview


@figure
def explain(
    adata: AnnData,
    groupby: str | None = None,
    clusters: str | int | Sequence[str | int] | None = None,
    *,
    n_genes: int | None = None,
    key: str | None = None,
    panels: Panels = None,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | list[Axes] | None:
    """Draw the result of :func:`~scverdict.tl.explain`: every cluster in a row, or some in detail.

    A row has the cluster's flags, and then for each part that ran its genes, its batches, and the
    covariate that best separates it from its nearest. Dashed lines are the limits for a flag.
    Panels that would not fit the width of a page continue below.

    Parameters
    ----------
    {adata, groupby}
    clusters
        One cluster or several, to draw their genes in both directions, with effect sizes and the
        shares of cells that express them.
    n_genes
        How many genes to show in each direction: by default 3 in a row, and all in detail.
    {key}
    panels
        Without `clusters`, any of "nearest", "flags", "markers", "higher", "lower", "spread",
        "batches", "replication" and "covariates". By default all that ran but "lower". A figure
        under 5 inches wide has the flags, the higher genes and, if names are short, the nearest.
    palette
        The colours of the batches, or with `clusters` of those: a list, a colour map or a dict.
    {figsize, title, ax, show, save}

    Returns
    -------
    The Axes, or a list for several panels, unless the figure is shown.

    References
    ----------
    {EXPLAIN}

    Examples
    --------
    {PBMC}
    >>> vd.tl.explain(adata, "louvain")
    >>> axes = vd.pl.explain(adata, "louvain", ["4"], show=False)
    """
    stored = find_result(adata, "explain", groupby=groupby, key=key)
    n_genes = None if n_genes is None else check_int("n_genes", n_genes, 1)
    if clusters is None:
        axes = draw_overview(stored, n_genes or (2 if is_narrow() else 3), panels, palette, ax)
    else:
        chosen = find_clusters(clusters, stored.names, stored.key)
        axes = draw_genes(stored, chosen, n_genes or stored.params["n_genes"], palette, ax)
    return axes if len(axes) > 1 else axes[0]
