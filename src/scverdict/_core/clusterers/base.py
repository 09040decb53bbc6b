"""What a clusterer is."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..._types import Array, Codes, Floats
from ..jit import kernel


class Clusterer:
    """Cuts cells into k clusters, using no randomness but `rng` and leaving `X` as it is."""

    thread_safe: ClassVar[bool] = True
    """Whether several threads may run it at once."""

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        """Labels from 0, not all of which need occur."""
        raise NotImplementedError

    def for_cells(self, rows: Array) -> "Clusterer":
        """The same clusterer for a subset of the cells; most know nothing about particular ones."""
        return self

    def partitions(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Array:
        """(len(ks), n) labels; a clusterer that can share work between the ks does so here."""
        return np.stack([self.partition(X, k, rng) for k in ks])

    def independent(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Array:
        """As :meth:`partitions`, but no k may start from the result for another."""
        return self.partitions(X, ks, rng)

    def scan(self, X: Floats, k_max: int, rng: np.random.Generator) -> tuple[Floats, Array]:
        """The heterogeneity and the labels for k = 1..k_max.

        For hard clusters, heterogeneity is the sum of squares about each cluster's own mean.
        """
        partitions = self.partitions(X, range(1, k_max + 1), rng)
        return sums_of_squares(X, partitions), partitions


def sums_of_squares(X: Floats, partitions: Array) -> Floats:
    """The within-cluster sum of squares of each row of labels."""
    return _sums_of_squares(np.ascontiguousarray(X), np.ascontiguousarray(partitions, np.intp))


@kernel()
def _sums_of_squares(X: Floats, partitions: Array) -> Floats:
    out = np.zeros(len(partitions))
    for p, labels in enumerate(partitions):
        means, sizes = np.zeros((labels.max() + 1, X.shape[1])), np.zeros(labels.max() + 1)
        for i, label in enumerate(labels):
            sizes[label] += 1
            for j in range(X.shape[1]):
                means[label, j] += X[i, j]
        means /= np.maximum(sizes, 1).reshape(-1, 1)
        total = 0.0
        for i, label in enumerate(labels):
            for j in range(X.shape[1]):
                total += (X[i, j] - means[label, j]) ** 2
        out[p] = total
    return out
