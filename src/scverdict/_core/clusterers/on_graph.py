"""A graph of cells, and what the clusterers have in common that find its communities."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..._types import Codes, Floats, Ints, Mask
from ..neighbors import self_neighbors, several_nearest
from ..partition import compact, contingency
from .base import Clusterer
from .communities import Edges, as_edges, leiden, louvain

_BY_ANGLE = ("cosine", "correlation")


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


@dataclass(frozen=True)
class Refinement:
    """Cluster again, on their own, the clusters that consist mostly of the cells `within` (n,)."""

    within: Mask
    resolution: float


@dataclass(frozen=True)
class GraphClusterer(Clusterer):
    """It chooses k itself. A cell counts as the first of its own `n_neighbors`.

    Given labels (n,) to be `merged_as`, it joins the clusters that have mostly the same label.
    """

    name: ClassVar[str]
    """As the argument `clusterer` has it."""

    resolution: float = 1.0
    n_neighbors: int = 15
    metric: str = "euclidean"
    refinements: tuple[Refinement, ...] = ()
    merged_as: Codes | None = None

    @property
    def title(self) -> str:
        """Its name at the start of a sentence."""
        raise NotImplementedError

    def connectivities(self, X: Floats) -> Any:
        """The graph's weights, as a sparse (n, n) array."""
        raise NotImplementedError

    def communities(self, graph: Graph, resolution: float, rng: np.random.Generator) -> Codes:
        """One clustering of the whole graph, without the refinements."""
        raise NotImplementedError

    def rough(self) -> Self:
        """The same clusterer with less effort, for a look at many resolutions."""
        return self

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        return self.cluster(self.graph(X), rng)

    def for_cells(self, rows: Ints) -> Self:
        steps = tuple(replace(step, within=step.within[rows]) for step in self.refinements)
        merged_as = None if self.merged_as is None else self.merged_as[rows]
        return replace(self, refinements=steps, merged_as=merged_as)

    def cluster(self, graph: Graph, rng: np.random.Generator) -> Codes:
        labels = self.communities(graph, self.resolution, rng)
        for step in self.refinements:
            mostly_within = np.bincount(labels, step.within) > np.bincount(labels) / 2
            rows = np.flatnonzero(mostly_within[labels])
            if len(rows):
                parts = self.communities(graph.among(rows), step.resolution, rng)
                labels[rows] = labels.max() + 1 + parts
                labels = compact(labels)
        if self.merged_as is not None:
            labels = compact(contingency(labels, self.merged_as).argmax(axis=1)[labels])
        return labels

    def graph(self, X: Floats) -> Graph:
        return Graph(self.connectivities(X))

    def sampled_neighbors(self, X: Floats, rows: Ints, n_jobs: int | None) -> Ints:
        """(n, k): the places in `rows` of each cell's neighbours among those sampled cells.

        They are found by angle if the metric goes by that, and else by Euclidean distance.
        """
        X = _directions(X, self.metric) if self.metric in _BY_ANGLE else X
        return several_nearest(X, X[rows], min(self.n_neighbors, len(rows)), n_jobs)

    def other_neighbors(self, X: Floats) -> tuple[Ints, Floats]:
        """Each cell's neighbours besides itself: their rows, and the distances to them."""
        return neighbors_by(X, min(self.n_neighbors, len(X)) - 1, self.metric)


def can_measure(metric: str) -> bool:
    """Whether we can find neighbours under a metric, from its name alone."""
    try:
        neighbors_by(np.eye(4), 1, metric)
    except (TypeError, ValueError):
        return False
    return metric != "precomputed"


def neighbors_by(X: Floats, k: int, metric: str) -> tuple[Ints, Floats]:
    """The (n, k) rows of, and distances to, each cell's nearest other cells under `metric`."""
    if metric in ("euclidean", "l2"):
        return self_neighbors(X, k)
    if metric in _BY_ANGLE:
        rows, chords = self_neighbors(_directions(X, metric), k)
        return rows, chords**2 / 2
    from sklearn.neighbors import NearestNeighbors

    distances, rows = NearestNeighbors(n_neighbors=k, metric=metric, n_jobs=1).fit(X).kneighbors()
    return rows, distances


def _directions(X: Floats, metric: str) -> Floats:
    """Points (n, d) on the unit sphere, whose Euclidean distances rise with a metric of angles."""
    if metric == "correlation":
        X = X - X.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    return X / np.where(lengths > 0, lengths, 1)
