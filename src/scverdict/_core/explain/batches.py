"""Which batches a cluster comes from, and whether two clusters stay apart within batches."""

from dataclasses import dataclass

import numpy as np

from ..._types import Codes, Floats, Ints, Mask
from ..audit.axis import LEAST_VARIANCE
from ..audit.clouds import Clouds
from ..audit.separation import contrast
from ..audit.thresholds import Thresholds
from ..mixture.fitting import Coordinates, Model
from ..partition import members
from ..seeds import stream

_STRAY = 1 / 8
"""A batch that gives a cluster less than this, relative to its usual batch, gives only strays."""
_BULK = 0.95
"""Of a cluster's cells. A tiny batch among the rest does not count as one more."""
_FAR_FEWER = 0.55
"""About half, as a share of the expected number of batches."""
_SHUFFLES = 1_000
_LEAST_IN_BATCH = 5

FEWEST_CELLS = 3
"""Of each cluster, in a sample and in all the others together."""
_PRIOR_CELLS = 10
"""A sample's variance is drawn towards the others' as if by so many cells."""


@dataclass(frozen=True)
class Sources:
    """Where the cells of one cluster are from, among B batches.

    Attributes
    ----------
    contributing
        (B,), whether a batch gives it more than strays.
    batches
        (B,), the largest of those contributions, which make its bulk.
    expected
        The mean number of such batches for as many cells drawn at random.
    far_fewer
        Whether it has one such batch, or at most about half of those expected; and whether that is
        beyond chance, in that the contributing ones hold fewer cells than in any random draw.
    """

    contributing: Mask
    batches: Mask
    expected: float
    far_fewer: bool


def find_sources(counts: Ints, batch_sizes: Ints, seed: int) -> Sources:
    """For a cluster with `counts` (B,) cells from batches of `batch_sizes` (B,), none empty."""
    contributing = _gives_more_than_strays(counts[None], batch_sizes)[0]
    batches = _bulk((counts * contributing)[None])[0]
    sizes = np.sort(batch_sizes)  # So that the draws do not depend on the order of the batches.
    draws = stream(seed, "batches").multivariate_hypergeometric(sizes, int(counts.sum()), _SHUFFLES)
    by_chance = _gives_more_than_strays(draws, sizes)
    expected = float(_bulk(draws * by_chance).sum(axis=1).mean())
    few = 0 < batches.sum() <= max(1, _FAR_FEWER * expected)
    beyond_chance = contributing @ batch_sizes < (by_chance @ sizes).min()
    return Sources(contributing, batches, expected, bool(few and beyond_chance))


def _bulk(counts: Ints) -> Mask:
    """(m, B): the largest `counts` (m, B) that make up the bulk of each row, and any as large."""
    falling = np.sort(counts, axis=1)[:, ::-1]
    last = (falling.cumsum(axis=1) >= _BULK * counts.sum(axis=1, keepdims=True)).argmax(axis=1)
    return (counts > 0) & (counts >= falling[np.arange(len(counts)), last][:, None])


def _gives_more_than_strays(counts: Ints, batch_sizes: Ints) -> Mask:
    """(m, B), for m clusters with `counts` (m, B).

    Batches are compared by the share of their cells that the cluster has, so a small batch counts
    as much as a large one. The usual share is that of the batch of the cluster's median cell.
    """
    shares = counts / batch_sizes
    order = np.argsort(shares, axis=1)
    cells_so_far = np.take_along_axis(counts, order, axis=1).cumsum(axis=1)
    median = (2 * cells_so_far >= cells_so_far[:, -1:]).argmax(axis=1)
    usual = np.take_along_axis(shares, order, axis=1)[np.arange(len(counts)), median]
    return (counts > 0) & (shares >= _STRAY * usual[:, None])


def shared_batches(counts: Ints, sources: list[Sources], limits: Thresholds) -> Ints:
    """The batches in which two clusters with `counts` (2, B) can be compared; perhaps none.

    Strays do not count: they lie with their cluster, and so would always seem to stay apart.
    """
    shared = sources[0].contributing & sources[1].contributing
    shared &= counts.min(axis=0) >= _LEAST_IN_BATCH
    enough = limits.can_judge(int(counts[:, shared].sum(axis=1).min()))
    return np.flatnonzero(shared & enough)


def separation_within(X: Floats, in_second: Mask, batches: Codes, limits: Thresholds) -> float:
    """The audit's separation of two clusters, with the differences between batches taken out.

    Every batch (n,) has cells of both. It is moved so that the midpoint of their two means is 0.
    """
    X = X.copy()
    for rows in members(batches):
        first, second = rows[~in_second[rows]], rows[in_second[rows]]
        X[rows] -= (X[first].mean(axis=0) + X[second].mean(axis=0)) / 2
    if not np.ptp(X, axis=0).any():
        return 0.0
    clouds = Clouds(Coordinates.of(X), Model(), limits.min_cells)
    return contrast(*(clouds.of(rows) for rows in members(in_second.astype(np.intp)))).separation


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
