"""A mixture from parameters that a user supplies."""

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ..arrays import as_values
from .gaussians import Mixture

_SUM_TOLERANCE = 1e-3
_SYMMETRY_TOLERANCE = 1e-5


def given_mixture(
    weights: ArrayLike, means: ArrayLike, covariances: ArrayLike, groups: ArrayLike | None
) -> Mixture:
    """Check the parameters; components of zero weight are dropped."""
    w, mu = as_values("weights", weights), as_values("means", means)
    sigma = as_values("covariances", covariances)
    if w.ndim != 1 or (w < 0).any() or abs(w.sum() - 1) > _SUM_TOLERANCE:
        raise ValueError(
            "`weights` must be one share per component, none negative, summing to 1; "
            f"their sum is {w.sum():g}. Divide counts by their total."
        )
    mu = mu[:, None] if mu.ndim == 1 else mu
    if mu.ndim != 2 or len(mu) != len(w):
        raise ValueError(f"`means` must have one row for each of {len(w)} weights, not {mu.shape}.")
    labels = np.arange(len(w)) if groups is None else np.asarray(groups)
    if labels.shape != w.shape:
        raise ValueError(f"`groups` must name a cluster for each of the {len(w)} components.")
    factors, kept = _factors(sigma, *mu.shape), np.flatnonzero(w)
    owners = np.unique(labels[kept], return_inverse=True)[1]
    kept = kept[np.argsort(owners, kind="stable")]
    return Mixture(w[kept] / w.sum(), mu[kept] - w @ mu, factors[kept], np.sort(owners))


def _factors(sigma: Floats, k: int, d: int) -> Floats:
    """The (k, d, d) Cholesky factors of covariances in any of the shapes that we accept."""
    if sigma.shape in ((), (k,)) or (d == 1 and sigma.shape == (k, 1)):
        sigma = sigma.reshape(-1, 1, 1) * np.eye(d)
    elif sigma.shape not in ((d, d), (k, d, d)):
        raise ValueError(
            f"`covariances` must have shape {(k, d, d)}, {(d, d)} for a shared matrix, or {(k,)} "
            f"for spherical variances, not {sigma.shape}."
        )
    factors = np.empty((k, d, d))
    for m, matrix in enumerate(np.broadcast_to(sigma, (k, d, d))):
        try:
            factors[m] = np.linalg.cholesky(matrix)
            valid = abs(matrix - matrix.T).max() <= _SYMMETRY_TOLERANCE * abs(matrix).max()
        except np.linalg.LinAlgError:
            valid = False
        if not valid:
            raise ValueError(
                f"The covariance of component {m} is not symmetric and positive definite. "
                "Shrink it, or drop the dimensions in which it is flat."
            )
    return factors
