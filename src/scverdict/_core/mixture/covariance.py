"""Gaussians fitted to groups of cells, under each covariance model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ..._types import Array, Codes, Floats
from ..threads import checkpoint, row_chunks
from .gaussians import Mixture

MODELS = ("shrunk", "full", "tied", "diag", "spherical")

_NEGLIGIBLE = 1e-12
"""A variance below this share of the one that it is compared with counts as none."""
_MOST_CELLS_FOR_INTENSITY = 5_000


@dataclass(frozen=True)
class Group:
    """The cells of one component: their rows, and the share of each that belongs to it."""

    rows: Array
    shares: Floats

    @property
    def size(self) -> float:
        return float(self.shares.sum())


def fit_gaussians(
    X: Floats, groups: Sequence[Group], owners: Codes, model: str
) -> tuple[Mixture, Array]:
    """One Gaussian for each group, and which of them were too degenerate for `model`.

    Those get the "shrunk" covariance. The other models are maximum-likelihood fits, as the paper's.
    """
    sizes = np.array([group.size for group in groups])
    pairs = [moments(X, group) for group in groups]
    means, scatters = (np.array(part) for part in zip(*pairs, strict=True))
    pooled = _pooled_factor(X, groups, means, scatters)
    factors = np.empty_like(scatters)
    degenerate = np.zeros(len(groups), dtype=bool)
    for m, group in enumerate(groups):
        checkpoint()
        factor = None
        if model == "tied":
            factor = _factor(scatters.sum(axis=0) / sizes.sum(), pooled)
        elif model != "shrunk":
            factor = _factor(constrain(scatters[m] / sizes[m], model), pooled)
        degenerate[m] = factor is None and model != "shrunk"
        if factor is None and model == "tied":
            factor = pooled
        elif factor is None:
            factor = _shrunk_factor(X, group, means[m], scatters[m], pooled)
        factors[m] = factor
    return Mixture(sizes / sizes.sum(), means, factors, owners), degenerate


def constrain(covariances: Floats, model: str) -> Floats:
    """The "diag" or "spherical" fit that goes with full covariances (..., d, d)."""
    if model not in ("diag", "spherical"):
        return covariances
    variances = np.einsum("...ii->...i", covariances)
    if model == "spherical":
        variances = variances.mean(axis=-1, keepdims=True)
    return variances[..., None] * np.eye(covariances.shape[-1])


def moments(X: Floats, group: Group) -> tuple[Floats, Floats]:
    """The mean, and the sum of the outer products about it."""
    origin = X[group.rows[group.shares.argmax()]]  # Near the mean, so that nothing cancels.
    total, scatter = np.zeros(X.shape[1]), np.zeros((X.shape[1], X.shape[1]))
    for part in row_chunks(len(group.rows), 8192):
        roots = np.sqrt(group.shares[part])
        block = X[group.rows[part]] - origin
        block *= roots[:, None]
        total += roots @ block
        scatter += block.T @ block
    shift = total / group.size
    return origin + shift, scatter - np.outer(total, shift)


def _factor(covariance: Floats, reference: Floats) -> Floats | None:
    """The Cholesky factor; None if the covariance is singular beside the reference factor."""
    try:
        factor = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return None
    return factor if (np.diag(factor) ** 2 > 1e-9 * np.diag(reference) ** 2).all() else None


def _residuals(X: Floats, group: Group, mean: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced cells of the group about its mean, and their shares."""
    step = -(-len(group.rows) // _MOST_CELLS_FOR_INTENSITY)
    return X[group.rows[::step]] - mean, group.shares[::step]


def _pooled_factor(X: Floats, groups: Sequence[Group], means: Floats, scatters: Floats) -> Floats:
    """The within-cluster covariance, with correlations shrunk as far as their noise calls for."""
    sizes = np.array([group.size for group in groups])
    freedom = max(sizes.sum() - len(groups), 1.0)
    covariance = scatters.sum(axis=0) / freedom
    between = np.cov(means.T, aweights=sizes, ddof=0).reshape(covariance.shape).diagonal()
    total = np.diag(covariance) + between
    scale = np.sqrt(np.maximum(np.diag(covariance), _NEGLIGIBLE * np.where(total > 0, total, 1)))
    correlation = covariance / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)
    fourth = 0.0
    for group, mean in zip(groups, means, strict=True):
        residuals, shares = _residuals(X, group, mean)
        fourth += group.size * np.average(((residuals / scale) ** 2).sum(1) ** 2, weights=shares)
    intensity = _intensity(correlation, fourth / sizes.sum(), freedom)
    shrunk = (1 - intensity) * correlation + intensity * np.eye(len(scale))
    return scale[:, None] * np.linalg.cholesky(shrunk)


def _shrunk_factor(
    X: Floats, group: Group, mean: Floats, scatter: Floats, pooled: Floats
) -> Floats:
    """Whiten by the pooled covariance, shrink towards a sphere there, and map back."""
    d, freedom = len(mean), max(group.size - 1, 0.0)
    half = solve_triangular(pooled, scatter, lower=True, check_finite=False)
    white = solve_triangular(pooled, half.T, lower=True, check_finite=False)
    # One imaginary cell with the pooled covariance gives a lone cell, or duplicates, a spread.
    covariance = (white + np.eye(d)) / (freedom + 1)
    residuals, shares = _residuals(X, group, mean)
    lengths = (solve_triangular(pooled, residuals.T, lower=True, check_finite=False) ** 2).sum(0)
    intensity = _intensity(covariance, np.average(lengths**2, weights=shares), max(freedom, 1.0))
    sphere = np.trace(covariance) / d * np.eye(d)
    return pooled @ np.linalg.cholesky((1 - intensity) * covariance + intensity * sphere)


def _intensity(covariance: Floats, fourth_moment: float, n: float) -> float:
    """How far to shrink towards a sphere: the noise in `covariance` over its distance from one.

    The noise is Ledoit and Wolf's (2004) estimate from the mean of ``|x|^4``. That estimate falls
    to zero for a handful of cells, so it is kept at or above its value for Gaussian data.
    """
    trace, squares = np.trace(covariance), (covariance**2).sum()
    distance = squares - trace**2 / len(covariance)
    noise = max(fourth_moment - squares, trace**2 + squares) / n
    return 1.0 if noise >= distance else float(noise / distance)
