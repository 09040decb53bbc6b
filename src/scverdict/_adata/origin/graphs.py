"""Reading a stored graph, and testing what is claimed about it."""

from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse
from sklearn.metrics import pairwise_distances

from ..._types import Array, Codes, Floats, Mask
from ..access import in_memory, take_rows
from ..embedding import Embedding, read_sample
from .candidates import claimed_embeddings, principal_components, stored_embeddings
from .records import GraphRecord, LeidenRecord

_PROBES = 100
"""The cells whose neighbours are looked up."""
_MOST_OTHER_CELLS, _MOST_VALUES = 50_000, 10_000_000
_CONFIRMED, _REFUTED = 0.95, 0.5
_CLEARLY_MORE = 0.05
"""These three are shares of the probes."""


def read_edges(graph: GraphRecord, rows: Mask) -> Any:
    """The connectivities among some cells as CSR, to be clustered."""
    edges = sparse.csr_array(_as_sparse(in_memory(graph.edges)))
    if not np.isfinite(edges.data).all() or (edges.data < 0).any():
        raise ValueError(f"There are NaN or negative weights in {graph}. Build it again.")
    if rows.all():
        return edges
    return edges[np.flatnonzero(rows)][:, np.flatnonzero(rows)]


def edges_from(graph: GraphRecord, rows: Array) -> Any:
    """The edges from these rising `rows` to other cells, as a COO array of len(rows) x cells."""
    edges = _as_sparse(take_rows(graph.edges, rows))
    return only_edges(edges, (edges.data > 0) & (edges.col != rows[edges.row]))


def all_edges(graph: GraphRecord) -> Any:
    """As a COO array. Any with a NaN or negative weight is left out, as that need stop no check."""
    edges = _as_sparse(in_memory(graph.edges))
    return edges if (edges.data > 0).all() else only_edges(edges, edges.data > 0)


def _as_sparse(matrix: Any) -> Any:
    return sparse.coo_array(matrix if sparse.issparse(matrix) else matrix.astype(np.float64))


def only_edges(edges: Any, kept: Mask) -> Any:
    return sparse.coo_array((edges.data[kept], (edges.row[kept], edges.col[kept])), edges.shape)


def without_thinned_edges(graph: GraphRecord) -> GraphRecord:
    """Drop the edges if subsampling the cells has left too few to tell or to cluster anything."""
    if graph.edges is None:
        return graph
    n = graph.edges.shape[0]
    rows = np.arange(0, n, 1 + n // _PROBES)
    least = min((graph.n_neighbors or 4) - 1, n - 1) / 2
    return graph if edges_from(graph, rows).nnz >= least * len(rows) else replace(graph, edges=None)


def record_holds(
    record: LeidenRecord | None, graph: GraphRecord | None, codes: Codes
) -> bool | None:
    """Whether the labels have exactly the recorded modularity on the graph; None if it is unknown.

    If they do, Leiden made them there as recorded. If not, the labels or the graph have changed, or
    only some cells were clustered. Scanpy's two flavours of Leiden compute the modularity with or
    without the weights and the resolution.
    """
    if record is None or record.modularity is None or graph is None or graph.edges is None:
        return None
    if (codes < 0).any():
        return None
    edges = all_edges(graph)
    starts = codes[edges.row]
    inside = starts == codes[edges.col]
    for weights in (edges.data.astype(np.float64), np.ones(edges.nnz)):
        observed = weights[inside].sum() / weights.sum()
        expected = ((np.bincount(starts, weights) / weights.sum()) ** 2).sum()
        values = observed - np.array([record.resolution, 1]) * expected
        if (abs(values - record.modularity) < 1e-8).any():
            return True
    return False


def built_on(adata: AnnData, graph: GraphRecord) -> Embedding | None:
    """The embedding in which the graph joins each cell to its nearest; None if there is none.

    What the record claims is preferred, and stands if the graph's matrix is gone.
    """
    claimed = claimed_embeddings(adata, graph)
    if graph.edges is None:
        return claimed[0] if claimed else None
    others = stored_embeddings(adata)
    if graph.use_rep and not claimed:
        # The embedding was renamed or deleted. An integration keeps most of the PCA's nearest
        # cells, so the PCA would pass for it.
        others = [other for other in others if other not in principal_components(adata)]
    best, best_share = None, _REFUTED - _CLEARLY_MORE
    for embedding in dict.fromkeys([*claimed, *others]):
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
    probes = np.sort(rng.choice(n, min(n, _PROBES), replace=False))
    edges = edges_from(graph, probes)
    n_others = min(n, _MOST_OTHER_CELLS, _MOST_VALUES // len(embedding.columns))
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
    # The slack lets copies of a cell, which tie but for rounding, stand in for each other.
    agrees = second_neighbor <= second * 1.001
    return float(agrees[testable].mean()) if testable.any() else 0.0


def _distances(points: Floats, origins: Array, metric: str | None) -> Floats:
    """From the rows `origins` to all `points`; infinite for a cell without coordinates."""
    missing = ~np.isfinite(points).all(axis=1)
    points[missing] = 0
    try:
        distances = pairwise_distances(points[origins], points, metric or "euclidean")
    except (TypeError, ValueError):  # A metric that scikit-learn lacks, or that needs arguments.
        distances = pairwise_distances(points[origins], points)
    distances[missing[origins]] = distances[:, missing] = np.inf
    return distances
