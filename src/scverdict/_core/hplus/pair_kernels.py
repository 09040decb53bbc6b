"""The distances of listed pairs of cells, without copying their coordinates.

scikit-learn's ``paired_distances`` has only three of these metrics.
"""

import numpy as np

from ..._types import Floats, Ints
from ..jit import kernel

METRICS = ("euclidean", "cosine", "correlation", "cityblock", "chebyshev", "canberra", "binary")
_EUCLIDEAN, _COSINE, _CORRELATION, _CITYBLOCK, _CHEBYSHEV, _CANBERRA, _BINARY = range(len(METRICS))


@kernel()
def dense_pairs(X: Floats, first: Ints, second: Ints, metric: int) -> Floats:
    """(m,), between the rows `first` (m,) and `second` (m,); `metric` is a place in METRICS."""
    out = np.empty(len(first))
    for p in range(len(first)):
        out[p] = _distance(X[first[p]], X[second[p]], X.shape[1], metric)
    return out


@kernel()
def sparse_pairs(
    data: Floats, indices: Ints, indptr: Ints, d: int, first: Ints, second: Ints, metric: int
) -> Floats:
    """:func:`dense_pairs` for a CSR matrix of d columns with sorted indices.

    For each pair it lines up the columns in which either row has a value.
    """
    out, a, b = np.empty(len(first)), np.empty(d), np.empty(d)
    for p in range(len(first)):
        i, i_end = indptr[first[p]], indptr[first[p] + 1]
        j, j_end = indptr[second[p]], indptr[second[p] + 1]
        size = 0
        while i < i_end or j < j_end:
            left = indices[i] if i < i_end else d
            right = indices[j] if j < j_end else d
            a[size] = data[i] if left <= right else 0.0
            b[size] = data[j] if right <= left else 0.0
            i += 1 if left <= right else 0
            j += 1 if right <= left else 0
            size += 1
        out[p] = _distance(a[:size], b[:size], d, metric)
    return out


@kernel()
def _distance(a: Floats, b: Floats, d: int, metric: int) -> float:
    """Between two points in d dimensions, of which those beyond ``len(a)`` are zero in both."""
    total = 0.0
    if metric == _EUCLIDEAN:
        for k in range(len(a)):
            total += (a[k] - b[k]) ** 2
        return np.sqrt(total)
    if metric in (_COSINE, _CORRELATION):
        mean_a = a.sum() / d if metric == _CORRELATION else 0.0
        mean_b = b.sum() / d if metric == _CORRELATION else 0.0
        n_zeros = d - len(a)
        product = n_zeros * mean_a * mean_b
        squares_a, squares_b = n_zeros * mean_a**2, n_zeros * mean_b**2
        for k in range(len(a)):
            x, y = a[k] - mean_a, b[k] - mean_b
            product += x * y
            squares_a += x * x
            squares_b += y * y
        return max(0.0, 1.0 - product / (np.sqrt(squares_a) * np.sqrt(squares_b)))
    n_in_either = 0
    for k in range(len(a)):
        if a[k] == 0 and b[k] == 0:
            continue
        n_in_either += 1
        gap = abs(a[k] - b[k])
        if metric == _CITYBLOCK:
            total += gap
        elif metric == _CHEBYSHEV:
            total = max(total, gap)
        elif metric == _CANBERRA:
            total += gap / (abs(a[k]) + abs(b[k]))
        elif a[k] == 0 or b[k] == 0:
            total += 1
    return total / max(n_in_either, 1) if metric == _BINARY else total
