"""A Gaussian mixture whose components belong to clusters, and its densities."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..._types import Codes, Floats
from ..jit import kernel
from ..threads import row_chunks

_BLOCK = 256
"""Points per matrix product: the block and its image then stay in the processor's cache."""
_FEW_DIMS = 8
"""Up to this many, one call for all components is quicker than using the triangular form."""
_LOG_FLOOR = -150.0
"""Posteriors below exp(this) count as exp(this), whose fourth power is still a normal float."""


@dataclass(frozen=True)
class Mixture:
    """M Gaussians in d dimensions, of which each cluster owns one or more.

    Attributes
    ----------
    weights
        (M,), summing to one.
    means
        (M, d).
    factors
        (M, d, d), the lower Cholesky factors of the covariances.
    owners
        (M,), the cluster of each component: 0..K-1, never falling.
    """

    weights: Floats
    means: Floats
    factors: Floats
    owners: Codes

    @property
    def n_dims(self) -> int:
        return self.means.shape[1]

    @property
    def n_clusters(self) -> int:
        return int(self.owners[-1]) + 1

    @cached_property
    def whiteners(self) -> Floats:
        """The inverses of `factors`."""
        if self.n_dims <= _FEW_DIMS:
            return np.linalg.inv(self.factors)
        return np.ascontiguousarray([dtrtri(factor, lower=1)[0] for factor in self.factors])

    @cached_property
    def log_peaks(self) -> Floats:
        """The log of weight times density at each component's mean."""
        log_dets = np.log(np.einsum("mii->mi", self.factors)).sum(axis=1)
        return np.log(self.weights) - log_dets - 0.5 * self.n_dims * np.log(2 * np.pi)

    @cached_property
    def _bands(self) -> list[tuple[slice, dict[type, Floats]]]:
        """Bands of the whiteners' rows, each without the zeros on its right, in both precisions.

        The whiteners are triangular, so two bands save a quarter of the work.
        """
        n_rows = self.n_dims if self.n_dims <= 2 * _FEW_DIMS else math.ceil(self.n_dims / 2)
        bands: list[tuple[slice, dict[type, Floats]]] = []
        for rows in row_chunks(self.n_dims, n_rows):
            band = np.ascontiguousarray(self.whiteners[:, rows, : rows.stop])
            bands.append((rows, {np.float64: band, np.float32: band.astype(np.float32)}))
        return bands

    @cached_property
    def _starts(self) -> Codes:
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def log_joint(self, points: Floats, origin: Floats | float = 0.0) -> Floats:
        """The (M, n) logs of weight times density at ``origin + points``, for points (n, d).

        Float32 points take half the time, and lose nothing that matters if `origin` is near them.
        """
        centres = np.matmul(self.whiteners, (self.means - origin)[:, :, None])[:, :, 0]
        points, precision = np.ascontiguousarray(points), points.dtype.type
        squares = np.zeros((len(centres), len(points)))
        for rows, band in self._bands:
            band_centres = np.ascontiguousarray(centres[:, rows], dtype=precision)
            _add_squared_distances(points, band[precision], band_centres, squares)
        squares *= -0.5
        squares += self.log_peaks[:, None]
        return squares

    def largest_first(self) -> "Mixture":
        """The same mixture, of one component for each cluster, in the order of the weights."""
        order = np.argsort(-self.weights, kind="stable")
        return Mixture(self.weights[order], self.means[order], self.factors[order], self.owners)

    def among(self, clusters: Codes) -> "Mixture":
        """Only some clusters, in rising order, with the weights that they have here."""
        if len(clusters) == self.n_clusters:
            return self
        kept = np.flatnonzero(np.isin(self.owners, clusters))
        owners = np.searchsorted(clusters, self.owners[kept])
        part = Mixture(self.weights[kept], self.means[kept], self.factors[kept], owners)
        vars(part)["whiteners"] = self.whiteners[kept]  # So that they are not worked out again.
        return part

    def by_cluster(self, values: Floats, axis: int = 0) -> Floats:
        """Sum values by component to values by cluster."""
        alone = len(self._starts) == len(self.owners)
        return values if alone else np.add.reduceat(values, self._starts, axis=axis)

    def log_by_cluster(self, logs: Floats, axis: int = 0) -> Floats:
        """:meth:`by_cluster`, in logs."""
        alone = len(self._starts) == len(self.owners)
        return logs if alone else np.logaddexp.reduceat(logs, self._starts, axis=axis)


def normalize(log_joint: Floats) -> tuple[Floats, Floats]:
    """The posteriors (M, n) and the log density (n,) from :meth:`Mixture.log_joint`."""
    top = log_joint.max(axis=0)
    posteriors = log_joint - top
    np.maximum(posteriors, _LOG_FLOOR, out=posteriors)
    np.exp(posteriors, out=posteriors)
    total = posteriors.sum(axis=0)
    posteriors /= total
    return posteriors, top + np.log(total)


@kernel(fastmath=True)
def _add_squared_distances(points: Floats, whiteners: Floats, centres: Floats, out: Floats) -> None:
    """To `out` (M, n), add ``|whiteners[m] @ x - centres[m]|^2`` for each of the points x (n, d).

    `whiteners` (M, r, c) are for the first c coordinates, and `centres` is (M, r).
    """
    n_components, n_rows, n_columns = whiteners.shape
    for start in range(0, len(points), _BLOCK):
        size = min(_BLOCK, len(points) - start)
        block = np.empty((n_columns, size), points.dtype)
        for i in range(size):
            for j in range(n_columns):
                block[j, i] = points[start + i, j]
        image, total = np.empty((n_rows, size), points.dtype), np.empty(size, points.dtype)
        for m in range(n_components):
            np.dot(whiteners[m], block, image)
            for i in range(size):
                total[i] = 0
            for j in range(n_rows):
                row, centre = image[j], centres[m, j]
                for i in range(size):
                    total[i] += (row[i] - centre) * (row[i] - centre)
            target = out[m, start : start + size]
            for i in range(size):
                target[i] += total[i]
