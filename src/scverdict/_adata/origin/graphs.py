"""Reading the edges of a stored graph."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Codes, Ints, Mask
from ..access import in_memory, take_rows
from .records import GraphRecord, LeidenRecord

PROBES = 100
"""How many cells have their neighbours looked up, to test a claim about a graph."""

_SAME_MODULARITY = 1e-8


def read_edges(graph: GraphRecord, rows: Mask) -> Any:
    """The connectivities among some cells as CSR, to be clustered."""
    edges = sparse.csr_array(_in_memory(graph.edges))
    if not np.isfinite(edges.data).all() or (edges.data < 0).any():
        raise ValueError(f"There are NaN or negative weights in {graph}. Build it again.")
    if rows.all():
        return edges
    return edges[np.flatnonzero(rows)][:, np.flatnonzero(rows)]


def edges_from(matrix: Any, rows: Ints) -> Any:
    """The edges from these rising `rows` to other cells, as a COO array of len(rows) x cells."""
    edges = sparse.coo_array(_in_memory(take_rows(matrix, rows)))
    return only_edges(edges, (edges.data > 0) & (edges.col != rows[edges.row]))


def all_edges(graph: GraphRecord) -> Any:
    """As a COO array. Any with a NaN or negative weight is left out, as that need stop no check."""
    edges = sparse.coo_array(_in_memory(graph.edges))
    return edges if (edges.data > 0).all() else only_edges(edges, edges.data > 0)


def _in_memory(matrix: Any) -> Any:
    """In a type that SciPy's sparse arrays accept, which float16 is not."""
    matrix = in_memory(matrix)
    return matrix if sparse.issparse(matrix) else matrix.astype(np.float64)


def only_edges(edges: Any, kept: Mask) -> Any:
    return sparse.coo_array((edges.data[kept], (edges.row[kept], edges.col[kept])), edges.shape)


def without_thinned_edges(graph: GraphRecord) -> GraphRecord:
    """Drop the edges if subsampling the cells has left too few to tell or to cluster anything."""
    if graph.edges is None:
        return graph
    n = graph.edges.shape[0]
    rows = np.arange(0, n, 1 + n // PROBES)
    least = min((graph.n_neighbors or 4) - 1, n - 1) / 2
    enough = edges_from(graph.edges, rows).nnz >= least * len(rows)
    return graph if enough else replace(graph, edges=None)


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
        if (abs(values - record.modularity) < _SAME_MODULARITY).any():
            return True
    return False
