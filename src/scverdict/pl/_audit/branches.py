"""The top of the audit's tree, where a row stands for a whole branch."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._adata import StoredResult
from ..._adata.colors import VERDICT_COLORS
from ..._adata.results.merged_names import tree_leaves
from .._shared.colors import MUTED


def branch_table(stored: StoredResult, nodes: list[int]) -> pd.DataFrame:
    """For each node: a name after its largest cluster, its cells, verdicts and median scores."""
    table, leaves, rows = stored["clusters"], tree_leaves(stored["linkage"]), []
    for node in nodes:
        own = table.iloc[leaves[node]]
        name = own["cluster"][own["n_cells"].idxmax()]
        row = {"cluster": f"{name} and {len(own) - 1:,} more" if len(own) > 1 else name}
        row |= {"n_cells": own["n_cells"].sum(), "color": MUTED}
        row |= {verdict: (own["verdict"] == verdict).sum() for verdict in VERDICT_COLORS}
        rows.append(row | own.filter(["hplus", "tightness"]).median().to_dict())
    return pd.DataFrame(rows)


def draw_verdict_counts(ax: Axes, branches: pd.DataFrame, colors: dict[str, str]) -> None:
    left = np.zeros(len(branches))
    for verdict in reversed(VERDICT_COLORS):
        counts = branches[verdict].to_numpy()
        ax.barh(range(len(branches)), counts, 0.7, left, color=colors[verdict])
        left = left + counts
    ax.set(xlabel="Clusters, by verdict")
