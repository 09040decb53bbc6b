"""Exact nearest neighbours under the Euclidean distance."""

import numpy as np
from scipy.spatial import KDTree

from .._types import Array, Floats
from .jit import kernel
from .threads import checkpoint, map_chunks, row_chunks

_MOST_TREE_DIMS = 5
_ROWS, _COLUMNS, _LANES = 64, 256, 32
_WORK_PER_CALL = 2e9
_FLOAT32_SAFE = 1e-4
"""Squared distances above this share of the squared norms keep three digits in float32."""


def self_neighbors(X: Floats, k: int) -> tuple[Array, Floats]:
    """The (n, k) rows of, and distances to, each cell's nearest other cells, nearest first."""
    if X.shape[1] <= _MOST_TREE_DIMS:
        distances, rows = KDTree(X).query(X, k + 1)
        others = np.argsort(rows == np.arange(len(X))[:, None], axis=1, kind="stable")[:, :k]
        return np.take_along_axis(rows, others, 1), np.take_along_axis(distances, others, 1)
    centred = X - X.mean(axis=0)
    norms = np.einsum("ij,ij->i", centred, centred)
    unit = np.sqrt(norms.mean()) or 1.0
    for dtype in (np.float32, np.float64):
        points = (centred / unit).astype(dtype)
        rows, squares = _search(points, points, k, same=True)
        if np.quantile(squares[:, -1] * unit**2 - _FLOAT32_SAFE * norms, 0.02) > 0:
            break
    return rows, np.sqrt(np.maximum(squares, 0), dtype=np.float64) * unit


def nearest(queries: Floats, points: Floats, n_jobs: int | None = 1) -> Array:
    """The row of `points` that is nearest to each query."""
    return several_nearest(queries, points, 1, n_jobs)[:, 0]


def several_nearest(queries: Floats, points: Floats, k: int, n_jobs: int | None = 1) -> Array:
    """The (n, k) rows of `points` that are nearest to each query, the nearest first."""
    centre = points.mean(axis=0)
    points = points - centre
    tree = KDTree(points) if points.shape[1] <= _MOST_TREE_DIMS else None

    def find(part: slice) -> Array:
        block = queries[part] - centre
        return (
            _search(block, points, k)[0] if tree is None else tree.query(block, k)[1].reshape(-1, k)
        )

    parts = row_chunks(len(queries), 8192)
    return np.concatenate(list(map_chunks(find, parts, n_jobs=n_jobs, desc="nearest cells")))


def _search(queries: Floats, points: Floats, k: int, same: bool = False) -> tuple[Array, Floats]:
    rows = np.zeros((len(queries), k), dtype=np.intp)
    squares = np.full((len(queries), k), np.finfo(points.dtype).max)
    worst, norms = squares[:, 0].copy(), np.einsum("ij,ij->i", queries, queries)
    step = _COLUMNS * max(1, int(_WORK_PER_CALL / (queries.size * _COLUMNS)))
    for part in row_chunks(len(points), step):
        checkpoint()
        _update(queries, norms, points[part], part.start, same, rows, squares, worst)
    return rows, squares


@kernel(fastmath=True)
def _update(
    queries: Floats,
    norms: Floats,
    points: Floats,
    offset: int,
    same: bool,
    rows: Array,
    squares: Floats,
    worst: Floats,
) -> None:
    """Offer `points` to every query. If they are the `same` cells, each pair is seen once."""
    buffer = np.empty(_ROWS * _COLUMNS, dtype=points.dtype)
    never = np.full(_COLUMNS, -1e30, dtype=points.dtype)
    for j in range(0, len(points), _COLUMNS):
        right = points[j : j + _COLUMNS].T.copy()
        own, width, first = (right * right).sum(axis=0), right.shape[1], offset + j
        right *= -2
        theirs = worst[first : first + width] if same else never
        for i in range(0, first + width if same else len(queries), _ROWS):
            left = queries[i : i + _ROWS]
            tile = buffer[: len(left) * width].reshape(len(left), width)
            np.dot(left, right, tile)
            for r in range(len(left)):
                cell, norm = i + r, norms[i + r]
                for start in range(max(0, cell + 1 - first) if same else 0, width, _LANES):
                    lanes = range(np.uint64(start), np.uint64(min(start + _LANES, width)))
                    hits, mine = np.int32(0), worst[cell]
                    for c in lanes:  # Without a branch, so that it vectorises.
                        hits |= np.int32(tile[r, c] + own[c] + norm < max(mine, theirs[c]))
                    for c in lanes if hits else range(np.uint64(0), np.uint64(0)):
                        value, other = tile[r, c] + own[c] + norm, first + np.int64(c)
                        if value < worst[cell]:
                            worst[cell] = _insert(rows, squares, cell, other, value)
                        if value < theirs[c]:
                            worst[other] = _insert(rows, squares, other, cell, value)


@kernel(inline="always")
def _insert(rows: Array, squares: Floats, cell: int, other: int, value: float) -> float:
    place = squares.shape[1] - 1
    while place > 0 and squares[cell, place - 1] > value:
        squares[cell, place], rows[cell, place] = squares[cell, place - 1], rows[cell, place - 1]
        place -= 1
    squares[cell, place], rows[cell, place] = value, other
    return squares[cell, -1]
