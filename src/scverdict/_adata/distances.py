"""Reading a full matrix of distances from ``obsp``."""

import numpy as np
from anndata import AnnData
from scipy import sparse

from .._checks import check_memory, missing_key
from .._types import Floats, Mask
from .access import in_memory

_ROWS_AT_A_TIME = 512
_LEAST_FILLED = 0.25
"""The share of its entries that a sparse matrix must store to be more than a graph."""
_ROUNDING = 1e-5
"""As a share of the greatest distance."""
_NEAR_ZERO = 100
"""In units of that rounding: a root magnifies the rounding of a square that should be 0."""
_PROBED_ROWS = 50
_MANY_ZEROS = 0.1
"""As a share of a row."""


def read_distances(adata: AnnData, key: str, rows: Mask) -> Floats:
    """The distances among some cells as a dense float64 array, refusing anything else."""
    if not isinstance(key, str) or key not in adata.obsp:
        raise missing_key(key, "`adata.obsp`", adata.obsp)
    where, n, n_all = f"`adata.obsp[{key!r}]`", int(rows.sum()), adata.n_obs
    remedy = "Leave out `obsp`, and the distances are computed from the embedding."
    graph = ValueError(
        f"{where} is a nearest-neighbour graph, not a full distance matrix: it lacks the distances "
        f"between far cells, and H+ compares all of them. {remedy}"
    )
    source = adata.obsp[key]
    if sparse.issparse(source) and source.nnz < _LEAST_FILLED * n_all * (n_all - 1):
        raise graph
    check_memory(8.0 * n * n, f"A dense matrix of the distances among {n:,} cells", remedy)
    source = in_memory(source)
    if sparse.issparse(source):
        matrix = sparse.csr_array(source)[np.flatnonzero(rows)][:, np.flatnonzero(rows)].toarray()
    else:
        matrix = source if rows.all() else source[np.ix_(rows, rows)]
    matrix = np.asarray(matrix, dtype=np.float64)
    if not np.isfinite(matrix).all() or matrix.min() < 0:
        raise ValueError(f"{where} has NaN, infinite or negative values. {remedy}")
    tolerance = _ROUNDING * matrix.max()
    if _has_gaps(matrix, tolerance):
        raise graph
    for start in range(0, n, _ROWS_AT_A_TIME):
        part = slice(start, start + _ROWS_AT_A_TIME)
        lopsided = abs(matrix[part] - matrix[:, part].T).max() > tolerance
        if lopsided or matrix.diagonal()[part].max() > _NEAR_ZERO * tolerance or not tolerance:
            raise ValueError(
                f"{where} is not a distance matrix, which is symmetric with zeros on its diagonal. "
                f"A neighbour graph or a similarity will not do. {remedy}"
            )
    return matrix


def _has_gaps(matrix: Floats, tolerance: float) -> bool:
    """A true zero joins duplicates, which have the same distances to all cells; a gap does not."""
    n, n_probed = len(matrix), min(_PROBED_ROWS, len(matrix))
    n_zeros = n_with_false_twins = 0
    for row in matrix[:: max(1, n // _PROBED_ROWS)]:
        twins = matrix[np.flatnonzero(row == 0)[:_PROBED_ROWS]]
        n_zeros += int((row == 0).sum())
        n_with_false_twins += bool((abs(twins - row) > _NEAR_ZERO * tolerance).any())
    return n_with_false_twins >= n_probed / 2 and n_zeros > _MANY_ZEROS * n * n_probed
