"""The distances of listed pairs of cells, without copying their coordinates."""

import numpy as np

from ..._types import Array, Floats
from ..jit import kernel

METRICS = ("euclidean", "cosine", "correlation", "cityblock", "chebyshev", "canberra", "binary")
_EUCLIDEAN, _COSINE, _CORRELATION, _CITYBLOCK, _CHEBYSHEV, _CANBERRA, _BINARY = range(len(METRICS))


@kernel()
def dense_pairs(X: Floats, first: Array, second: Array, metric: int) -> Floats:
    out = np.empty(len(first))
    for p in range(len(first)):
        out[p] = _distance(X[first[p]], X[second[p]], X.shape[1], metric)
    return out


@kernel()
def sparse_pairs(
    data: Floats, indices: Array, indptr: Array, d: int, first: Array, second: Array, metric: int
) -> Floats:
    """Lines up the columns in which either of two CSR rows, with sorted indices, has a value."""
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
            i, j, size = i + (left <= right), j + (right <= left), size + 1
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
        zeros = d - len(a)
        total, aa, bb = zeros * mean_a * mean_b, zeros * mean_a**2, zeros * mean_b**2
        for k in range(len(a)):
            x, y = a[k] - mean_a, b[k] - mean_b
            total, aa, bb = total + x * y, aa + x * x, bb + y * y
        return max(0.0, 1.0 - total / (np.sqrt(aa) * np.sqrt(bb)))
    either = 0
    for k in range(len(a)):
        gap = abs(a[k] - b[k])
        if metric == _CITYBLOCK:
            total += gap
        elif metric == _CHEBYSHEV:
            total = max(total, gap)
        elif a[k] != 0 or b[k] != 0:
            either += 1
            total += (
                gap / (abs(a[k]) + abs(b[k])) if metric == _CANBERRA else a[k] == 0 or b[k] == 0
            )
    return total / max(either, 1) if metric == _BINARY else total
