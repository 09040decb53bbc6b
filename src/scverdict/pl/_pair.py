"""The cells of two clusters along the axis between them."""

from collections.abc import Sequence

import numpy as np
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from .._adata import StoredResult, find_result
from .._adata.labels import find_clusters
from .._contrasts import Nodes
from .._types import Floats
from ._shared.colors import FAINT, MUTED, Palette, cluster_palette
from ._shared.decorator import Save, figure
from ._shared.evidence import Histograms, deciding_pair, histograms
from ._shared.layout import Where, grid
from ._shared.legends import legend_above
from ._shared.request import FigSize, pt

_MOST_PANELS = 60
_CHARACTERS_IN_A_LINE = 45
"""Of a legend. Each further line makes the panels taller."""


@figure
def pair(
    adata: AnnData,
    groupby: str | None = None,
    clusters: str | int | Sequence[str | int] | None = None,
    *,
    key: str | None = None,
    palette: Palette = None,
    figsize: FigSize | None = None,
    title: str | None = None,
    ax: Where = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | list[Axes] | None:
    """Draw the evidence of :func:`~scverdict.tl.audit`: two clusters' cells along their axis.

    Each cell stands on the axis that was fitted without it. Two populations show two humps with a
    dip between them; one population cut in two shows one hump. The histograms are stacked, and
    the strips under them show each group on its own scale. The outermost bars include the cells
    beyond them.

    Parameters
    ----------
    {adata, groupby}
    clusters
        Any two clusters; or one, to draw it against the partner that decided its verdict. By
        default there is a panel for every verdict, from the least separated, up to 60.
    {key, palette, figsize, title, ax, show, save}

    Returns
    -------
    The Axes of one pair, or a list for several, unless the figure is shown.

    References
    ----------
    {AUDIT}

    Examples
    --------
    {PBMC}
    >>> vd.tl.audit(adata, "louvain", stability=False)
    >>> axes = vd.pl.pair(adata, "louvain", ["0", "3"], show=False)
    """
    stored = find_result(adata, "audit", groupby=groupby, key=key)
    stored.require_tree()
    pairs = _every_deciding_pair(stored) if clusters is None else [_named_pair(stored, clusters)]
    colors = cluster_palette(stored, palette)
    shown = [histograms(stored, nodes, colors) for nodes in pairs]
    longest = max(len(label) for each in shown for label in each.labels)
    width = 4.2 if len(pairs) == 1 else 3.5
    height = 2.9 + 0.3 * (longest // _CHARACTERS_IN_A_LINE)
    axes = grid(ax, len(pairs), (width, height), columns=3 if len(pairs) <= 12 else 4)
    for panel, each in zip(axes, shown, strict=True):
        _draw(panel, each)
    return axes if len(axes) > 1 else axes[0]


def _every_deciding_pair(stored: StoredResult) -> list[Nodes]:
    table = stored["clusters"]
    decided = table[(table["verdict"] != "too_small") & (table["nearest"] != "")]
    if decided.empty:
        raise ValueError(
            f"The audit {stored.key!r} has no two clusters that are large enough to judge. Name "
            "two as `clusters`, or audit a labeling with more."
        )
    pairs: dict[frozenset[int], Nodes] = {}
    for cluster in decided.sort_values("separation", kind="stable").index:
        nodes = deciding_pair(stored, cluster)
        pairs.setdefault(frozenset(nodes), nodes)
    return list(pairs.values())[:_MOST_PANELS]


def _named_pair(stored: StoredResult, clusters: object) -> Nodes:
    chosen = find_clusters(clusters, stored.names, stored.key)
    if len(chosen) > 2 or len(set(chosen)) < len(chosen):
        raise ValueError(f"`clusters` must be one cluster or two different ones, not {clusters!r}.")
    if len(chosen) == 2:
        return chosen[0], chosen[1]
    if not stored["clusters"]["nearest"][chosen[0]]:
        raise ValueError(
            f"No other cluster is large enough to judge {stored.names[chosen[0]]!r} against. Name "
            "two as `clusters`, or audit a labeling with more."
        )
    return deciding_pair(stored, chosen[0])


def _draw(ax: Axes, shown: Histograms) -> None:
    """Stacked histograms, whose outline is that of all the cells together."""
    counts, edges, colors, labels = shown.counts, shown.edges, shown.colors, list(shown.labels)
    first, between, second = counts
    shapes = _stack(ax, [first, second], edges, colors)
    if between.any():
        total = counts.sum(axis=0)
        shapes.append(ax.stairs(total, edges, baseline=first + second, fill=True, color=FAINT))
        labels.append(f"clusters between: {between.sum():,.0f} cells")
    legend_above(ax, shapes, labels)
    peak = float(counts.sum(axis=0).max())
    _draw_strips(ax, counts[[0, 2]], edges, colors, height=0.06 * peak)
    ticks = np.array(MaxNLocator(4, integer=True).tick_values(0, peak))
    ax.set_yticks(ticks[ticks <= peak])
    ax.set_yticks([-0.095 * peak], ["each alone"], minor=True, fontsize=pt(7), color=MUTED)
    ax.tick_params(axis="y", which="minor", length=0)
    ax.set(xlabel="Position on the axis between them (SD)", ylabel="Cells (stacked)")
    ax.set(xlim=(edges[0], edges[-1]), ylim=(-0.17 * peak, 1.05 * peak))
    ax.xaxis.label.set_fontsize(pt(9))
    ax.title.set_text(shown.title)


def _stack(ax: Axes, counts: list[Floats], edges: Floats, colors: list[str]) -> list[Artist]:
    """Two histograms. The smaller lies below, where it is not lost on top of the larger."""
    smaller = int(counts[1].sum() < counts[0].sum())
    shapes: list[Artist] = []
    for side, (own, color) in enumerate(zip(counts, colors, strict=True)):
        bottom = 0 if side == smaller else counts[smaller]
        shapes.append(ax.stairs(bottom + own, edges, baseline=bottom, fill=True, color=color))
    return shapes


def _draw_strips(ax: Axes, counts: Floats, edges: Floats, colors: list[str], height: float) -> None:
    """Under the histograms, each group on its own scale, so that a rare one can be seen."""
    for place, (own, color) in enumerate(zip(counts, colors, strict=True)):
        shades = np.tile(to_rgba(color), (1, len(own), 1))
        shades[0, :, 3] = np.sqrt(own / own.max())
        top = -height * (0.3 + 1.2 * place)
        ax.pcolormesh(edges, [top - height, top], shades)
