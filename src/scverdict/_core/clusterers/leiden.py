"""Leiden on the neighbour graph that scanpy would build."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Codes, Floats
from .on_graph import Graph, GraphClusterer

_HIGHEST_RATE, _TOLERANCE = 1e3, 1e-5
"""UMAP's limits: on a rate, per mean distance, and on the error in a cell's sum of weights."""
_NEWTON_STEPS = 100


@dataclass(frozen=True)
class Leiden(GraphClusterer):
    """As ``sc.pp.neighbors`` and then ``sc.tl.leiden(flavor="igraph")``."""

    name = "leiden"
    n_iterations: int = 2

    @property
    def title(self) -> str:
        return "Leiden"

    def communities(self, graph: Graph, resolution: float, rng: np.random.Generator) -> Codes:
        return graph.leiden(resolution, self.n_iterations, rng)

    def connectivities(self, X: Floats) -> Any:
        """UMAP's fuzzy union of each cell's neighbours. Importing UMAP's own compiles for long."""
        rows, distances = self.other_neighbors(X)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        shape = (len(X), len(X))
        directed = sparse.csr_array((_memberships(distances).ravel(), rows.ravel(), starts), shape)
        return directed + directed.T - directed.multiply(directed.T)


def _memberships(distances: Floats) -> Floats:
    """The (n, k) weights exp(-rate * (distance - nearest)) of each cell's k other neighbours.

    The nearest distance is the first above zero. Each cell's rate makes its weights sum to
    log2(k + 1). That sum is convex and falls with the rate, so Newton's steps only rise.
    """
    n, k = distances.shape
    nearest = distances[np.arange(n), (distances > 0).argmax(axis=1)]
    excess = np.maximum(distances - nearest[:, None], 0.0)
    mean_distances = distances.sum(axis=1) / (k + 1)
    highest_rates = _HIGHEST_RATE / np.where(mean_distances > 0, mean_distances, 1.0)
    rates = np.zeros(n)
    for _ in range(_NEWTON_STEPS):
        weights = np.exp(-rates[:, None] * excess)
        surplus = weights.sum(axis=1) - np.log2(k + 1)
        slopes = np.einsum("ij,ij->i", excess, weights)
        rising = (surplus >= _TOLERANCE) & (slopes > 0) & (rates < highest_rates)
        if not rising.any():
            break
        rates[rising] += surplus[rising] / slopes[rising]
        rates = np.minimum(rates, highest_rates)
    return weights
