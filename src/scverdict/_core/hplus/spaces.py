"""Distances between cells: from coordinates under a metric, or from a given matrix."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..._checks import check_choice
from ..._types import Floats, Ints
from ..threads import row_chunks
from . import pair_kernels
from .pair_kernels import METRICS

MOST_BLOCK_ROWS = 1024

_FEWEST_BLOCK_ROWS, _VALUES_IN_BLOCK = 16, 4_000_000
_USUAL_COST, _OTHER_COSTS = 10.0, {"binary": 1.0, "canberra": 30.0}
"""Of a distance, in multiply-adds for each dimension."""
_OTHER_SPELLINGS = {"manhattan": "cityblock", "maximum": "chebyshev", "jaccard": "binary"}
_BY_PRODUCT = ("euclidean", "cosine", "correlation")


def resolve_metric(name: str) -> str:
    """Our name for a metric, given ours, SciPy's or R's."""
    name = name.lower() if isinstance(name, str) else name
    check_choice("metric", name, [*METRICS, *_OTHER_SPELLINGS])
    return _OTHER_SPELLINGS.get(name, name)


class Space(Protocol):
    """A source of distances. `cost` is that of one in a block, in rough multiply-adds."""

    n_dims: int
    cost: float
    by_product: bool

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """The distances from each of some cells to each of some others."""

    def pairs(self, first: Ints, second: Ints) -> Floats:
        """The distance from each cell of `first` to the matching one of `second`."""


class Given:
    """A full matrix of distances."""

    n_dims, cost, by_product = 1, 100.0, False

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix

    def block(self, rows: Ints, columns: Ints) -> Floats:
        return self._matrix[np.ix_(rows, columns)]

    def pairs(self, first: Ints, second: Ints) -> Floats:
        return self._matrix[first, second]


class Points:
    """Dense or CSR float64 coordinates; sparse ones are made dense only a few rows at a time.

    Where `by_product`, the squared Euclidean distance between rows of :meth:`embed` rises with
    the metric, so that a matrix product gives the order of the distances.
    """

    def __init__(self, X: Any, metric: str) -> None:
        self._X, self._metric = X, metric
        self.n_dims, self.by_product = X.shape[1], metric in _BY_PRODUCT
        self.cost = self.n_dims * _OTHER_COSTS.get(metric, _USUAL_COST)
        self._centre = np.zeros(self.n_dims)
        if metric in ("cosine", "correlation"):
            self._check_directions()

    def block(self, rows: Ints, columns: Ints) -> Floats:
        a, b = self._dense(rows), self._dense(columns)
        if self._metric != "binary":
            return cdist(a, b, self._metric)
        a, b = (a != 0).astype(np.float32), (b != 0).astype(np.float32)
        both = (a @ b.T).astype(np.float64)
        either = a.sum(axis=1)[:, None] + b.sum(axis=1) - both
        return (either - both) / np.maximum(either, 1)

    def pairs(self, first: Ints, second: Ints) -> Floats:
        X, code = self._X, METRICS.index(self._metric)
        if sparse.issparse(X):
            return pair_kernels.sparse_pairs(
                X.data, X.indices, X.indptr, X.shape[1], first, second, code
            )
        return pair_kernels.dense_pairs(X, first, second, code)

    def centre_on(self, rows: Ints) -> None:
        """Put the origin of :meth:`embed` amid these cells, so that no digits cancel."""
        self._centre = self._centre + np.median(self.embed(rows), axis=0)

    def embed(self, rows: Ints) -> Floats:
        points = self._dense(rows)
        if self._metric == "correlation":
            points -= points.mean(axis=1, keepdims=True)
        if self._metric != "euclidean":
            points /= np.sqrt(2 * np.einsum("ij,ij->i", points, points))[:, None]
        points -= self._centre
        return points

    @property
    def power(self) -> int:
        """The squared distance after :meth:`embed` is the metric to this power."""
        return 2 if self._metric == "euclidean" else 1

    def _dense(self, rows: Any) -> Floats:
        block = self._X[rows]
        return block.toarray() if sparse.issparse(block) else block

    def _check_directions(self) -> None:
        n_flat = 0
        for part in row_chunks(self._X.shape[0], block_rows(self.n_dims)):
            block = self._dense(part)
            base = block[:, :1] if self._metric == "correlation" else 0.0
            n_flat += int((block == base).all(axis=1).sum())
        if n_flat:
            kind = "constant" if self._metric == "correlation" else "all zero"
            raise ValueError(
                f"The {self._metric} distance is undefined for {n_flat:,} cells whose coordinates "
                f"are {kind}. Leave them out (`mask_obs`), or use another metric."
            )


def block_rows(n_dims: int) -> int:
    """The cells in a block, which has at most 32 MB of coordinates."""
    return int(np.clip(_VALUES_IN_BLOCK // n_dims, _FEWEST_BLOCK_ROWS, MOST_BLOCK_ROWS))
