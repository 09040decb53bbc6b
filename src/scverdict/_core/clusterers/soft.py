"""Clusterers with soft memberships: Gaussian mixtures and fuzzy c-means.

Their heterogeneity is their own objective, as in Table 1 of the ElbowSig paper.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Codes, Floats
from ..mixture import em
from ..partition import cluster_means, compact
from ..standardize import centred
from ..threads import checkpoint
from .base import Clusterer
from .kmeans import KMeans

_TRIES = 3
_FUZZY_STEPS, _FUZZY_TOLERANCE = 300, 1e-6
_LEAST_SQUARE = 1e-14
"""For a cell that lies on a centre, as a share of the mean squared norm."""


@dataclass(frozen=True)
class _Soft(Clusterer):
    n_init: int = 1

    def fit(self, X: Floats, k: int, rng: np.random.Generator) -> tuple[float, Codes]:
        """The objective and the labels for centred cells; infinity if the fit is degenerate."""
        raise NotImplementedError

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        return self.fit(centred(X), k, rng)[1]

    def scan(self, X: Floats, k_max: int, rng: np.random.Generator) -> tuple[Floats, Codes]:
        X = centred(X)
        fits = [self.fit(X, k, rng) for k in range(1, k_max + 1)]
        values = np.array([objective for objective, _ in fits])
        if np.isinf(values[0]):
            raise ValueError(
                f"{len(X):,} cells in {X.shape[1]} dimensions have no full covariance: there are "
                "too few, or some columns are collinear. Lower `n_pcs`, or change `clusterer`."
            )
        for k in np.flatnonzero(np.isinf(values)):  # It gained nothing, and so is no elbow.
            values[k] = values[k - 1]
        return values, np.array([labels for _, labels in fits])


class GaussianMixture(_Soft):
    """EM with full covariances, started from k-means."""

    def fit(self, X: Floats, k: int, rng: np.random.Generator) -> tuple[float, Codes]:
        for _ in range(_TRIES):
            fit = em.fit_from(X, em.one_hot(KMeans(self.n_init).partition(X, k, rng)), "full")
            if not fit.collapsed:
                break
        objective = np.inf if fit.collapsed else -fit.log_likelihood
        return objective, fit.posteriors.argmax(axis=0)


@dataclass(frozen=True)
class FuzzyCMeans(_Soft):
    """Fuzzy c-means, started from k-means. A `fuzzifier` near 1 gives nearly hard clusters."""

    fuzzifier: float = 2.0

    def fit(self, X: Floats, k: int, rng: np.random.Generator) -> tuple[float, Codes]:
        centres = cluster_means(X, compact(KMeans(self.n_init).partition(X, k, rng)))
        norms, objective = np.einsum("ij,ij->i", X, X), np.inf
        for _ in range(_FUZZY_STEPS):
            checkpoint()
            squares = (centres**2).sum(axis=1)[:, None] - 2 * centres @ X.T + norms
            squares = np.maximum(squares, _LEAST_SQUARE * norms.mean())
            # Relative to each cell's nearest centre, so that the power cannot overflow.
            closeness = (squares.min(axis=0) / squares) ** (1 / (self.fuzzifier - 1))
            weights = (closeness / closeness.sum(axis=0)) ** self.fuzzifier
            previous, objective = objective, float((weights * squares).sum())
            if previous - objective <= _FUZZY_TOLERANCE * objective:
                break
            totals = weights.sum(axis=1)[:, None]
            centres = np.divide(weights @ X, totals, out=centres, where=totals > 0)
        return objective, closeness.argmax(axis=0)
