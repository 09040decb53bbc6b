"""In how many samples two clusters stay apart, on an axis that is fitted without that sample."""

import numpy as np

from ..._types import Codes, Floats, Mask
from ..audit.axis import LEAST_VARIANCE
from ..partition import members

FEWEST_CELLS = 3
"""Of each cluster, in a sample and in all the others together."""
_PRIOR_CELLS = 10
"""A sample's variance is drawn towards the others' as if by so many cells."""


def separations_by_sample(X: Floats, in_second: Mask, samples: Codes) -> Floats:
    """In standard deviations, for each of the `samples` (n,) that has both clusters of `X` (n, d).

    The axis is Fisher's, from the means and the pooled, shrunk covariance of the other samples.
    """
    sides = in_second.astype(np.intp)
    means = np.array([X[sides == side].mean(axis=0) for side in (0, 1)])
    residuals, sizes = X - means[sides], np.bincount(sides)
    scatter, n_dims, separations = residuals.T @ residuals, X.shape[1], []
    for rows in members(samples):
        own = [residuals[rows[sides[rows] == side]] for side in (0, 1)]
        n_others = sizes - [len(each) for each in own]
        if min(*map(len, own), *n_others) < FEWEST_CELLS:
            continue
        shifts = -np.array([each.sum(axis=0) for each in own]) / n_others[:, None]
        of_others = scatter - residuals[rows].T @ residuals[rows] - (shifts.T * n_others) @ shifts
        covariance = of_others / (n_others.sum() - 2)
        shrinkage = n_dims / (n_dims + 2 * n_others.sum())
        ridge = max(shrinkage * np.trace(covariance) / n_dims, LEAST_VARIANCE)
        covariance = (1 - shrinkage) * covariance + ridge * np.eye(n_dims)
        gap = np.diff(means + shifts, axis=0)[0]
        axis = np.linalg.solve(covariance, gap)
        first, second = ((each + mean) @ axis for each, mean in zip(own, means, strict=True))
        squares = len(first) * first.var() + len(second) * second.var()
        variance = (squares + _PRIOR_CELLS * axis @ gap) / (len(rows) - 2 + _PRIOR_CELLS)
        separations.append((second.mean() - first.mean()) / np.sqrt(max(variance, LEAST_VARIANCE)))
    return np.array(separations)
