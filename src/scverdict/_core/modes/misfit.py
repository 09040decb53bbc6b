"""Why a Gaussian null may not fit: a hump of another shape, or a clusterer's borders."""

import numpy as np
from scipy import stats

from ..._types import Codes, Floats
from ..audit.thresholds import Thresholds
from ..audit.verdicts import audit_clusters
from ..mixture.fitting import Coordinates, Model
from ..neighbors import count_votes, self_neighbors
from ..standardize import principal_axes, unit_scale

_LEADING_AXES = 5
_PLAINLY = 1e-4
"""A p-value."""

_NEIGHBORS = 14
_FOLLOWING = 0.7
"""A share of the cells."""


def departure_from_gaussian(X: Floats) -> str | None:
    """In words, how different cells (n, d) plainly depart from a Gaussian, by Mardia's tests."""
    X = unit_scale(X)
    variances, axes = principal_axes(X)
    n, d = len(X), min(_LEADING_AXES, len(variances))
    Z = X @ axes[:, :d] / np.sqrt(variances[:d] * (n - 1) / n)
    skewness = (np.einsum("ni,nj,nk->ijk", Z, Z, Z) ** 2).sum() / n**2
    kurtosis = ((Z**2).sum(axis=1) ** 2).mean()
    excess = (kurtosis - d * (d + 2) * (n - 1) / (n + 1)) / np.sqrt(8 * d * (d + 2) / n)
    is_skewed = stats.chi2.sf(n * skewness / 6, d * (d + 1) * (d + 2) / 6) < _PLAINLY
    if is_skewed:
        return "skewed"
    if stats.norm.sf(abs(excess)) < _PLAINLY:
        return "flat" if excess < 0 else "heavy-tailed"
    return None


def follow_the_neighbors(X: Floats, codes: Codes) -> bool:
    """Whether most cells have the commonest label among their nearest."""
    neighbors, _ = self_neighbors(X, min(_NEIGHBORS, len(X) - 1))
    votes = count_votes(codes[neighbors], codes.max() + 1)
    return bool((votes[np.arange(len(X)), codes] == votes.max(axis=1)).mean() >= _FOLLOWING)


def divide_one_cloud(X: Floats, codes: Codes, n_jobs: int | None) -> bool:
    """Whether the audit would find any cluster indistinct from another."""
    audit = audit_clusters(Coordinates.of(X), codes, Thresholds(), Model(), n_jobs)
    return any(verdict.name == "indistinct" for verdict in audit.verdicts)
