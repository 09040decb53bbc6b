"""Each gene's mean, variance and share of expressing cells by cluster, summed block by block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Codes, Floats, Ints
from ..jit import kernel

_COUNTS_PER_CELL = 1e4
_TIED_BY_CHANCE = 2
"""Cells with one value."""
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

    sizes: Ints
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
        self._codes = codes
        self._sizes = np.bincount(codes[codes >= 0])
        shape = (len(self._sizes), n_genes)
        self._sums, self._squares, self._expressing = (np.zeros(shape) for _ in range(3))
        self._floors = _Floors(shape) if centred else None

    def add(self, rows: Ints, genes: slice, values: Any) -> None:
        """Add float64 `values`, dense, CSR or CSC, of these `rows`, which must be in a cluster."""
        codes = self._codes[rows]
        totals = self._sums[:, genes], self._squares[:, genes], self._expressing[:, genes]
        if sparse.issparse(values) and self._floors is None:
            by_genes = values.format == "csc"
            _add_entries(values.indptr, values.indices, values.data, by_genes, codes, *totals)
            return
        values = values.toarray() if sparse.issparse(values) else values
        places = codes, np.arange(len(rows))
        by_cluster = sparse.csr_array((np.ones(len(rows)), places), (len(self._sizes), len(rows)))
        for total, terms in zip(totals, (values, values**2, values > 0), strict=True):
            total += by_cluster @ terms
        if self._floors is not None:
            self._floors.add(by_cluster, genes, values)

    def moments(self) -> GeneMoments:
        sizes = self._sizes[:, None]
        means = self._sums / sizes
        scatter = self._squares - self._sums * means
        scatter[scatter <= _ROUNDING * self._squares] = 0
        return GeneMoments(self._sizes, means, scatter / np.maximum(sizes - 1, 1), self._shares())

    def _shares(self) -> Floats | None:
        if self._floors is None:
            return self._expressing / self._sizes[:, None]
        return 1 - self._floors.at_lowest / self._sizes[:, None] if self._floors.are_zeros else None


class _Floors:
    """The two lowest values of each of G genes, and the cells that have them.

    Attributes
    ----------
    at_lowest
        (K, G), the number of each cluster's cells with the lowest value.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self.at_lowest = np.zeros(shape)
        self._lowest, self._second = np.full((2, shape[1]), np.inf)
        self._at_second = np.zeros(shape[1])

    def add(self, by_cluster: Any, genes: slice, values: Floats) -> None:
        earlier = np.array([self._lowest[genes], self._second[genes]])
        earlier_counts = np.array([self.at_lowest[:, genes].sum(axis=0), self._at_second[genes]])
        seen = np.vstack([earlier, values])
        lowest = seen.min(axis=0)
        second = seen.min(axis=0, where=seen > lowest, initial=np.inf)
        self.at_lowest[:, genes] *= earlier[0] == lowest
        self.at_lowest[:, genes] += by_cluster @ (values == lowest)
        self._at_second[genes] = (earlier_counts * (earlier == second)).sum(axis=0)
        self._at_second[genes] += (values == second).sum(axis=0)
        self._lowest[genes], self._second[genes] = lowest, second

    @property
    def are_zeros(self) -> bool:
        """Whether the cells at the lowest value are those without the gene.

        Scaling leaves them tied there, and no others. Regression unties them, and batch correction
        gives each batch a tie of its own.
        """
        are_tied_at_lowest = np.median(self.at_lowest.sum(axis=0)) > _TIED_BY_CHANCE
        are_tied_at_second = np.median(self._at_second) > _TIED_BY_CHANCE
        return bool(are_tied_at_lowest and not are_tied_at_second)


def row_totals(values: Any) -> Floats:
    return np.asarray(values.sum(axis=1)).ravel()


def log_normalize(counts: Any, totals: Floats) -> Any:
    """log(1 + counts per 10,000), dense, CSR or CSC, for rows with these `totals` in all genes."""
    factors = _COUNTS_PER_CELL / np.where(totals > 0, totals, 1)
    if not sparse.issparse(counts):
        return np.log1p(counts * factors[:, None])
    by_genes = counts.format == "csc"
    of_entries = factors[counts.indices] if by_genes else factors.repeat(np.diff(counts.indptr))
    logs = np.log1p(counts.data * of_entries)
    return type(counts)((logs, counts.indices, counts.indptr), counts.shape)


@kernel()
def _add_entries(
    starts: Ints,
    indices: Ints,
    data: Floats,
    by_genes: bool,
    codes: Codes,
    sums: Floats,
    squares: Floats,
    expressing: Floats,
) -> None:
    """Add the entries of a CSR matrix, or if `by_genes` a CSC one, to three (K, G) totals."""
    for line in range(len(starts) - 1):
        for entry in range(starts[line], starts[line + 1]):
            cell, gene = np.int64(line), np.int64(indices[entry])
            if by_genes:
                cell, gene = gene, cell
            cluster, value = codes[cell], data[entry]
            sums[cluster, gene] += value
            squares[cluster, gene] += value * value
            expressing[cluster, gene] += value > 0
