"""The genes between a cluster and its nearest, as bars."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from .._adata import Stored
from ._figure import INK, MUTED, legend, name_ticks, panels, room_for, shorten

_PALE = 0.3


def draw_genes(
    stored: Stored, clusters: list[int], n_genes: int, ax: Axes | Sequence[Axes] | None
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
    if ax is None:
        columns = min(len(clusters), 3)
        rows, height = -(-len(clusters) // columns), 1.2 + 0.8 * room_for(max(map(len, tables)))
        fig = plt.figure(figsize=(4.2 * columns, height * rows), layout="constrained")
        ax = [fig.add_subplot(rows, columns, i + 1) for i in range(len(clusters))]
    axes = panels(ax, (0, 0), [1] * len(clusters))
    for panel, cluster, table in zip(axes, clusters, tables, strict=True):
        _draw(panel, stored, cluster, table.sort_values("effect_size", ascending=False))
    return axes


def _draw(ax: Axes, stored: Stored, cluster: int, genes: pd.DataFrame) -> None:
    names = stored.names[cluster], stored["clusters"]["nearest"][cluster]
    own = stored.colors[cluster]
    other = INK if to_rgba(own) == to_rgba(MUTED) else MUTED
    effects, rows = genes["effect_size"].to_numpy(), np.arange(len(genes))
    opacities = np.where(genes["above_noise"], 1, _PALE)
    colors = [own if effect > 0 else other for effect in effects]
    ax.barh(rows, effects, color=list(map(to_rgba, colors, opacities)) or None)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set(ylim=(max(len(genes), 1) - 0.4, -0.6), xlabel="Difference (SD within the clusters)")
    ax.locator_params(axis="x", nbins=4)
    name_ticks(ax, "y", genes["gene"].tolist())
    labels = [f"higher in {shorten(name)}" for name in names]
    handles = [Patch(color=own), Patch(color=other)]
    if not genes["above_noise"].all():
        handles.append(Patch(color=own, alpha=_PALE, linewidth=0))
        labels.append("pale: within noise")
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
    legend(ax, handles, labels, handlelength=1, **place)
    if genes["share"].notna().any():
        shares = ax.secondary_yaxis("right")
        texts = [f"{gene.share:.0%} / {gene.share_versus:.0%}" for gene in genes.itertuples()]
        shares.set_yticks(rows, texts, fontsize=7.5, color=MUTED)
        shares.set_ylabel("Cells that express it: cluster / nearest", fontsize=8, color=MUTED)
        shares.tick_params(length=0)
        shares.spines["right"].set_visible(False)
