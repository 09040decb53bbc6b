"""A quick estimate of every separation, from the groups' means and covariances alone.

It tells which pairs are so far apart that their cells need not be looked at.
"""

import numpy as np

from ..._types import Floats, Ints
from .axis import LEAST_VARIANCE
from .clouds import Cloud

_SAFETY = 0.7
"""A measured separation can fall short of the estimate, as its axis is fitted to few cells."""
_CELLS_IN_DOUBT, _MOST_DOUBT = 2.0, 0.6
"""For a group of n cells the floor is lower again, by the first over n, and at most the second."""
_SHRINKAGE = 0.5
"""Of the pooled covariance, which sets the direction of the lines."""


class Estimates:
    """For K groups, each in a place of its own; a union takes over the place of one half.

    Two groups are compared on the line between their means, after whitening by the pooled
    covariance of all. Fisher's axis is the best line, so but for noise it gives no less.
    """

    def __init__(self, clusters: list[Cloud]) -> None:
        k, d = len(clusters), len(clusters[0].mean)
        pooled = sum(cloud.scatter for cloud in clusters) / sum(cloud.size for cloud in clusters)
        ridge = max(_SHRINKAGE * np.trace(pooled) / d, LEAST_VARIANCE) * np.eye(d)
        self._whitener = np.linalg.inv(np.linalg.cholesky((1 - _SHRINKAGE) * pooled + ridge))
        self._means, self._covariances = np.empty((k, d)), np.empty((k, d, d))
        self._sizes, self._noise = np.empty(k), np.empty(k)
        for place, cloud in enumerate(clusters):
            self._describe(place, cloud)
        self._variances = np.array([self._variances_of(place) for place in range(k)])

    def replace(self, place: int, cloud: Cloud) -> None:
        self._describe(place, cloud)
        self._variances[place] = self._variances_of(place)
        lines = self._means - self._means[place]
        stretched = (self._covariances @ lines[:, :, None])[:, :, 0]
        self._variances[:, place] = np.einsum("ij,ij->i", stretched, lines)

    def from_place(self, place: int, others: Ints) -> tuple[Floats, Floats]:
        """The estimates of the separation from the `others`, and floors that it stays above."""
        squares = ((self._means[others] - self._means[place]) ** 2).sum(axis=1)
        variances = np.array([self._variances[place, others], self._variances[others, place]])
        sds = np.sqrt(np.maximum(variances, LEAST_VARIANCE**2))
        sizes = np.array([np.full(len(others), self._sizes[place]), self._sizes[others]])
        # In many dimensions, part of the distance between two means is only their noise.
        gaps = np.maximum(squares - self._noise[place] - self._noise[others], 0)
        estimates = gaps / np.sqrt((sizes * sds**2).sum(axis=0) / sizes.sum(axis=0))
        doubt = np.minimum(_CELLS_IN_DOUBT / sizes.min(axis=0), _MOST_DOUBT)
        return estimates, _SAFETY * (1 - doubt) * gaps / sds.max(axis=0)

    def _describe(self, place: int, cloud: Cloud) -> None:
        covariance = self._whitener @ cloud.scatter @ self._whitener.T / max(cloud.size - 1, 1)
        if cloud.n_different < len(covariance):  # Most directions are unseen: take all the groups'.
            covariance += (1 - cloud.n_different / len(covariance)) * np.eye(len(covariance))
        self._means[place], self._covariances[place] = self._whitener @ cloud.mean, covariance
        self._sizes[place] = cloud.n_different
        self._noise[place] = np.trace(covariance) / cloud.n_different

    def _variances_of(self, place: int) -> Floats:
        """(K,): one group's along its line to each other one, times the line's squared length."""
        lines = self._means - self._means[place]
        return np.einsum("ij,ij->i", lines @ self._covariances[place], lines)
