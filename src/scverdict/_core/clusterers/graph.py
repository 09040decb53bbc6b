"""A weighted graph of cells, and the Leiden and Louvain algorithms on it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..._types import Codes, Ints
from .communities import Edges, as_edges, leiden, louvain


class Graph:
    """To be clustered any number of times, from a sparse matrix of `connectivities`."""

    def __init__(self, connectivities: Any) -> None:
        self.connectivities = sparse.csr_array(connectivities)

    def among(self, rows: Ints) -> "Graph":
        """The graph of some cells, with the edges between them."""
        return Graph(self.connectivities[rows][:, rows])

    def shrunk_to(self, rows: Ints) -> "Graph":
        """The graph of a sample, in which each cell takes over the edges of the cells around it.

        A small sample has hardly an edge between its own cells. So every other cell is merged
        into the sampled cell that is the fewest edges away.
        """
        n = self.connectivities.shape[0]
        if len(rows) == n:
            return self
        _, _, nearest = dijkstra(
            self.connectivities,
            directed=False,
            indices=rows,
            unweighted=True,
            min_only=True,
            return_predecessors=True,
        )
        reached = np.flatnonzero(nearest >= 0)
        places = reached, np.searchsorted(rows, nearest[reached])
        merging = sparse.csr_array((np.ones(len(reached)), places), shape=(n, len(rows)))
        return Graph(merging.T @ self.connectivities @ merging)

    def leiden(self, resolution: float, n_iterations: int, rng: np.random.Generator) -> Codes:
        return leiden(self._as_edges, resolution, n_iterations, rng)

    def louvain(self, resolution: float, n_starts: int, rng: np.random.Generator) -> Codes:
        return louvain(self._as_edges, resolution, n_starts, rng)

    @cached_property
    def _as_edges(self) -> Edges:
        return as_edges(self.connectivities)
