"""Leiden on the neighbour graph that scanpy would build."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Array, Codes, Floats, Mask
from ..jit import kernel
from ..neighbors import self_neighbors
from ..partition import compact
from .base import Clusterer
from .graph import Graph


@dataclass(frozen=True)
class Refinement:
    """Cluster again, on their own, the clusters that consist mostly of the cells `within` (n,)."""

    within: Mask
    resolution: float


@dataclass(frozen=True)
class Leiden(Clusterer):
    """As ``sc.pp.neighbors`` and then ``sc.tl.leiden(flavor="igraph")``; it chooses k itself."""

    resolution: float = 1.0
    n_neighbors: int = 15
    metric: str = "euclidean"
    n_iterations: int = 2
    refinements: tuple[Refinement, ...] = ()

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        return self.cluster(self.graph(X), rng)

    def for_cells(self, rows: Array) -> "Leiden":
        steps = tuple(replace(step, within=step.within[rows]) for step in self.refinements)
        return replace(self, refinements=steps)

    def cluster(self, graph: Graph, rng: np.random.Generator) -> Codes:
        labels = graph.cluster(self.resolution, self.n_iterations, rng)
        for step in self.refinements:
            mostly_within = np.bincount(labels, step.within) > np.bincount(labels) / 2
            rows = np.flatnonzero(mostly_within[labels])
            if len(rows):
                parts = graph.among(rows).cluster(step.resolution, self.n_iterations, rng)
                labels[rows] = labels.max() + 1 + parts
                labels = compact(labels)
        return labels

    def graph(self, X: Floats) -> Graph:
        return Graph(self.connectivities(X))

    def connectivities(self, X: Floats) -> Any:
        """UMAP's fuzzy union of each cell's neighbours, a cell counting as its own first."""
        rows, distances = _neighbors(X, min(self.n_neighbors, len(X)) - 1, self.metric)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        shape = (len(X), len(X))
        directed = sparse.csr_array((_memberships(distances).ravel(), rows.ravel(), starts), shape)
        return directed + directed.T - directed.multiply(directed.T)


def can_measure(metric: str) -> bool:
    """Whether we can find neighbours under a metric, from its name alone."""
    try:
        _neighbors(np.eye(4), 1, metric)
    except (TypeError, ValueError):
        return False
    return metric != "precomputed"


def _neighbors(X: Floats, k: int, metric: str) -> tuple[Array, Floats]:
    if metric in ("euclidean", "l2"):
        return self_neighbors(X, k)
    if metric in ("cosine", "correlation"):
        X = X - X.mean(axis=1, keepdims=True) if metric == "correlation" else X
        lengths = np.linalg.norm(X, axis=1, keepdims=True)
        rows, chords = self_neighbors(X / np.where(lengths > 0, lengths, 1), k)
        return rows, chords**2 / 2
    from sklearn.neighbors import NearestNeighbors

    distances, rows = NearestNeighbors(n_neighbors=k, metric=metric, n_jobs=1).fit(X).kneighbors()
    return rows, distances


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
