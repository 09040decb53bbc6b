"""Whether one hump is Gaussian, by Mardia's skewness and kurtosis."""

import numpy as np
from scipy import stats

from ..._types import Floats
from ..standardize import principal_axes, unit_scale

_LEADING_AXES = 5
_PLAINLY = 1e-4
"""A p-value."""


def departure_from_gaussian(X: Floats) -> str | None:
    """In words, how different cells (n, d) plainly depart from a Gaussian; else None."""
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
