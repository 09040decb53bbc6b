"""k-means: Lloyd's algorithm from greedy k-means++ seeds, for one k or for a run of them.

A curve over k takes a quarter of the time of scikit-learn's, which also cannot be interrupted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Codes, Floats, Mask
from ..jit import kernel
from ..standardize import unit_scale
from ..threads import checkpoint
from .base import Clusterer

_MAX_STEPS = 300
_TOLERANCE = 1e-4
"""On the summed squared moves of the centres, in units of the mean variance (as scikit-learn)."""
_GROWING_TRIES = 8
"""The cells that are tried as the one new centre, in going from k - 1 to k."""
_TIED = 1e-12
"""As a share of the inertia. Rounding must not decide between two equally good centres."""


@dataclass(frozen=True)
class KMeans(Clusterer):
    """k-means, keeping the best of `n_init` starts."""

    n_init: int = 1

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        return self.independent(X, [k], rng)[0]

    def independent(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Codes:
        points = _Points(X)
        runs = ((points.settle(points.seed(k, rng)) for _ in range(self.n_init)) for k in ks)
        return np.stack([min(starts, key=lambda run: run.inertia).labels for starts in runs])

    def partitions(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Codes:
        """Each k starts from the centres for k - 1 and one more, so the inertia never rises."""
        points = _Points(X)
        best = points.settle(np.zeros((1, points.n_dims)))
        labels_at = {1: best.labels}
        for k in range(2, max(ks) + 1):
            grown, _ = points.add_centre(best.centres, best.squares, rng.random(_GROWING_TRIES))
            runs = [points.settle(grown)]
            runs += [points.settle(points.seed(k, rng)) for _ in range(self.n_init - 1)]
            best = min(runs, key=lambda run: run.inertia)
            labels_at[k] = best.labels
        return np.stack([labels_at[k] for k in ks])


@dataclass(frozen=True)
class _Run:
    """The `centres` (k, d), and each cell's label and squared distance from its centre (n,)."""

    centres: Floats
    labels: Codes
    squares: Floats

    @property
    def inertia(self) -> float:
        return float(self.squares.sum())


class _Points:
    """The cells (n, d) that are being clustered, at unit scale."""

    def __init__(self, X: Floats) -> None:
        self._rows = unit_scale(X)
        self._norms = np.einsum("ij,ij->i", self._rows, self._rows)
        self._columns = np.ascontiguousarray(self._rows.T)
        self.n_dims = self._rows.shape[1]

    def seed(self, k: int, rng: np.random.Generator) -> Floats:
        """(k, d), starting centres by greedy k-means++."""
        centres = self._rows[[rng.integers(len(self._rows))]]
        squares: Floats = ((self._rows - centres) ** 2).sum(axis=1)
        n_tries = 2 + int(np.log(k))
        for _ in range(1, k):
            centres, squares = self.add_centre(centres, squares, rng.random(n_tries))
        return centres

    def add_centre(self, centres: Floats, squares: Floats, draws: Floats) -> tuple[Floats, Floats]:
        """The centres with one more, and the cells' squared distances from the nearest of them.

        Each uniform draw picks a cell, in proportion to its `squares`. The new centre is the one of
        these that lowers the inertia most.
        """
        running = np.cumsum(squares)
        picks = np.minimum(np.searchsorted(running, draws * running[-1]), len(squares) - 1)
        to_picks = (-2 * self._rows[picks]) @ self._columns
        to_picks += self._norms
        to_picks += self._norms[picks, None]
        after = np.minimum(to_picks, squares, out=to_picks)
        inertias = after.sum(axis=1)
        best = np.argmax(inertias <= inertias.min() + _TIED * running[-1])
        return np.vstack([centres, self._rows[picks[best]]]), np.maximum(after[best], 0.0)

    def settle(self, centres: Floats) -> _Run:
        """Lloyd's algorithm. A step measures anew only from the centres that have moved."""
        n, k = len(self._rows), len(centres)
        products, sums, counts = np.empty((k, n)), np.zeros(centres.shape), np.zeros(k)
        labels, scores, moved = np.full(n, -1, np.intp), np.empty(n), np.ones(k, dtype=bool)
        nearest = np.empty_like(labels)
        for _ in range(_MAX_STEPS):
            checkpoint()
            products[moved] = centres[moved] @ self._columns
            step = _lloyd_step(
                self._rows, products, centres, sums, counts, labels, nearest, scores, moved
            )
            if step <= _TOLERANCE:
                break
        return _Run(centres, labels, np.maximum(scores + self._norms, 0.0))


@kernel(fastmath=True)
def _lloyd_step(
    X: Floats,
    products: Floats,
    centres: Floats,
    sums: Floats,
    counts: Floats,
    labels: Codes,
    nearest: Codes,
    scores: Floats,
    moved: Mask,
) -> float:
    """Give each cell to its nearest centre, move the centres, and return their squared moves.

    `products` (k, n) are those of the centres with the cells `X` (n, d). All else is written to:
    the `sums` (k, d) and `counts` (k,) of each centre's cells, whether it `moved` (k,), and each
    cell's squared distance from it less its own squared norm, as `scores` (n,).
    """
    (n, d), k = X.shape, len(centres)
    for c in range(k):
        moved[c], norm = False, 0.0
        for j in range(d):
            norm += centres[c, j] * centres[c, j]
        for i in range(n):
            score = norm - 2.0 * products[c, i]
            is_closer = (c == 0) | (score < scores[i])
            nearest[i] = c if is_closer else nearest[i]
            scores[i] = score if is_closer else scores[i]
    for i in range(n):
        old, new = labels[i], nearest[i]
        if old == new:
            continue
        labels[i], moved[new] = new, True
        counts[new] += 1
        for j in range(d):
            sums[new, j] += X[i, j]
        if old >= 0:
            moved[old] = True
            counts[old] -= 1
            for j in range(d):
                sums[old, j] -= X[i, j]
    step = 0.0
    for c in range(k):
        if moved[c] and counts[c] > 0:
            for j in range(d):
                mean = sums[c, j] / counts[c]
                step += (mean - centres[c, j]) * (mean - centres[c, j])
                centres[c, j] = mean
    return step
