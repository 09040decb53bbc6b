"""Leiden on the neighbour graph that scanpy would build."""

import random
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Array, Codes, Floats
from ..jit import kernel
from ..neighbors import self_neighbors
from ..seeds import draw_seed
from ..threads import Lock, checkpoint, row_chunks
from .base import Clusterer

_igraph_lock = Lock()
"""igraph has one random generator for the whole process."""


@dataclass(frozen=True)
class Leiden(Clusterer):
    """As ``sc.pp.neighbors`` and then ``sc.tl.leiden(flavor="igraph")``; it chooses k itself."""

    resolution: float = 1.0
    n_neighbors: int = 15
    metric: str = "euclidean"
    n_iterations: int = 2

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        return self.graph(X).cluster(self.resolution, self.n_iterations, rng)

    def graph(self, X: Floats) -> "Graph":
        return Graph(self.connectivities(X))

    def connectivities(self, X: Floats) -> Any:
        """UMAP's fuzzy union of each cell's neighbours, a cell counting as its own first."""
        rows, distances = _neighbors(X, min(self.n_neighbors, len(X)) - 1, self.metric)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        shape = (len(X), len(X))
        directed = sparse.csr_array((_memberships(distances).ravel(), rows.ravel(), starts), shape)
        return directed + directed.T - directed.multiply(directed.T)


class Graph:
    """A weighted graph, to be clustered any number of times."""

    def __init__(self, connectivities: Any) -> None:
        import igraph  # Here, because importing it imports matplotlib.

        # scanpy enters each edge in both directions, which is one edge of twice the weight.
        upper = sparse.triu(connectivities + connectivities.T, 1, format="coo")
        edges = chain.from_iterable(  # In parts: ten million Python pairs would take a gigabyte.
            zip(upper.row[part].tolist(), upper.col[part].tolist(), strict=True)
            for part in row_chunks(upper.nnz, 65_536)
        )
        self._graph, self._weights = igraph.Graph(upper.shape[0], edges), upper.data.tolist()

    def cluster(self, resolution: float, n_iterations: int, rng: np.random.Generator) -> Codes:
        import igraph

        with _igraph_lock.current:
            checkpoint()
            igraph.set_random_number_generator(random.Random(draw_seed(rng)))
            try:
                found = self._graph.community_leiden(
                    "modularity", self._weights, resolution=resolution, n_iterations=n_iterations
                )
            finally:
                igraph.set_random_number_generator(random)  # Its default.
        return np.array(found.membership)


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
