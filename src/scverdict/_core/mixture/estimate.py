"""Pmc and what follows from C_ij = E[pi_i(x) pi_j(x)] (the paper's equations 4 to 10)."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Codes, Floats, Ints

RULES = ("randomized", "optimal")


@dataclass(frozen=True)
class Estimate:
    """An estimate of Pmc for K clusters.

    Attributes
    ----------
    pmc, se
        Under the chosen rule. For quadrature, `se` is the change from a coarser grid.
    weights
        (K,), the share of each cluster.
    log_delta
        (K, K), the log of 2 C_ij, with -inf on the diagonal. It is always that of the randomized
        rule, and a log because distant pairs underflow.
    misclassification
        (K,), the chance that a cell of each cluster is assigned to another, under the chosen rule.
    """

    pmc: float
    se: float
    weights: Floats
    log_delta: Floats
    misclassification: Floats
    method: str

    @property
    def delta(self) -> Floats:
        return np.exp(self.log_delta)

    @property
    def log_overlap(self) -> Floats:
        """The log of C_ij (1/a_i + 1/a_j): unlike delta, it does not shrink with the clusters."""
        return self.log_delta + np.log((1 / self.weights[:, None] + 1 / self.weights) / 2)

    @property
    def overlap(self) -> Floats:
        return np.exp(self.log_overlap)

    def nearest(self) -> Codes:
        """The cluster that each overlaps most; itself if it is alone."""
        is_another = ~np.eye(len(self.weights), dtype=bool)
        lowest = np.maximum(self.log_overlap, -np.finfo(float).max)
        return np.where(is_another, lowest, -np.inf).argmax(axis=1)

    def maximum(self, rule: str) -> float:
        """The Pmc of clusters of these sizes that coincide (the paper's section 4.3)."""
        if rule == "optimal":
            return float(1 - self.weights.max())
        return float(1 - self.weights @ self.weights)

    def reordered(self, order: Ints) -> "Estimate":
        return replace(
            self,
            weights=self.weights[order],
            log_delta=self.log_delta[np.ix_(order, order)],
            misclassification=self.misclassification[order],
        )
