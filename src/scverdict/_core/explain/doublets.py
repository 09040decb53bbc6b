"""Clusters whose cells each look like the sum of two cells of other clusters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Codes, Floats, Ints
from ..partition import members

_FEWEST_CELLS, _FIRST_PARENTS = 5, 5
_MOST_RESIDUAL = 0.3
"""Of what the better parent alone leaves unexplained."""
_CLEARLY = 5.0
"""In standard errors. Among many clusters, some pair would explain the noise of a few cells."""
_SOME, _OF_THE_CLUSTER, _OF_A_PARENT = 0.1, 0.8, 0.6
"""An amount of a parent in a cell; and the shares of cells that must, and may, have both."""
_TWO_CELLS = 1.6
"""The sum of the two amounts: 2 for doublets, and 1 for a stage between two others."""
_SEEN, _TIMES_AS_FREQUENT, _OWN_GENES = 0.3, 8, 5
_RARE = 1e-6
"""As a share of a cell's molecules."""


@dataclass(frozen=True)
class _Profiles:
    """(K, G): each gene's mean count, the variance of that mean, and the share of cells with it."""

    means: Floats
    noise: Floats
    seen: Floats

    @classmethod
    def of(cls, counts: Any, clusters: list[Ints]) -> "_Profiles":
        means, noise, seen = np.empty((3, len(clusters), counts.shape[1]))
        for i, rows in enumerate(clusters):
            own = counts[rows].astype(np.float64)
            means[i], seen[i] = own.mean(axis=0), (own > 0).mean(axis=0)
            noise[i] = ((own**2).mean(axis=0) - means[i] ** 2) / max(len(rows) - 1, 1)
        return cls(means, noise, seen)

    def frequencies(self, clusters: Any) -> Floats:
        means = self.means[clusters]
        return means / np.maximum(means.sum(axis=1, keepdims=True), _RARE)

    def products(self, clusters: Any) -> tuple[Floats, Floats]:
        """The inner products of some clusters' means, less their noise; and the genes' weights.

        A gene weighs the inverse of its frequency, as counts vary in proportion to that.
        """
        weights = 1 / (self.frequencies(clusters).max(axis=0) + _RARE)
        means = self.means[clusters]
        return (means * weights) @ means.T - np.diag(self.noise[clusters] @ weights), weights


def find_parents(counts: Any, codes: Codes, sizes: Ints) -> Ints:
    """(K, 2), the two parents of each cluster of doublets, the larger first; -1 for any other.

    `counts` (m, G) is CSR, for a sample with these `codes` of clusters that have these `sizes`.
    Doublets are fewer than the cells of either parent.
    """
    rows = members(codes)
    profiles = _Profiles.of(counts, rows)
    products = profiles.products(slice(None))[0]
    parents = np.full((len(sizes), 2), -1)
    for cluster in np.flatnonzero(sizes >= _FEWEST_CELLS).tolist():
        pair = _best_pair(products, cluster, np.flatnonzero(sizes > sizes[cluster]))
        if pair is not None:
            trio = [*pair, cluster]
            if _are_doublets(profiles, trio, [counts[rows[each]] for each in trio]):
                parents[cluster] = sorted(pair, key=lambda parent: -sizes[parent])
    return parents


def _best_pair(products: Floats, cluster: int, others: Ints) -> tuple[int, int] | None:
    """The two `others` whose weighted sum is closest to the cluster. One is among the likest."""
    others = others[products[others, others] > 0]
    squares, with_cluster = products[others, others], products[others, cluster]
    first = np.argsort(-with_cluster / np.sqrt(squares), kind="stable")[:_FIRST_PARENTS, None]
    between = products[others[first], others]
    determinants = squares[first] * squares - between**2
    of_first = with_cluster[first] * squares - with_cluster * between
    of_second = with_cluster * squares[first] - with_cluster[first] * between
    possible = (determinants > 0) & (of_first > 0) & (of_second > 0)
    if not possible.any():
        return None
    explained = of_first * with_cluster[first] + of_second * with_cluster
    explained = np.where(possible, explained, 0) / np.where(possible, determinants, 1)
    i, j = np.unravel_index(explained.argmax(), explained.shape)
    return int(others[first[i, 0]]), int(others[j])


def _are_doublets(profiles: _Profiles, trio: list[int], counts: list[Any]) -> bool:
    """Whether the third cluster is the sum of the first two; `counts` has the cells of each."""
    products, _ = profiles.products(trio)
    of_parents, weights = profiles.products(trio[:2])
    if min(np.linalg.eigvalsh(each)[0] for each in (products[:2, :2], of_parents)) <= 0:
        return False  # The parents differ by no more than noise.
    amounts = np.linalg.solve(products[:2, :2], products[:2, 2])
    left_by_both = products[2, 2] - amounts @ products[:2, 2]
    left_by_one = products[2, 2] - (products[:2, 2] ** 2 / products.diagonal()[:2]).max()
    if left_by_one <= 0 or left_by_both > _MOST_RESIDUAL * left_by_one:
        return False

    to_amounts = np.linalg.solve(of_parents, profiles.means[trio[:2]] * weights).T
    errors = np.sqrt(np.append(amounts**2, 1) @ profiles.noise[trio] @ to_amounts**2)
    if (amounts < _CLEARLY * errors).any():
        return False
    *in_parents, in_cluster = (((x @ to_amounts).min(axis=1) >= _SOME).mean() for x in counts)
    if in_cluster < _OF_THE_CLUSTER or max(in_parents) > _OF_A_PARENT:
        return False
    # A stage between two others is a mixture too, but it is one cell, and of related types.
    return bool(amounts.sum() >= _TWO_CELLS) or _are_unrelated(profiles, trio[:2])


def _are_unrelated(profiles: _Profiles, pair: list[int]) -> bool:
    """Whether each has several genes that the other all but lacks."""
    frequencies = profiles.frequencies(pair)
    own = (profiles.seen[pair] >= _SEEN) & (frequencies >= _TIMES_AS_FREQUENT * frequencies[::-1])
    return bool(own.sum(axis=1).min() >= _OWN_GENES)
