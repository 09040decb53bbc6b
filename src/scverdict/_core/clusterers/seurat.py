"""Louvain on the shared-nearest-neighbour graph that Seurat would build."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._types import Codes, Floats
from ..threads import row_chunks
from .graph import Graph
from .on_graph import GraphClusterer

_CELLS_AT_A_TIME = 2_048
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
        is_neighbor_of = is_neighbor.T.tocsr()
        blocks = []
        for part in row_chunks(n, _CELLS_AT_A_TIME):  # Most pairs are pruned: hold few at once.
            shared = is_neighbor[part] @ is_neighbor_of
            jaccard = shared.data / (2 * k - shared.data)
            shared.data = np.where(jaccard < self.prune, 0.0, jaccard)
            shared.eliminate_zeros()
            blocks.append(shared.copy())
        return sparse.vstack(blocks, format="csr")
