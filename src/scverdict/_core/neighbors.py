"""Exact nearest neighbours under the Euclidean distance.

With scikit-learn's search, a whole call of ``tl.cps`` at 50 PCs takes over twice as long.
"""

import numpy as np
from scipy.spatial import KDTree

from .._types import Codes, Floats, Ints
from .jit import kernel
from .threads import checkpoint, map_chunks, row_chunks

_MOST_TREE_DIMS = 5
_QUERIES_AT_A_TIME = 8192
_TILE_ROWS, _TILE_COLUMNS = 256, 512
"""A tile of distances this large stays in the processor's cache."""
_LANES = 32
"""Distances that are checked together, in a few vector instructions."""
_FLOAT32_SAFE = 1e-4
"""Squared distances above this share of the squared norms keep three digits in float32."""
_MAY_BE_UNSAFE = 0.02
"""The share of cells whose distances may be smaller than that, as those of copies are."""


def self_neighbors(X: Floats, k: int) -> tuple[Ints, Floats]:
    """The (n, k) rows of, and distances to, each cell's nearest other cells, nearest first."""
    if X.shape[1] > _MOST_TREE_DIMS:
        return _by_products(X, X, k, among_themselves=True)
    distances, rows = KDTree(X).query(X, k + 1)
    is_itself = rows == np.arange(len(X))[:, None]
    others = np.argsort(is_itself, axis=1, kind="stable")[:, :k]
    return np.take_along_axis(rows, others, 1), np.take_along_axis(distances, others, 1)


def nearest(queries: Floats, points: Floats, n_jobs: int | None = 1) -> Ints:
    """(n,), the row of `points` (m, d) that is nearest to each of the `queries` (n, d)."""
    return several_nearest(queries, points, 1, n_jobs)[:, 0]


def several_nearest(queries: Floats, points: Floats, k: int, n_jobs: int | None = 1) -> Ints:
    """(n, k), the rows of `points` that are nearest to each query, the nearest first."""
    tree = KDTree(points) if points.shape[1] <= _MOST_TREE_DIMS else None

    def find(part: slice) -> Ints:
        if tree is None:
            return _by_products(queries[part], points, k, among_themselves=False)[0]
        return tree.query(queries[part], k)[1].reshape(-1, k)

    parts = row_chunks(len(queries), _QUERIES_AT_A_TIME)
    return np.concatenate(list(map_chunks(find, parts, n_jobs=n_jobs, desc="nearest cells")))


def count_votes(votes: Codes, n_labels: int) -> Ints:
    """(n, n_labels): how often each label occurs in each row of `votes` (n, k)."""
    places = np.arange(len(votes))[:, None] * n_labels + votes
    return np.bincount(places.ravel(), minlength=len(votes) * n_labels).reshape(-1, n_labels)


def commonest(votes: Codes) -> Codes:
    """(n,), the label that most of each row of `votes` (n, k) has; in a tie, the earliest."""
    winners = np.empty(len(votes), dtype=votes.dtype)
    n_labels = int(votes.max()) + 1
    for part in row_chunks(len(votes), _QUERIES_AT_A_TIME):
        block = votes[part]
        support = np.take_along_axis(count_votes(block, n_labels), block, axis=1)
        winners[part] = block[np.arange(len(block)), support.argmax(axis=1)]
    return winners


def _by_products(
    queries: Floats, points: Floats, k: int, *, among_themselves: bool
) -> tuple[Ints, Floats]:
    """The (n, k) rows and distances, searched in float32 unless that proves too coarse."""
    centre = points.mean(axis=0)
    queries, points = queries - centre, points - centre
    unit = np.sqrt(_squared_norms(points).mean()) or 1.0
    queries, points = queries / unit, points / unit
    rows, squares = _search(queries, points, k, among_themselves, np.float32)
    is_unsafe = squares[:, -1] <= _FLOAT32_SAFE * _squared_norms(queries)
    if is_unsafe.mean() > _MAY_BE_UNSAFE:
        rows, squares = _search(queries, points, k, among_themselves, np.float64)
    return rows, np.sqrt(np.maximum(squares, 0), dtype=np.float64) * unit


def _squared_norms(X: Floats) -> Floats:
    return np.einsum("ij,ij->i", X, X)


def _search(
    queries: Floats, points: Floats, k: int, among_themselves: bool, dtype: type
) -> tuple[Ints, Floats]:
    """The (n, k) rows and squared distances of the nearest points, from one tile after another."""
    # With two more columns each, one matrix product gives |q|^2 - 2 q.p + |p|^2.
    left: Floats = np.column_stack(
        [queries, _squared_norms(queries), np.ones(len(queries))]
    ).astype(dtype)
    right = np.column_stack([-2 * points, np.ones(len(points)), _squared_norms(points)])
    rows = np.zeros((len(queries), k), dtype=np.intp)
    squares: Floats = np.full((len(queries), k), np.finfo(dtype).max, dtype=dtype)
    farthest = squares[:, -1].copy()
    for columns in row_chunks(len(points), _TILE_COLUMNS):
        checkpoint()
        block: Floats = np.ascontiguousarray(right[columns].T, dtype=dtype)
        for part in row_chunks(columns.stop if among_themselves else len(queries), _TILE_ROWS):
            tile = left[part] @ block
            _offer(tile, part.start, columns.start, among_themselves, rows, squares, farthest)
    return rows, squares


@kernel(fastmath=True)
def _offer(
    tile: Floats,
    first_query: int,
    first_point: int,
    among_themselves: bool,
    rows: Ints,
    squares: Floats,
    farthest: Floats,
) -> None:
    """Update each query's nearest `rows` and `squares` (n, k) with a `tile` of squared distances.

    `farthest` (n,) is the last column of `squares`. Among the same cells, each pair is looked at
    once, and offered to both. Unsigned indices need no check for a negative one, and so vectorise.
    """
    width = tile.shape[1]
    theirs = farthest[first_point:]
    for r in range(tile.shape[0]):
        query = first_query + r
        first_column = max(0, query + 1 - first_point) if among_themselves else 0
        for start in range(first_column, width, _LANES):
            stop = min(start + _LANES, width)
            any_closer, own = False, farthest[query]
            for c in range(np.uint64(start), np.uint64(stop)):
                any_closer |= tile[r, c] < (max(own, theirs[c]) if among_themselves else own)
            if not any_closer:
                continue
            for column in range(start, stop):
                square, point = tile[r, column], first_point + column
                if square < farthest[query]:
                    farthest[query] = _insert(rows, squares, query, point, square)
                if among_themselves and square < farthest[point]:
                    farthest[point] = _insert(rows, squares, point, query, square)


@kernel()
def _insert(rows: Ints, squares: Floats, query: int, point: int, square: float) -> float:
    """Put `point` in its place among the query's nearest; return the farthest of them now."""
    place = squares.shape[1] - 1
    while place > 0 and squares[query, place - 1] > square:
        squares[query, place] = squares[query, place - 1]
        rows[query, place] = rows[query, place - 1]
        place -= 1
    squares[query, place] = square
    rows[query, place] = point
    return squares[query, -1]
