"""The ways to get many partitions of the same cells (the paper's section 2.4)."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from ..._types import Codes, Floats, Ints
from ..clusterers.base import Clusterer, sums_of_squares
from ..clusterers.on_graph import Graph, GraphClusterer
from ..neighbors import commonest, nearest, several_nearest
from ..partition import compact, first_copies, random_halves, subsample
from ..replicates import run_replicates
from ..seeds import draw_seed
from ..standardize import centred, varying


class Ensemble:
    """Gives a partition of the same cells for each random generator that it is called with."""

    @property
    def thread_safe(self) -> bool:
        return True

    def __call__(self, rng: np.random.Generator) -> Codes:
        raise NotImplementedError


class _Reclustering(Ensemble):
    clusterer: Clusterer

    @property
    def thread_safe(self) -> bool:
        return self.clusterer.thread_safe


def within_deviation(X: Floats, codes: Codes, share: float) -> float:
    """The standard deviation of noise with this share of the mean within-cluster variance."""
    n_values = len(X) * max(1, int(varying(X).sum()))
    return float(np.sqrt(share * sums_of_squares(X, codes[None])[0] / n_values))


def _jitter(X: Floats, deviation: float, rng: np.random.Generator) -> Floats:
    """A noisy copy. A constant column is no dimension of the data, and stays as it is."""
    varies = varying(X)
    noise = rng.standard_normal((len(X), varies.sum()), dtype=np.float32)
    noise = noise.astype(X.dtype, copy=False)
    noise *= deviation
    if varies.all():
        return X + noise
    noisy = X.copy()
    noisy[:, varies] += noise
    return noisy


@dataclass(frozen=True)
class NoisyEmbedding(_Reclustering):
    """Add noise to the coordinates, and cluster again."""

    X: Floats
    clusterer: Clusterer
    k: int
    deviation: float

    def __call__(self, rng: np.random.Generator) -> Codes:
        return self.clusterer.partition(_jitter(self.X, self.deviation, rng), self.k, rng)


@dataclass(frozen=True)
class NoisyExpression(_Reclustering):
    """Add noise to the expression matrix, take its principal components, and cluster again."""

    expression: Floats
    n_pcs: int
    clusterer: Clusterer
    k: int
    deviation: float

    def __call__(self, rng: np.random.Generator) -> Codes:
        scores = principal_components(
            _jitter(self.expression, self.deviation, rng), self.n_pcs, rng
        )
        return self.clusterer.partition(scores, self.k, rng)


def principal_components(expression: Floats, n_pcs: int, rng: np.random.Generator) -> Floats:
    centred = expression - expression.mean(axis=0)
    left, singular, _ = randomized_svd(centred, n_pcs, n_iter=4, random_state=draw_seed(rng))
    return np.ascontiguousarray(left * singular, dtype=np.float64)


@dataclass(frozen=True)
class Subsamples(_Reclustering):
    """Cluster a share of the cells; each other cell takes the label of its nearest in them."""

    X: Floats
    clusterer: Clusterer
    k: int
    fraction: float

    def __call__(self, rng: np.random.Generator) -> Codes:
        rows = _share_of(len(self.X), self.fraction, max(self.k, 2), rng)
        return _cluster_and_extend(self.X, rows, self.clusterer, self.k, rng)


@dataclass(frozen=True)
class Bootstrap(_Reclustering):
    """As :class:`Subsamples`, on as many cells as there are, drawn with replacement.

    A neighbour graph gets each drawn cell once, or a cell's copies would crowd out its neighbours.
    """

    X: Floats
    clusterer: Clusterer
    k: int

    def __call__(self, rng: np.random.Generator) -> Codes:
        rows = np.sort(rng.integers(len(self.X), size=len(self.X)))
        if isinstance(self.clusterer, GraphClusterer):
            rows = np.unique(rows)
        if rows[0] == rows[-1]:  # One cell is one cluster.
            return np.zeros(len(self.X), dtype=np.intp)
        return _cluster_and_extend(self.X, rows, self.clusterer, self.k, rng)


def _cluster_and_extend(
    X: Floats, rows: Ints, clusterer: Clusterer, k: int, rng: np.random.Generator
) -> Codes:
    """Cluster these rows, and give each other cell the label of its nearest among them."""
    rest, labels = np.delete(np.arange(len(X)), rows), np.empty(len(X), dtype=np.intp)
    labels[rows] = clusterer.for_cells(rows).partition(X[rows], k, rng)
    if len(rest):
        labels[rest] = labels[rows][nearest(X[rest], X[rows])]
    return labels


@dataclass(frozen=True)
class GraphSubsamples(Ensemble):
    """Cluster the graph among a share of the cells, for a graph that we cannot build again.

    Each other cell takes the label that has the most weight among its neighbours.
    """

    connectivities: Any
    clusterer: GraphClusterer
    fraction: float

    def __call__(self, rng: np.random.Generator) -> Codes:
        graph, n = Graph(self.connectivities), self.connectivities.shape[0]
        rows = _share_of(n, self.fraction, 2, rng)
        sampled = self.clusterer.for_cells(rows).cluster(graph.among(rows), rng)
        membership = sparse.csr_array((np.ones(len(rows)), (rows, sampled)), (n, sampled.max() + 1))
        votes = (graph.connectivities + graph.connectivities.T) @ membership
        labels = np.ravel(votes.argmax(axis=1))
        labels[rows] = sampled
        without_neighbors = np.setdiff1d(np.flatnonzero(votes.sum(axis=1) == 0), rows)
        labels[without_neighbors] = sampled.max() + 1
        return labels


def _share_of(n: int, fraction: float, at_least: int, rng: np.random.Generator) -> Ints:
    return subsample(n, min(n - 1, max(at_least, round(fraction * n))), rng)


@dataclass(frozen=True)
class NearestLabel(Ensemble):
    """Give each noisy cell the class that most of the `n_voters` nearest original ones have.

    Beyond a few dimensions the nearest is the cell itself, and even random classes look perfectly
    tight. With `held_out`, each random half of the cells is labelled from the other half.
    """

    X: Floats
    codes: Codes
    noise: float
    held_out: bool
    n_voters: int = 1

    @cached_property
    def deviation(self) -> float:
        return float(np.sqrt(self.noise * centred(self.X).var(axis=0, ddof=1).mean()))

    @cached_property
    def originals(self) -> Ints:
        return first_copies(self.X)

    def __call__(self, rng: np.random.Generator) -> Codes:
        noisy = _jitter(self.X, self.deviation, rng)
        if not self.held_out:
            return self._vote(noisy, slice(None))
        labels, halves = np.empty_like(self.codes), random_halves(self.originals, rng)
        for asked, known in (halves, halves[::-1]):
            labels[asked] = self._vote(noisy[asked], known)
        return labels

    def _vote(self, queries: Floats, known: Ints | slice) -> Codes:
        """A tie goes to the class of the nearest voter, which no order of the classes changes."""
        points, classes = self.X[known], self.codes[known]
        return commonest(classes[several_nearest(queries, points, min(self.n_voters, len(points)))])


def draw_partitions(ensemble: Ensemble, which: range, *, seed: int, n_jobs: int | None) -> Codes:
    """(m, n): these of the `seed`'s endless series, each numbered by first appearance."""
    draws = run_replicates(
        partial(_draw, ensemble),
        len(which),
        first=which.start,
        seed=seed,
        name="partitions",
        n_jobs=n_jobs,
        thread_safe=ensemble.thread_safe,
    )
    return np.stack(list(draws))


def _draw(ensemble: Ensemble, index: int, rng: np.random.Generator) -> Codes:
    labels = compact(ensemble(rng))
    return labels.astype(np.int16 if labels.max() <= np.iinfo(np.int16).max else np.int32)
