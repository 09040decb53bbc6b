"""A weighted graph of cells, and the Leiden and Louvain algorithms on it."""

import random
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..._types import Codes, Ints
from ..seeds import draw_seed
from ..threads import Lock, checkpoint, row_chunks
from .louvain import Edges, as_edges, louvain

_EDGES_AT_A_TIME = 65_536
igraph_lock = Lock()
"""igraph has one random generator for the whole process."""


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
        import igraph

        graph, weights = self._as_igraph
        with igraph_lock.current:
            checkpoint()
            igraph.set_random_number_generator(random.Random(draw_seed(rng)))
            try:
                communities = graph.community_leiden(
                    "modularity", weights, resolution=resolution, n_iterations=n_iterations
                )
            finally:
                igraph.set_random_number_generator(random)  # Its default.
        return np.array(communities.membership, dtype=np.intp)

    def louvain(self, resolution: float, n_starts: int, rng: np.random.Generator) -> Codes:
        return louvain(self._as_edges, resolution, n_starts, rng)

    @cached_property
    def _as_edges(self) -> Edges:
        return as_edges(self.connectivities)

    @cached_property
    def _as_igraph(self) -> tuple[Any, list[float]]:
        import igraph  # Here, because importing it imports matplotlib.

        # scanpy enters each edge in both directions, which is one edge of twice the weight.
        upper = sparse.triu(self.connectivities + self.connectivities.T, 1, format="coo")
        edges = chain.from_iterable(  # In parts: ten million Python pairs would take a gigabyte.
            zip(upper.row[part].tolist(), upper.col[part].tolist(), strict=True)
            for part in row_chunks(upper.nnz, _EDGES_AT_A_TIME)
        )
        return igraph.Graph(upper.shape[0], edges), upper.data.tolist()
