"""Operations on integer labels that several methods share."""

import numpy as np
import pandas as pd
from scipy import sparse

from .._types import Codes, Floats, Ints

_BISECTIONS = 40


def compact(labels: Codes) -> Codes:
    """Number any labels 0..K-1 by first appearance, which no renaming of them changes."""
    return pd.factorize(labels)[0]


def by_size(labels: Codes) -> Codes:
    """Number any labels 0..K-1 from the largest cluster down, as Leiden does."""
    codes = compact(labels)
    return np.argsort(np.argsort(-np.bincount(codes), kind="stable"))[codes]


def canonical(codes: Codes) -> tuple[Codes, Codes]:
    """Codes that do not depend on the order of the categories, and the way back.

    Random draws and tie-breaks made cluster by cluster use the first array, so that results do
    not change with that order. For a per-cluster result ``r`` computed on it, ``r[back]`` is in
    the caller's order. Every code from 0 to the largest must occur.
    """
    ordered = compact(codes)
    back = np.empty(codes.max() + 1, dtype=np.intp)
    back[codes] = ordered
    return ordered, back


def members(codes: Codes) -> list[Ints]:
    """The rising row numbers of each cluster."""
    sizes = np.bincount(codes)
    narrow = codes.astype(np.min_scalar_type(len(sizes)))  # Up to 16 bits, sorting takes one pass.
    return np.split(np.argsort(narrow, kind="stable"), np.cumsum(sizes)[:-1])


def cluster_means(values: Floats, codes: Codes) -> Floats:
    """The (K, d) means of the rows of `values` (n, d) by cluster."""
    shares = 1 / np.bincount(codes)[codes]
    one_per_column = np.arange(len(codes) + 1)
    return sparse.csc_array((shares, codes, one_per_column)) @ values


def contingency(a: Codes, b: Codes) -> Ints:
    """The number of cells in each pair of a cluster of `a` (rows) and one of `b` (columns)."""
    n_a, n_b = int(a.max()) + 1, int(b.max()) + 1
    return np.bincount(a.astype(np.intp) * n_b + b, minlength=n_a * n_b).reshape(n_a, n_b)


def jaccard_indices(shared: Ints) -> Floats:
    """The Jaccard index of each pair of clusters, from their :func:`contingency` table."""
    return shared / (shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared)


def best_jaccard(a: Codes, b: Codes) -> Floats:
    """For each cluster of `a`, its Jaccard index with the most similar cluster of `b`."""
    return jaccard_indices(contingency(a, b)).max(axis=1)


def subsample(n: int, max_cells: int, rng: np.random.Generator) -> Ints:
    """The rising row numbers of a uniform sample; all rows if there are at most `max_cells`."""
    return np.arange(n) if n <= max_cells else np.sort(rng.choice(n, max_cells, replace=False))


def stratified_subsample(
    codes: Codes, max_cells: int, rng: np.random.Generator, *, floor: int = 100
) -> Ints:
    """The rising row numbers of at most `max_cells` cells, keeping rare clusters.

    Clusters are sampled in proportion, except that each keeps `floor` cells, or all that it has.
    The floor is lowered if it would take more than half of the sample, but never below one cell.
    """
    if len(codes) <= max_cells:
        return np.arange(len(codes))
    sizes = np.bincount(codes)
    least = np.minimum(sizes, max(1, min(floor, max_cells // (2 * len(sizes)))))
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):  # For the largest common rate that fits.
        rate = (low + high) / 2
        fits = np.maximum(least, (rate * sizes).astype(int)).sum() <= max_cells
        low, high = (rate, high) if fits else (low, rate)
    quota = np.maximum(least, (low * sizes).astype(int))
    return np.flatnonzero(random_ranks(codes, rng) < quota[codes])


def random_ranks(codes: Codes, rng: np.random.Generator) -> Ints:
    """Each cell's place, from 0, in a random order of its cluster."""
    shuffled = rng.permutation(len(codes))
    ranks = np.empty(len(codes), dtype=np.intp)
    for rows in members(codes[shuffled]):
        ranks[shuffled[rows]] = np.arange(len(rows))
    return ranks


def first_copies(X: Floats) -> Ints:
    """For each row of `X` (n, d), the first row with exactly its values: itself, if none is."""
    first = np.arange(len(X))
    # Sorting whole rows is slow, so sort only those that share their first value with another.
    suspects = np.flatnonzero(pd.Series(X[:, 0]).duplicated(keep=False))
    _, firsts, inverse = np.unique(X[suspects], axis=0, return_index=True, return_inverse=True)
    first[suspects] = suspects[firsts[inverse.ravel()]]
    return first


def without_copies(X: Floats) -> Floats:
    """The rows of `X` (n, d) in their order, but only the first of any that are exactly alike."""
    return X[first_copies(X) == np.arange(len(X))]


def random_halves(originals: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The rows of two random halves of the cells, with all copies of a cell in the same half.

    `originals` (n,) is the cells' :func:`first_copies`.
    """
    different = compact(originals)
    n_different = different.max() + 1
    places = np.argsort(rng.permutation(n_different))[different]
    rows = np.argsort(places, kind="stable")
    n_in_first = np.count_nonzero(places < (n_different + 1) // 2)
    return rows[:n_in_first], rows[n_in_first:]
