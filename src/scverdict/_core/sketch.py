"""A sample of unlabelled cells that keeps rare populations."""

import numpy as np

from .._types import Codes, Floats, Ints
from .clusterers.kmeans import KMeans
from .neighbors import nearest
from .partition import cluster_means, compact, members, stratified_subsample, subsample

_CELLS_FOR_REGIONS = 20_000
_MOST_REGIONS, _SAMPLED_PER_REGION = 100, 500
_OUTLYING_SHARE = 0.2
"""Of the sample."""


def sketch(X: Floats, n_sampled: int, rng: np.random.Generator, n_jobs: int | None) -> Ints:
    """The rising rows of at most `n_sampled` of the cells (n, d), which must be more than that.

    k-means divides the cells into regions. A rare population either is a region of its own, and
    every region keeps a minimum of cells; or it lies far from the centre of its region, and the
    cells that lie farthest are all kept.
    """
    n_regions = int(np.clip(n_sampled // _SAMPLED_PER_REGION, 1, _MOST_REGIONS))
    pilot = X[subsample(len(X), _CELLS_FOR_REGIONS, rng)]
    centres = cluster_means(pilot, compact(KMeans().partition(pilot, n_regions, rng)))
    regions = compact(nearest(X, centres, n_jobs))
    n_outlying = int(_OUTLYING_SHARE * n_sampled)
    farthest_first = np.argsort(-_relative_distances(X, regions), kind="stable")
    outlying, others = farthest_first[:n_outlying], np.sort(farthest_first[n_outlying:])
    chosen = stratified_subsample(compact(regions[others]), n_sampled - n_outlying, rng)
    return np.union1d(outlying, others[chosen])


def _relative_distances(X: Floats, regions: Codes) -> Floats:
    """(n,): each cell's distance from the mean of its region, over the median such distance."""
    relative = np.empty(len(X))
    for rows in members(regions):
        cells = X[rows]
        distances = np.linalg.norm(cells - cells.mean(axis=0), axis=1)
        relative[rows] = distances / (np.median(distances) or distances.max() or 1.0)
    return relative
