"""Louvain on the shared-nearest-neighbour graph that Seurat would build."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._types import Codes, Floats, Ints
from ..jit import kernel
from .on_graph import Graph, GraphClusterer

_LEIDEN_ITERATIONS = 2


@dataclass(frozen=True)
class Seurat(GraphClusterer):
    """As ``FindNeighbors`` and then ``FindClusters``.

    Attributes
    ----------
    prune
        Edges with a lower Jaccard index are dropped.
    algorithm
        "louvain", which keeps the best of `n_starts` runs, or "leiden".
    """

    name = "seurat"
    resolution: float = 0.8
    n_neighbors: int = 20
    prune: float = 1 / 15
    algorithm: str = "louvain"
    n_starts: int = 10

    @property
    def title(self) -> str:
        return f"Seurat's {self.algorithm.capitalize()}"

    def rough(self) -> Self:
        return replace(self, n_starts=1)

    def communities(self, graph: Graph, resolution: float, rng: np.random.Generator) -> Codes:
        if self.algorithm == "leiden":
            return graph.leiden(resolution, _LEIDEN_ITERATIONS, rng)
        return graph.louvain(resolution, self.n_starts, rng)

    def connectivities(self, X: Floats) -> Any:
        """The Jaccard index of each two cells' sets of neighbours."""
        neighbors = np.column_stack([np.arange(len(X)), self.other_neighbors(X)[0]])
        n, k = neighbors.shape
        starts = np.arange(0, neighbors.size + 1, k)
        is_neighbor = sparse.csr_array((np.ones(n * k), neighbors.ravel(), starts), (n, n))
        of_cells = is_neighbor.tocsc()
        rows, ends, shared = _count_shared(neighbors, of_cells.indptr, of_cells.indices, self.prune)
        return sparse.csr_array((shared / (2 * k - shared), ends, rows), (n, n))


@kernel()
def _count_shared(
    neighbors: Ints, starts: Ints, chosen_by: Ints, prune: float
) -> tuple[Ints, Ints, Ints]:
    """In CSR, how many `neighbors` (n, k) two cells share, unless their Jaccard index is pruned.

    The cells that have j as a neighbour are ``chosen_by[starts[j] : starts[j + 1]]``. A sparse
    product would hold all the pairs, most of which are pruned, and take several times as long.
    """
    n, k = neighbors.shape
    counts, met = np.zeros(n, np.int64), np.empty(n + 1, np.int64)
    new_starts, ends, shared = np.zeros(n + 1, np.int64), [], []
    for cell in range(n):
        n_met = 0
        for neighbor in neighbors[cell]:
            for other in chosen_by[starts[neighbor] : starts[neighbor + 1]]:
                met[n_met] = other
                n_met += counts[other] == 0
                counts[other] += 1
        for other in met[:n_met]:
            if counts[other] / (2 * k - counts[other]) >= prune:
                ends.append(other)
                shared.append(counts[other])
            counts[other] = 0
        new_starts[cell + 1] = len(ends)
    return new_starts, np.array(ends), np.array(shared)
