"""Clusterers with soft memberships: Gaussian mixtures and fuzzy c-means."""

from dataclasses import dataclass

import numpy as np

from ..._types import Codes, Floats
from ..mixture import em
from ..standardize import full_rank
from .base import Clusterer
from .kmeans import KMeans


@dataclass(frozen=True)
class GaussianMixture(Clusterer):
    """EM with full covariances, started from k-means."""

    n_init: int = 1

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        X = full_rank(X)
        start = em.one_hot(KMeans(self.n_init).partition(X, k, rng))
        return em.fit_from(X, start, "full").posteriors.argmax(axis=0)
