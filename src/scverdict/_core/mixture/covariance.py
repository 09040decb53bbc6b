"""Gaussians fitted to groups of cells, under each covariance model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from ..._types import Codes, Floats, Ints, Mask
from ..threads import map_chunks, row_chunks, workers_for
from .gaussians import Mixture

MODELS = ("shrunk", "full", "tied", "diag", "spherical")

_NEGLIGIBLE = 1e-12
"""A variance below this share of the one that it is compared with counts as none."""
_SINGULAR = 1e-9
"""A covariance is singular if it has less than this share of the pooled variance in a direction."""
_MOST_CELLS_FOR_INTENSITY = 5_000
_CELLS_AT_A_TIME = 1024
_FEW_GROUPS = 20
"""More of them need more cells each to gain from threads."""


@dataclass(frozen=True)
class Group:
    """The cells of one component: their `rows`, and the share of each that belongs to it.

    Without `shares`, all of each cell does.
    """

    rows: Ints
    shares: Floats | None = None

    @property
    def size(self) -> float:
        return float(len(self.rows) if self.shares is None else self.shares.sum())


def fit_gaussians(
    X: Floats, groups: Sequence[Group], owners: Codes, model: str, n_jobs: int | None
) -> tuple[Mixture, Mask]:
    """One Gaussian for each of M groups, and (M,) which were too degenerate for `model`.

    Those get the "shrunk" covariance. The other models are maximum-likelihood fits, as the paper's.
    """
    threads = workers_for(len(X) * min(1, _FEW_GROUPS / len(groups)), n_jobs)
    sizes = np.array([group.size for group in groups])
    summaries = list(map_chunks(partial(moments, X), groups, n_jobs=threads))
    means = np.array([mean for mean, _ in summaries])
    scatters = np.array([scatter for _, scatter in summaries])
    pooled = _pooled_factor(X, groups, means, scatters, threads)
    whitener = solve_triangular(pooled, np.eye(len(pooled)), lower=True)
    tied = _factor(scatters.sum(axis=0) / sizes.sum(), pooled) if model == "tied" else None

    def fit(m: int) -> tuple[Floats, bool]:
        if model == "tied":
            return (pooled, True) if tied is None else (tied, False)
        if model != "shrunk":
            factor = _factor(constrain(scatters[m] / sizes[m], model), pooled)
            if factor is not None:
                return factor, False
        shrunk = _shrunk_covariance(X, groups[m], means[m], scatters[m], whitener)
        return pooled @ np.linalg.cholesky(shrunk), model != "shrunk"

    fits = list(map_chunks(fit, range(len(groups)), n_jobs=threads))
    factors = np.array([factor for factor, _ in fits])
    degenerate = np.array([is_degenerate for _, is_degenerate in fits])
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
    """The mean (d,) of a group, and the sum of the outer products about it (d, d)."""
    central = 0 if group.shares is None else group.shares.argmax()
    origin = X[group.rows[central]]  # Near the mean, so that nothing cancels.
    total, scatter = np.zeros(X.shape[1]), np.zeros((X.shape[1], X.shape[1]))
    for part in row_chunks(len(group.rows), _CELLS_AT_A_TIME):
        block = X.take(group.rows[part], axis=0)
        block -= origin
        roots = np.ones(len(block))
        if group.shares is not None:
            roots = np.sqrt(group.shares[part])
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
    return factor if (np.diag(factor) ** 2 > _SINGULAR * np.diag(reference) ** 2).all() else None


def _fourth_moment(
    X: Floats, group: Group, mean: Floats, whiten: Callable[[Floats], Floats]
) -> float:
    """The mean of ``|whiten(x - mean)|^4`` over evenly spaced cells x of the group."""
    step = math.ceil(len(group.rows) / _MOST_CELLS_FOR_INTENSITY)
    residuals = X.take(group.rows[::step], axis=0)
    residuals -= mean
    white = whiten(residuals)
    shares = None if group.shares is None else group.shares[::step]
    return float(np.average(np.einsum("ij,ij->i", white, white) ** 2, weights=shares))


def _pooled_factor(
    X: Floats, groups: Sequence[Group], means: Floats, scatters: Floats, n_jobs: int | None
) -> Floats:
    """The Cholesky factor (d, d) of the covariance within clusters, with shrunk correlations."""
    sizes = np.array([group.size for group in groups])
    freedom = max(sizes.sum() - len(groups), 1.0)
    covariance = scatters.sum(axis=0) / freedom
    between = np.cov(means.T, aweights=sizes, ddof=0).reshape(covariance.shape).diagonal()
    total = np.diag(covariance) + between
    scale = np.sqrt(np.maximum(np.diag(covariance), _NEGLIGIBLE * np.where(total > 0, total, 1)))
    correlation = covariance / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)

    def fourth_moment(m: int) -> float:
        return _fourth_moment(X, groups[m], means[m], lambda residuals: residuals / scale)

    fourth_moments = list(map_chunks(fourth_moment, range(len(groups)), n_jobs=n_jobs))
    intensity = _intensity(correlation, np.average(fourth_moments, weights=sizes), freedom)
    shrunk = (1 - intensity) * correlation + intensity * np.eye(len(scale))
    return scale[:, None] * np.linalg.cholesky(shrunk)


def _shrunk_covariance(
    X: Floats, group: Group, mean: Floats, scatter: Floats, whitener: Floats
) -> Floats:
    """(d, d): a group's covariance after the pooled `whitener`, shrunk towards a sphere."""
    d, freedom = len(mean), max(group.size - 1, 0.0)
    # One imaginary cell with the pooled covariance gives a lone cell, or duplicates, a spread.
    covariance = (whitener @ scatter @ whitener.T + np.eye(d)) / (freedom + 1)
    fourth_moment = _fourth_moment(X, group, mean, lambda residuals: residuals @ whitener.T)
    intensity = _intensity(covariance, fourth_moment, max(freedom, 1.0))
    sphere = np.trace(covariance) / d * np.eye(d)
    return (1 - intensity) * covariance + intensity * sphere


def _intensity(covariance: Floats, fourth_moment: float, n: float) -> float:
    """How far to shrink towards a sphere: the noise in `covariance` over its distance from one.

    The noise is Ledoit and Wolf's (2004) estimate from the mean of ``|x|^4``. That estimate falls
    to zero for a handful of cells, so it is kept at or above its value for Gaussian data.
    """
    trace, squares = np.trace(covariance), (covariance**2).sum()
    distance = squares - trace**2 / len(covariance)
    noise = max(fourth_moment - squares, trace**2 + squares) / n
    return 1.0 if noise >= distance else float(noise / distance)
