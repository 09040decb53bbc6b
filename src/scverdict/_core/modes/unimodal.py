"""A test of one hump against two: choose a view on half of the cells, and look on the other."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._types import Floats
from ..partition import without_copies
from ..seeds import stream
from ..significance import monte_carlo_p
from ..threads import checkpoint
from .dip import null_scores
from .views import View, best_view, score

MIN_CELLS = 10
"""Different ones."""
LEAST_NULL_DRAWS = 10_000
MEDIAN_FACTOR = 5 / 3
"""The third lowest of five p-values, times this, is one too, however they depend on each other."""

_HALVINGS = 5
_VALLEY_BINS = 200
_BANDWIDTH = 0.7
"""In units of SD x n^(-1/5). The usual 1.06 is for one hump, and would blur two."""
_AS_DEEP = 1 - 1e-9
_LEAST_WITHIN = 1e-6
"""The spread within two sides that have none, as a share of the whole spread."""


@dataclass(frozen=True)
class GapTest:
    """The p-value, and the halving whose own p-value was the median.

    Attributes
    ----------
    score, null
        sqrt(n) x dip of its held-out cells in the window, and draws of that for one flat hump.
    centre, axis
        (d,). A cell x is at ``(x - centre) @ axis``: 0 is the cut, the smaller side is above it,
        and the unit is the standard deviation within the sides.
    held_out
        The positions of the cells that had no part in choosing the axis.
    window
        The positions between which the dip was measured.
    """

    p_value: float
    score: float
    null: Floats
    centre: Floats
    axis: Floats
    held_out: Floats
    window: tuple[float, float]

    def positions(self, X: Floats) -> Floats:
        return X @ self.axis - self.centre @ self.axis


@dataclass(frozen=True)
class _Halving:
    view: View
    held_out: Floats
    score: float
    null: Floats

    @property
    def p_value(self) -> float:
        return float(monte_carlo_p(self.score, self.null))


def gap_test(X: Floats, n_draws: int, seed: int) -> GapTest:
    """Test cells (n, d), of which :data:`MIN_CELLS` must differ. Exact copies count once."""
    X = without_copies(X)
    mean, varies = X.mean(axis=0), np.ptp(X, axis=0) > 0
    unit = np.ptp(X, axis=0).max()
    Z = (X - mean)[:, varies] / unit
    halvings = [_halve(Z, n_draws, stream(seed, "halving", i)) for i in range(_HALVINGS)]
    median = sorted(halvings, key=lambda each: (each.p_value, -each.score))[_HALVINGS // 2]

    view, positions = median.view, Z @ median.view.axis
    cut = _deepest_valley(view.in_window(Z), view.cut)
    above = positions > cut
    within = np.concatenate([side - side.mean() for side in (positions[above], positions[~above])])
    towards_smaller = 1 if above.mean() <= 0.5 else -1
    factor = towards_smaller / max(within.std(), _LEAST_WITHIN * positions.std())
    axis = np.zeros(X.shape[1])
    axis[varies] = view.axis / unit
    centre = mean + cut * axis / (axis @ axis)
    start, stop = sorted(factor * (np.array(view.window) - cut))
    return GapTest(
        min(1.0, MEDIAN_FACTOR * median.p_value),
        median.score,
        median.null,
        centre,
        factor * axis,
        factor * (median.held_out - cut),
        (start, stop),
    )


def _halve(Z: Floats, n_draws: int, rng: np.random.Generator) -> _Halving:
    checkpoint()
    training, held_out = (Z[rows] for rows in np.array_split(rng.permutation(len(Z)), 2))
    view = best_view(training, rng)
    seen = view.in_window(held_out)
    return _Halving(view, held_out @ view.axis, score(seen), null_scores(len(seen), n_draws))


def _deepest_valley(positions: Floats, otherwise: float) -> float:
    """Where the smoothed density lies furthest below the lower of the peaks on its two sides."""
    counts, edges = np.histogram(positions, _VALLEY_BINS)
    bandwidth = _BANDWIDTH * positions.std() * len(positions) ** -0.2
    density = gaussian_filter1d(
        counts.astype(float), bandwidth / (edges[1] - edges[0]), mode="constant"
    )
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    depths = peaks - density
    if depths.max() <= 0:
        return otherwise
    deepest = np.flatnonzero(depths >= _AS_DEEP * depths.max())
    place = deepest[len(deepest) // 2]
    return float(edges[place : place + 2].mean())
