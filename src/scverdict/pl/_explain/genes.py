"""The genes between a cluster and its nearest, as bars."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from ..._adata import StoredResult
from .._shared.colors import INK, MUTED, Palette, cluster_palette
from .._shared.layout import Where, grid
from .._shared.legends import legend_above
from .._shared.names import name_ticks
from .._shared.request import pt

_PALE = 0.3


def draw_genes(
    stored: StoredResult, clusters: list[int], n_genes: int, palette: Palette, ax: Where
) -> list[Axes]:
    """One panel for each of the `clusters`."""
    genes = stored["genes"]
    if genes is None:
        raise ValueError(
            f"The result {stored.key!r} has no genes. Leave out `clusters`, or run `vd.tl.explain` "
            "on two or more clusters with expression."
        )
    genes = genes.groupby(["cluster", "direction"]).head(n_genes)
    tables = [genes[genes["cluster"] == stored.names[cluster]] for cluster in clusters]
    height = 1.4 + 0.21 * max(map(len, tables))
    axes, colors = (
        grid(ax, len(clusters), (4.2, height), columns=3),
        cluster_palette(stored, palette),
    )
    for panel, cluster, table in zip(axes, clusters, tables, strict=True):
        _draw(
            panel,
            stored,
            cluster,
            table.sort_values("effect_size", ascending=False),
            colors[cluster],
        )
    return axes


def _draw(ax: Axes, stored: StoredResult, cluster: int, genes: pd.DataFrame, own: str) -> None:
    names = stored.names[cluster], stored["clusters"]["nearest"][cluster]
    other = INK if to_rgba(own) == to_rgba(MUTED) else MUTED
    effects, rows = genes["effect_size"].to_numpy(), np.arange(len(genes))
    opacities = np.where(genes["above_noise"], 1, _PALE)
    colors = [own if effect > 0 else other for effect in effects]
    ax.barh(rows, effects, color=list(map(to_rgba, colors, opacities)) or None)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set(ylim=(max(len(genes), 1) - 0.4, -0.6), xlabel="Difference (SD within the clusters)")
    ax.locator_params(axis="x", nbins=4)
    name_ticks(ax, "y", genes["gene"].tolist())
    labels = [f"higher in {name}" for name in names]
    handles = [Patch(color=own), Patch(color=other)]
    if not genes["above_noise"].all():
        handles.append(Patch(color=own, alpha=_PALE, linewidth=0))
        labels.append("pale: within noise")
    legend_above(ax, handles, labels)
    if genes["share"].notna().any():
        shares = ax.secondary_yaxis("right")
        texts = [f"{gene.share:.0%} / {gene.share_versus:.0%}" for gene in genes.itertuples()]
        shares.set_yticks(rows, texts, fontsize=pt(7.5), color=MUTED)
        shares.set_ylabel("Cells that express it: cluster / nearest", fontsize=pt(8), color=MUTED)
        shares.tick_params(length=0)
        shares.spines["right"].set_visible(False)
