"""What a clusterer is."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..._types import Codes, Floats, Ints
from ..partition import cluster_means


class Clusterer:
    """Cuts cells into k clusters, using no randomness but `rng` and leaving `X` as it is."""

    thread_safe: ClassVar[bool] = True
    """Whether several threads may run it at once."""

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        """Labels from 0, not all of which need occur."""
        raise NotImplementedError

    def for_cells(self, rows: Ints) -> "Clusterer":
        """The same clusterer for a subset of the cells; most know nothing about particular ones."""
        return self

    def partitions(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Codes:
        """(len(ks), n) labels; a clusterer that can share work between the ks does so here."""
        return np.stack([self.partition(X, k, rng) for k in ks])

    def independent(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Codes:
        """As :meth:`partitions`, but no k may start from the result for another."""
        return self.partitions(X, ks, rng)

    def scan(self, X: Floats, k_max: int, rng: np.random.Generator) -> tuple[Floats, Codes]:
        """The heterogeneity and the labels for k = 1..k_max.

        For hard clusters, heterogeneity is the sum of squares about each cluster's own mean.
        """
        partitions = self.partitions(X, range(1, k_max + 1), rng)
        return sums_of_squares(X, partitions), partitions


def sums_of_squares(X: Floats, partitions: Codes) -> Floats:
    """(m,), the within-cluster sum of squares of cells (n, d) for each row of labels (m, n)."""
    sums = np.empty(len(partitions))
    for i, labels in enumerate(partitions):
        residuals = cluster_means(X, labels)[labels]
        residuals -= X
        sums[i] = np.vdot(residuals, residuals)
    return sums
