"""The first Ward split against a single Gaussian (Turfah and Wen, section 2.6)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._types import Floats
from ..clusterers.hierarchical import Agglomerative
from ..significance import monte_carlo_p
from ..standardize import principal_axes, unit_scale
from .references import Reference, null_statistics

NULLS = {"monte_carlo": "rotation", "bootstrap": "gaussian"}

_CELLS_PER_AXIS = 4
"""With fewer, nearly any split is separable by a plane, and Pmc would be 0 for the null too."""
_GRID = np.linspace(-12, 12, 1201)
_LEAST_WITHIN = 1e-12
"""The share of the variance that is within the two sides, if they have none."""


@dataclass(frozen=True)
class SplitTest:
    """The Pmc of the cells' split, its p-value, each null dataset's Pmc, and the smaller side."""

    pmc: float
    p_value: float
    null: Floats
    n_smaller: int


def split_test(X: Floats, null: str, n_null: int, *, seed: int, n_jobs: int | None) -> SplitTest:
    """Test cells, which must not all be alike."""
    X = unit_scale(X)
    reference = Reference.like(X, NULLS[null])
    X, rng = X @ principal_axes(X)[1], np.random.default_rng(seed)
    observed, sizes = _log_pmc(X, rng), np.bincount(Agglomerative().partition(X, 2, rng))
    draw = partial(reference.draw, turn_back=False)
    logs = null_statistics(_log_pmc, draw, n_null, seed=seed, n_jobs=n_jobs, name="null splits")
    return SplitTest(
        float(np.exp(observed)),
        float(monte_carlo_p(-observed, -logs)),
        np.exp(logs),
        int(sizes.min()),
    )


def _log_pmc(X: Floats, rng: np.random.Generator) -> float:
    """The log Pmc of Ward's first split of `X` (n, d), whose columns are its principal axes.

    The two sides share one covariance, on the leading columns.
    """
    side = Agglomerative("ward").partition(X, 2, rng) == 1
    X = X[:, : max(1, len(X) // _CELLS_PER_AXIS)]
    X, share = (X - X.mean(axis=0)) / X.std(axis=0), side.mean()
    gap = X[side].mean(axis=0) - X[~side].mean(axis=0)
    # The squared distance under the total covariance gives that under the pooled one.
    under_total = gap @ np.linalg.solve(X.T @ X / len(X), gap)
    within = max(1 - share * (1 - share) * under_total, _LEAST_WITHIN)
    distance = np.sqrt(under_total / within)
    return log_pmc_of_two(float(share), float(distance))


def log_pmc_of_two(share: float, distance: float) -> float:
    """For two Gaussians of one covariance at this Mahalanobis distance: an integral on a line."""
    step = 1 / max(1.0, distance / 2)  # The overlap narrows about the middle as they part.
    x = _GRID * step
    first = np.log(share) - 0.5 * (x + distance / 2) ** 2
    second = np.log1p(-share) - 0.5 * (x - distance / 2) ** 2
    logs = first + second - np.logaddexp(first, second)
    width = 2 * step * (_GRID[1] - _GRID[0]) / np.sqrt(2 * np.pi)
    return float(logs.max() + np.log(width * np.exp(logs - logs.max()).sum()))
