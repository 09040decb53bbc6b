"""Finding the embedding that a stored graph was built on, whatever its record says."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from anndata import AnnData
from sklearn.metrics import pairwise_distances

from ..._types import Floats, Ints
from ..embedding import Embedding, find_embedding, is_expression, read_sample
from .candidates import claimed_embeddings, is_lsi
from .graphs import edges_from
from .records import GraphRecord

_PROBES, _CELLS_FOR_PROBES, _FEWEST_DISTANCES = 100, 3_000, 50
"""Probes are the cells whose neighbours are looked up, to test a claim about a graph."""
_MOST_OTHER_CELLS = 50_000
_FEWEST_FOR_APPROXIMATE_SEARCH = 4_096
"""Cells, in scanpy. In noisy data that search can miss half of the nearest cells."""
_CONFIRMED, _LIKELY, _REFUTED = 0.95, 0.8, 0.5
_CLEARLY_MORE = 0.05
"""These four are shares of the probes whose nearest cells are their neighbours in the graph."""
_ROUNDING = 0.01
"""An error of a stored distance, as a share of the median one."""
_NEARLY_ALL = 0.998
_SLACK = 1.001
"""It lets copies of a cell, which tie but for rounding, stand in for each other."""
_MOST_DROPPED, _MOST_KEPT = 3, 200
"""Leading columns, when their range is sought."""
_PLAIN_METRICS = ("euclidean", "l2", "manhattan", "cityblock", "l1", "cosine", "correlation")
"""The metrics that every library computes alike."""


def built_on(adata: AnnData, graph: GraphRecord, stored: Sequence[Embedding]) -> Embedding | None:
    """The embedding behind the graph: as claimed, or among the `stored` ones; None if it is gone.

    The graph's own distances decide, if it has them. Otherwise its edges do, and if too few of
    those are left, the claim stands.
    """
    if graph.built_on:
        return None
    claimed = claimed_embeddings(adata, graph)
    has_distances = graph.nearest is not None and graph.has_distances
    if graph.edges is not None and has_distances and graph.metric in _PLAIN_METRICS:
        probes = _probes(graph)
        distances = edges_from(graph.nearest, probes)
        # Assigning other connectivities leaves the distances of the earlier graph behind.
        n_of_edges = distances.multiply(edges_from(graph.edges, probes)).count_nonzero()
        if n_of_edges >= max(_FEWEST_DISTANCES, _CONFIRMED * distances.nnz):
            return _by_distances(adata, graph, probes, distances, [*claimed, *stored])
    if graph.is_thin:
        return claimed[0] if claimed else None
    # Edges alone cannot overrule a record, as an integration keeps most of the PCA's nearest cells.
    return _by_edges(adata, graph, claimed if graph.use_rep else [*claimed, *stored])


def _probes(graph: GraphRecord) -> Ints:
    """Random cells, if possible with two edges: a sketch or a slice leaves many without."""
    rng, n = np.random.default_rng(0), graph.edges.shape[0]
    rows = np.sort(rng.choice(n, min(n, _CELLS_FOR_PROBES), replace=False))
    has_few = np.bincount(edges_from(graph.edges, rows).row, minlength=len(rows)) < 2
    return np.sort(rows[np.lexsort([rng.random(len(rows)), has_few])[:_PROBES]])


def _by_distances(
    adata: AnnData, graph: GraphRecord, probes: Ints, distances: Any, candidates: list[Embedding]
) -> Embedding | None:
    """The first candidate that gives the stored distances; failing that, a range of one's columns.

    Where the search was exact, the nearest cells must be the graph's too: moving each batch as a
    whole keeps every distance within a batch, and a graph of separate batches has no others.
    """
    rows = np.union1d(probes, distances.col)
    ends = np.searchsorted(rows, [probes[distances.row], distances.col])

    def error(points: Floats | None, n_pairs: int | None = None) -> float:
        if points is None:
            return np.inf
        first, second = points[ends[:, :n_pairs]]
        measured = _between(first, second, str(graph.metric))
        return _error_but_for_scale(distances.data[:n_pairs].astype(np.float64), measured)

    def readings() -> Iterator[Embedding]:
        yield from dict.fromkeys(candidates)
        for key in dict.fromkeys(each.key for each in candidates if not is_expression(each.key)):
            points = read_sample(adata, find_embedding(adata, key), rows)
            if points is not None and points.shape[1] > 1:
                stops = range(min(points.shape[1], _MOST_KEPT) + 1)
                ranges = [range(i, j) for i in range(_MOST_DROPPED + 1) for j in stops[i + 2 :]]
                errors = [error(points[:, r.start : r.stop], _FEWEST_DISTANCES) for r in ranges]
                yield Embedding(key, ranges[np.argmin(errors)])

    is_exact = adata.n_obs < _FEWEST_FOR_APPROXIMATE_SEARCH and not graph.is_torn
    for embedding in readings():
        if error(read_sample(adata, embedding, rows)) <= _ROUNDING and (
            not is_exact or _share_joined_to_nearest(adata, graph, embedding) >= _LIKELY
        ):
            return embedding
    return None


def _between(a: Floats, b: Floats, metric: str) -> Floats:
    """(n,), the distance from each row of `a` (n, d) to the same row of `b`."""
    if metric == "correlation":
        a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    if metric in ("cosine", "correlation"):
        with np.errstate(invalid="ignore"):
            return 1 - (a * b).sum(axis=1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
    return np.linalg.norm(a - b, 2 if metric in ("euclidean", "l2") else 1, axis=1)


def _error_but_for_scale(stored: Floats, measured: Floats) -> float:
    """The largest difference but for a few, after each side is divided by its median."""
    known = np.isfinite(stored) & np.isfinite(measured)
    stored, measured = stored[known], measured[known]
    if not known.any() or np.median(measured) == 0:
        return np.inf
    differences = abs(stored / np.median(stored) - measured / np.median(measured))
    return float(np.quantile(differences, _NEARLY_ALL))


def _by_edges(adata: AnnData, graph: GraphRecord, candidates: list[Embedding]) -> Embedding | None:
    """The candidate in which the graph joins the most cells to their nearest; early ones lead."""
    without_first = [Embedding(e.key, e.columns[1:]) for e in candidates if is_lsi(e.key)]
    best, best_share = None, _REFUTED - _CLEARLY_MORE
    for embedding in dict.fromkeys([*candidates, *(e for e in without_first if e.columns)]):
        share = _share_joined_to_nearest(adata, graph, embedding)
        if share >= best_share + _CLEARLY_MORE:
            best, best_share = embedding, share
        if best_share >= _CONFIRMED:
            break
    return best


def _share_joined_to_nearest(adata: AnnData, graph: GraphRecord, embedding: Embedding) -> float:
    """The share of some cells whose two nearest cells are both their neighbours in the graph.

    Every kind of graph has those two edges, whatever its weights and its number of neighbours.
    """
    rng, n = np.random.default_rng(0), adata.n_obs
    probes = _probes(graph)
    edges = edges_from(graph.edges, probes)
    n_others = min(n, _MOST_OTHER_CELLS, embedding.most_sampled_cells)
    rows = np.unique(np.concatenate([probes, edges.col, rng.choice(n, n_others, replace=False)]))
    if len(rows) < 3 or (points := read_sample(adata, embedding, rows)) is None:
        return 0.0
    own_places = np.searchsorted(rows, probes)
    to_all = _distances(points, own_places, graph.metric)
    to_all[np.arange(len(probes)), own_places] = np.inf
    to_neighbors = np.full_like(to_all, np.inf)
    joined = edges.row, np.searchsorted(rows, edges.col)
    to_neighbors[joined] = to_all[joined]
    second, second_neighbor = (np.partition(d, 1, axis=1)[:, 1] for d in (to_all, to_neighbors))
    all_alike = second == to_all.max(axis=1, where=np.isfinite(to_all), initial=0)
    testable = np.isfinite(second_neighbor) & ~all_alike
    agrees = second_neighbor <= second * _SLACK
    return float(agrees[testable].mean()) if testable.any() else 0.0


def _distances(points: Floats, origins: Ints, metric: str | None) -> Floats:
    """From the rows `origins` to all `points`; infinite for a cell without coordinates."""
    missing = np.asarray(~np.isfinite(points).all(axis=1))
    points[missing] = 0
    try:
        distances = pairwise_distances(points[origins], points, metric or "euclidean")
    except (TypeError, ValueError):  # A metric that scikit-learn lacks, or that needs arguments.
        distances = pairwise_distances(points[origins], points)
    distances[missing[origins]] = distances[:, missing] = np.inf
    return distances
