"""Each gene's mean, variance and share of expressing cells by cluster, summed block by block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Array, Codes, Floats

_ROUNDING = 1e-12
"""The most that rounding leaves of a constant gene's sum of squares, as a share of it."""


@dataclass(frozen=True)
class GeneMoments:
    """G genes in K clusters.

    Attributes
    ----------
    sizes
        (K,), the numbers of cells.
    means, variances
        (K, G). The variances are unbiased, and 0 for a single cell.
    shares
        (K, G), of the cells that express the gene; None if the values do not show which do.
    """

    sizes: Array
    means: Floats
    variances: Floats
    shares: Floats | None

    def variance_of(self, clusters: Any) -> Floats:
        """(G,), among all the cells of these clusters."""
        sizes, means = self.sizes[clusters], self.means[clusters]
        within = (sizes - 1) @ self.variances[clusters]
        between = sizes @ (means - sizes @ means / sizes.sum()) ** 2
        between[between <= _ROUNDING * (sizes @ means**2)] = 0
        return (within + between) / max(sizes.sum() - 1, 1)


class MomentSums:
    """Running sums over blocks of a matrix of cells x `n_genes`.

    Parameters
    ----------
    codes
        The cluster of every row of the matrix; -1 leaves it out.
    centred
        Whether each gene was shifted, so that a cell without it has its lowest value and not 0.
    """

    def __init__(self, codes: Codes, n_genes: int, *, centred: bool) -> None:
        self._codes, self._centred = codes, centred
        self._sizes = np.bincount(codes[codes >= 0])
        shape = (len(self._sizes), n_genes)
        self._sums, self._squares, self._expressing = (np.zeros(shape) for _ in range(3))
        self._lowest = np.full(n_genes, np.inf)
        self._at_lowest = np.zeros(shape)

    def add(self, rows: Array, genes: slice, values: Any) -> None:
        """Add float64 `values`, dense or CSR, of these `rows`, which must all be in a cluster."""
        places = self._codes[rows], np.arange(len(rows))
        by_cluster = sparse.csr_array((np.ones(len(rows)), places), (len(self._sizes), len(rows)))
        _add_to(self._sums[:, genes], by_cluster @ values)
        _add_to(self._squares[:, genes], by_cluster @ _each(np.square, values))
        if self._centred:
            self._count_lowest(by_cluster, genes, values)
        else:
            _add_to(self._expressing[:, genes], by_cluster @ _each(np.sign, values))

    def moments(self) -> GeneMoments:
        sizes = self._sizes[:, None]
        means = self._sums / sizes
        scatter = self._squares - self._sums * means
        scatter[scatter <= _ROUNDING * self._squares] = 0
        return GeneMoments(self._sizes, means, scatter / np.maximum(sizes - 1, 1), self._shares())

    def _count_lowest(self, by_cluster: Any, genes: slice, values: Any) -> None:
        values = values.toarray() if sparse.issparse(values) else values
        lowest = np.minimum(self._lowest[genes], values.min(axis=0))
        self._at_lowest[:, genes] *= lowest == self._lowest[genes]
        self._at_lowest[:, genes] += by_cluster @ (values == lowest)
        self._lowest[genes] = lowest

    def _shares(self) -> Floats | None:
        if not self._centred:
            return self._expressing / self._sizes[:, None]
        # Scaling leaves the cells without a gene tied. Regressing anything out of it does not.
        ties_are_kept = np.median(self._at_lowest.sum(axis=0)) > 2
        return 1 - self._at_lowest / self._sizes[:, None] if ties_are_kept else None


def row_totals(values: Any) -> Floats:
    return np.asarray(values.sum(axis=1)).ravel()


def log_normalize(counts: Any, totals: Floats) -> Any:
    """log(1 + counts per 10,000), dense or CSR, for rows with these `totals` over all genes."""
    factors = 1e4 / np.where(totals > 0, totals, 1)
    if not sparse.issparse(counts):
        return np.log1p(counts * factors[:, None])
    of_entries = np.repeat(factors, np.diff(counts.indptr))
    return _each(lambda data: np.log1p(data * of_entries), counts)


def _each(func: Any, values: Any) -> Any:
    """Apply a function that keeps 0 to every entry."""
    if not sparse.issparse(values):
        return func(values)
    return sparse.csr_array((func(values.data), values.indices, values.indptr), values.shape)


def _add_to(total: Floats, part: Any) -> None:
    if sparse.issparse(part):
        part = part.tocoo()
        total[part.row, part.col] += part.data
    else:
        total += part
