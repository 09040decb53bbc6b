"""Reading the edges of a stored graph."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Codes, Ints, Mask
from ..access import in_memory, take_rows
from .records import Clustering, GraphRecord

_CELLS_TO_COUNT = 3_000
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


def among(graph: GraphRecord, mask: Mask) -> GraphRecord:
    """The record with the `share_left` of its edges among the cells in `mask`.

    It looks at those cells alone, and so finds the same in a slice as under a mask.
    """
    if graph.edges is None:
        return graph
    rows = np.flatnonzero(mask)[:: 1 + mask.sum() // _CELLS_TO_COUNT]

    def count(matrix: Any) -> Ints:
        entries = sparse.coo_array(_in_memory(take_rows(matrix, rows)))
        return np.bincount(entries.row[mask[entries.col]], minlength=len(rows))

    usual = min((graph.n_neighbors or 4) - 1, int(mask.sum()) - 1)
    # In a whole graph, every cell has equally many nearest cells.
    if graph.nearest is not None and np.ptp(counts := count(graph.nearest)):
        return replace(graph, share_left=float(counts.mean()) / max(int(counts.max()), usual))
    share = count(graph.edges).mean() / usual
    return replace(graph, share_left=share) if share < 0.5 else graph


def has_modularity(graph: GraphRecord, codes: Codes, record: Clustering) -> bool:
    """Whether the labels have exactly the recorded modularity on the graph.

    If they do, Leiden made them there as recorded. If not, the cells, the labels or the graph have
    changed. Scanpy's flavours of Leiden compute it with or without the weights and the resolution.
    """
    edges = all_edges(graph)
    if not edges.nnz:
        return False
    starts = codes[edges.row]
    inside = starts == codes[edges.col]
    for weights in (edges.data.astype(np.float64), np.ones(edges.nnz)):
        observed = weights[inside].sum() / weights.sum()
        expected = ((np.bincount(starts, weights) / weights.sum()) ** 2).sum()
        values = observed - np.array([record.resolution, 1]) * expected
        if (abs(values - record.modularity) < _SAME_MODULARITY).any():
            return True
    return False
