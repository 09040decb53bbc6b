"""k-means: Lloyd's algorithm from greedy k-means++ seeds, for one k or for a run of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Array, Codes, Floats
from ..jit import kernel
from ..standardize import unit_scale
from ..threads import checkpoint
from .base import Clusterer

_MAX_STEPS = 300
_TOLERANCE = 1e-4
"""On the summed squared moves of the centres, in units of the mean variance (as scikit-learn)."""
_WORK_BETWEEN_CHECKPOINTS = 2e9


@dataclass(frozen=True)
class KMeans(Clusterer):
    """k-means, keeping the best of `n_init` starts."""

    n_init: int = 1

    def partition(self, X: Floats, k: int, rng: np.random.Generator) -> Codes:
        return self.independent(X, [k], rng)[0]

    def independent(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Array:
        points = _Points(X)
        runs = ((points.settle(points.seed(k, rng)) for _ in range(self.n_init)) for k in ks)
        return np.stack([min(starts, key=lambda run: run.inertia).labels for starts in runs])

    def partitions(self, X: Floats, ks: Sequence[int], rng: np.random.Generator) -> Array:
        """Each k starts from the centres for k - 1 and one more, so the inertia never rises."""
        points = _Points(X)
        best = points.settle(np.zeros((1, points.rows.shape[1])))
        found = {1: best.labels}
        for k in range(2, max(ks) + 1):
            runs = [points.settle(points.grow(best.centres, best.distances, rng))]
            runs += [points.settle(points.seed(k, rng)) for _ in range(self.n_init - 1)]
            best = min(runs, key=lambda run: run.inertia)
            found[k] = best.labels
        return np.stack([found[k] for k in ks])


@dataclass(frozen=True)
class _Run:
    centres: Floats
    labels: Codes
    distances: Floats

    @property
    def inertia(self) -> float:
        return float(self.distances.sum())


class _Points:
    """The data in the two layouts that the kernels read."""

    def __init__(self, X: Floats) -> None:
        self.rows = unit_scale(X)
        self.columns = np.ascontiguousarray(self.rows.T)
        self.norms = np.einsum("ij,ij->i", self.rows, self.rows)

    def seed(self, k: int, rng: np.random.Generator) -> Floats:
        centres = self.rows[rng.integers(len(self.rows))][None]
        distances = ((self.rows - centres) ** 2).sum(axis=1)
        for _ in range(1, k):
            centres, distances = self._add(centres, distances, rng.random(2 + int(np.log(k))))
        return centres

    def grow(self, centres: Floats, distances: Floats, rng: np.random.Generator) -> Floats:
        return self._add(centres, distances, rng.random(8))[0]

    def _add(self, centres: Floats, distances: Floats, draws: Floats) -> tuple[Floats, Floats]:
        row, distances = _best_candidate(self.rows, self.columns, self.norms, distances, draws)
        return np.vstack([centres, self.rows[row]]), distances

    def settle(self, centres: Floats) -> _Run:
        n = len(self.rows)
        labels, distances = np.empty(n, dtype=np.intp), np.empty(n)
        steps = int(np.clip(_WORK_BETWEEN_CHECKPOINTS / (n * centres.size), 1, _MAX_STEPS))
        for _ in range(_MAX_STEPS // steps):
            checkpoint()
            if _lloyd(self.rows, self.columns, self.norms, centres, labels, distances, steps):
                break
        return _Run(centres, labels, distances)


@kernel(fastmath=True)
def _best_candidate(
    rows: Floats, columns: Floats, norms: Floats, distances: Floats, draws: Floats
) -> tuple[int, Floats]:
    """Draw cells by squared distance; return the best new centre and the distances with it."""
    total = np.cumsum(distances)
    picks = np.minimum(np.searchsorted(total, draws * total[-1]), len(rows) - 1)
    after = rows[picks] @ columns
    best, least = 0, 0.0
    for c in range(len(picks)):
        row, norm, inertia = after[c], norms[picks[c]], 0.0
        for i in range(len(rows)):
            row[i] = min(distances[i], max(0.0, norms[i] + norm - 2.0 * row[i]))
            inertia += row[i]
        if c == 0 or inertia < least * (1 - 1e-12):
            best, least = c, inertia
    return picks[best], after[best].copy()


@kernel(fastmath=True)
def _lloyd(
    rows: Floats,
    columns: Floats,
    norms: Floats,
    centres: Floats,
    labels: Codes,
    distances: Floats,
    steps: int,
) -> bool:
    """Move `centres` in place and fill `labels` and `distances`; True once they have settled.

    A step recomputes the distances to only those centres that moved, and the sums for only those
    cells that changed cluster.
    """
    (n, d), k = rows.shape, len(centres)
    scores, products = np.empty((k, n)), np.empty((k, n))
    sums, counts = np.zeros((k, d)), np.zeros(k)
    nearest, moved = np.empty(n, dtype=np.intp), np.ones(k, dtype=np.bool_)
    settled = False
    labels[:] = -1
    for _ in range(steps):
        active = np.flatnonzero(moved)
        np.dot(centres[active], columns, products[: len(active)])
        for a, which in enumerate(active):
            score, product, norm = scores[which], products[a], np.sum(centres[which] ** 2)
            for i in range(n):
                score[i] = norm - 2.0 * product[i]
        for i in range(n):
            distances[i], nearest[i] = scores[0, i], 0
        for c in range(1, k):
            score = scores[c]
            for i in range(n):
                closer = score[i] < distances[i]
                nearest[i] = c if closer else nearest[i]
                distances[i] = score[i] if closer else distances[i]
        moved[:] = False
        for i in range(n):
            old, new = labels[i], nearest[i]
            if old != new:
                labels[i], moved[new] = new, True
                counts[new] += 1
                for j in range(d):
                    sums[new, j] += rows[i, j]
                if old >= 0:
                    moved[old] = True
                    counts[old] -= 1
                    for j in range(d):
                        sums[old, j] -= rows[i, j]
        shift = 0.0
        for c in range(k):
            for j in range(d if moved[c] and counts[c] > 0 else 0):
                mean = sums[c, j] / counts[c]
                shift += (mean - centres[c, j]) ** 2
                centres[c, j] = mean
        settled = shift <= _TOLERANCE
        if settled:
            break
    for i in range(n):
        distances[i] = max(0.0, distances[i] + norms[i])
    return settled
