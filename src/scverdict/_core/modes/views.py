"""Learning the axis, and the stretch of it, on which some cells look most like two groups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Mask
from ..clusterers.kmeans import KMeans
from .dip import dip

_REFINEMENTS = 4
_WINDOW_WIDTHS = (1, 2, 4, np.inf)
"""The cells on each side of the cut, in multiples of the smaller side."""
_NEGLIGIBLE = 1e-9
_LEAST_IN_WINDOW = 5
"""On each side of the cut."""


@dataclass(frozen=True)
class View:
    """An `axis` (d,), the `cut` on it between two groups, and the `window` to look for a dip in.

    The window lets a small group stand against as many of its neighbours, and not against all.
    """

    axis: Floats
    cut: float
    window: tuple[float, float]

    def in_window(self, X: Floats) -> Floats:
        """The positions of those cells (n, d) that are in the window."""
        positions = X @ self.axis
        return positions[(positions >= self.window[0]) & (positions <= self.window[1])]


def score(positions: Floats) -> float:
    """sqrt(n) x dip, which for one hump hardly depends on n."""
    return float(np.sqrt(len(positions)) * dip(positions))


def best_view(X: Floats, rng: np.random.Generator) -> View:
    """For at least four different cells (n, d), start from k-means and keep the highest score."""
    n, d = X.shape
    Z = X - X.mean(axis=0)
    covariance = Z.T @ Z / n
    shrinkage = d / (d + n)
    covariance = (1 - shrinkage) * covariance + shrinkage * np.eye(d) * np.trace(covariance) / d
    # Fisher's axis between any two sides is this matrix times the difference of their means.
    precision = np.linalg.inv(covariance)
    halves, quarters = (KMeans(n_init=1).partition(Z, k, rng) for k in (2, 4))
    starts = np.vstack([halves == halves[0], quarters == np.unique(quarters)[:, None]])
    # A central quarter can have the mean of the rest, and then no axis leads from one to the other.
    starts = starts[abs(_means_of(Z, starts)).max(axis=1) > _NEGLIGIBLE * abs(Z).max()]
    axes, cuts = _refine(X, precision, starts)
    scored = [pair for axis, cut in zip(axes, cuts, strict=True) for pair in _views(X, axis, cut)]
    return max(scored, key=lambda pair: pair[0])[1]


def _refine(X: Floats, precision: Floats, sides: Mask) -> tuple[Floats, Floats]:
    """In turns, fit Fisher's axis to two sides, and cut it midway between their means.

    It returns an axis (m, d) and a cut (m,) for each of the first `sides` (m, n).
    """
    for _ in range(_REFINEMENTS):
        first, second = _means_of(X, sides), _means_of(X, ~sides)
        axes = (first - second) @ precision
        cuts = (axes * (first + second)).sum(axis=1) / 2
        sides = axes @ X.T > cuts[:, None]
    return axes, cuts


def _means_of(X: Floats, sides: Mask) -> Floats:
    return sides @ X / sides.sum(axis=1, keepdims=True)


def _views(X: Floats, axis: Floats, cut: float) -> Iterator[tuple[float, View]]:
    """The views along one axis, from the narrowest window, each after its score."""
    positions = np.sort(X @ axis)
    n_below = int(np.searchsorted(positions, cut))
    smaller = max(min(n_below, len(X) - n_below), _LEAST_IN_WINDOW)
    for width in _WINDOW_WIDTHS:
        first, last = n_below - width * smaller, n_below + width * smaller - 1
        start = positions[int(first)] if first > 0 else -np.inf
        stop = positions[int(last)] if last < len(X) - 1 else np.inf
        seen = positions[(positions >= start) & (positions <= stop)]
        yield score(seen), View(axis, cut, (start, stop))
        if (start, stop) == (-np.inf, np.inf):
            break
