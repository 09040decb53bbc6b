"""Two questions about the shape of neighbouring groups of cells, asked out of sample.

Gaussians fitted to the tiles of one cloud are tight, so in few dimensions they hardly overlap
although nothing separates the tiles. These checks look at the cells themselves.
"""

from collections.abc import Sequence

import numpy as np

from ..._types import Array, Floats
from ..mixture.fitting import Model, fit_clusters
from ..mixture.gaussians import Mixture, normalize

_FOLDS = 3
_MOST_CELLS = 6_000
_FEWEST_CELLS = 6


def border_density(X: Floats, first: Array, second: Array) -> float:
    """The lowest density between two groups over that at the lower peak: 1 means no dip.

    It is taken along their discriminant axis. Two equal Gaussians 3, 4 and 5 standard deviations
    apart give about 0.75, 0.35 and 0.15. Groups too small to tell give 0.
    """
    if min(len(first), len(second)) < _FEWEST_CELLS:
        return 0.0
    parts = [_thin(rows, _MOST_CELLS // 2) for rows in (first, second)]
    places = [np.empty(len(rows)) for rows in parts]
    for fold in range(_FOLDS):
        pair = _fit(X, _training(parts, fold))
        gap = pair.means[1] - pair.means[0]
        if not gap.any():
            return 1.0
        axis = np.linalg.solve(sum(factor @ factor.T for factor in pair.factors), gap)
        for rows, place in zip(parts, places, strict=True):
            place[fold::_FOLDS] = (X[rows[fold::_FOLDS]] - pair.means[0]) @ axis / (gap @ axis)
    low, high = np.median(places[0]), np.median(places[1])
    if high <= low:
        return 1.0
    grid, width = low + (high - low) * np.linspace(-0.25, 1.25, 49), (high - low) / 10
    shapes = [np.exp(-0.5 * ((place[:, None] - grid) / width) ** 2).mean(0) for place in places]
    density = len(first) * shapes[0] + len(second) * shapes[1]
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return float((density / np.maximum(peaks, 1e-300))[8:41].min())


def is_one_gaussian(X: Floats, groups: Sequence[Array]) -> bool:
    """Whether one Gaussian predicts the groups' cells as well as a Gaussian for each does."""
    total = sum(map(len, groups))
    parts = [_thin(rows, max(_FEWEST_CELLS, _MOST_CELLS * len(rows) // total)) for rows in groups]
    if max(map(len, parts)) < _FOLDS:
        return False
    advantage = 0.0
    for fold in range(_FOLDS):
        cells = X[np.concatenate([rows[fold::_FOLDS] for rows in parts])]
        training = _training(parts, fold)
        one, many = _fit(X, [np.concatenate(training)]), _fit(X, training)
        advantage += (one.log_joint(cells)[0] - normalize(many.log_joint(cells))[1]).sum()
    return bool(advantage >= 0)


def _thin(rows: Array, most: int) -> Array:
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


def _training(parts: Sequence[Array], fold: int) -> list[Array]:
    kept = (np.delete(rows, slice(fold, None, _FOLDS)) for rows in parts)
    return [rows for rows in kept if len(rows)]


def _fit(X: Floats, parts: list[Array]) -> Mixture:
    return fit_clusters(X, parts, Model(), seed=0, n_jobs=1)[0]
