"""Leiden on the neighbour graph that scanpy would build."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Codes, Floats
from ..jit import kernel
from .graph import Graph
from .on_graph import GraphClusterer


@dataclass(frozen=True)
class Leiden(GraphClusterer):
    """As ``sc.pp.neighbors`` and then ``sc.tl.leiden(flavor="igraph")``."""

    n_iterations: int = 2

    @property
    def title(self) -> str:
        return "Leiden"

    def communities(self, graph: Graph, resolution: float, rng: np.random.Generator) -> Codes:
        return graph.leiden(resolution, self.n_iterations, rng)

    def connectivities(self, X: Floats) -> Any:
        """UMAP's fuzzy union of each cell's neighbours."""
        rows, distances = self.other_neighbors(X)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        shape = (len(X), len(X))
        directed = sparse.csr_array((_memberships(distances).ravel(), rows.ravel(), starts), shape)
        return directed + directed.T - directed.multiply(directed.T)


@kernel(fastmath=True)
def _memberships(distances: Floats) -> Floats:
    """exp(-(d - rho) / sigma): rho is the nearest distance, and a row sums to log2(neighbours)."""
    n, k = distances.shape
    out, target = np.ones((n, k)), np.log2(k + 1)
    for i in range(n):
        row, mean = distances[i], distances[i].sum() / (k + 1)
        if mean == 0:
            continue
        rho, most = row[np.argmax(row > 0)], 1e3 / mean
        rate = 0.0  # 1 / sigma. The sum is convex and falling in it, so Newton's steps only rise.
        for _ in range(100):
            total = slope = 0.0
            for j in range(k):
                excess = max(row[j] - rho, 0.0)
                out[i, j] = np.exp(-rate * excess)
                total, slope = total + out[i, j], slope + excess * out[i, j]
            if total - target < 1e-5 or slope == 0 or rate == most:
                break
            rate = min(rate + (total - target) / slope, most)
    return out
