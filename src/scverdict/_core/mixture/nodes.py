"""The points at which an expectation over a mixture is evaluated: random draws, or a grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ..._types import Floats, Ints
from ..seeds import stream
from ..threads import map_chunks
from .gaussians import Mixture, normalize

R = TypeVar("R")

_BATCH = 4096
_BY_WEIGHT, _EVENLY = 0.8, 0.2
GRIDS = {1: (0.002, 8.0), 2: (0.05, 7.0), 3: (0.2, 6.6), 4: (0.42, 6.3), 5: (0.62, 6.2)}
"""By dimension: the step and the radius of the quadrature grid, in standard deviations."""


@dataclass(frozen=True)
class Batch:
    """Points from one component: the posteriors (M, n) at them, and their weights in the total."""

    component: int
    posteriors: Floats
    weights: Floats


@dataclass(frozen=True)
class Nodes:
    """Points for each component: `counts` random draws, or the `grid` of (points, weights)."""

    mixture: Mixture
    counts: Ints
    seed: int = 0
    grid: tuple[Floats, Floats] | None = None

    @classmethod
    def random(cls, mixture: Mixture, n_samples: int, seed: int) -> "Nodes":
        """Stratified draws: four fifths by weight, and a fifth evenly, for the rare components."""
        shares = _BY_WEIGHT * mixture.weights + _EVENLY / len(mixture.weights)
        return cls(mixture, np.maximum(np.rint(shares * n_samples), 2).astype(np.int64), seed)

    @classmethod
    def regular(cls, mixture: Mixture, coarsening: float = 1.0) -> "Nodes":
        """The trapezoid rule about each component, which converges geometrically when smooth."""
        grid = _grid(mixture.n_dims, coarsening)
        return cls(mixture, np.full(len(mixture.weights), len(grid[1])), grid=grid)

    def map(self, func: Callable[[Batch], R], n_jobs: int | None) -> Iterator[R]:
        """Apply `func` to batch after batch, so that memory does not grow with their number."""
        n_batches = np.ceil(self.counts / _BATCH).astype(np.int64)
        ends = np.cumsum(n_batches)

        def work(index: int) -> R:
            m = int(np.searchsorted(ends, index, side="right"))
            return func(self._batch(m, int(index - ends[m] + n_batches[m]), int(n_batches[m])))

        return map_chunks(work, range(ends[-1]), n_jobs=n_jobs, desc="Pmc")

    def _batch(self, m: int, index: int, n_batches: int) -> Batch:
        mixture, count = self.mixture, int(self.counts[m])
        start, stop = count * index // n_batches, count * (index + 1) // n_batches
        if self.grid is None:
            rng = stream(self.seed, "draws", m, index)
            points = rng.standard_normal((stop - start, mixture.n_dims), dtype=np.float32)
            weights = np.full(stop - start, 1 / count)
        else:
            points, weights = self.grid[0][start:stop], self.grid[1][start:stop]
        points = points @ mixture.factors[m].T.astype(points.dtype)
        posteriors, _ = normalize(mixture.log_joint(points, mixture.means[m]))
        return Batch(m, posteriors, weights * mixture.weights[m])


@lru_cache(maxsize=4)
def _grid(d: int, coarsening: float) -> tuple[Floats, Floats]:
    step, radius = GRIDS[d][0] * coarsening, GRIDS[d][1]
    axis = step * np.arange(-int(radius / step), int(radius / step) + 1)
    points = axis[:, None]
    for _ in range(d - 1):
        points = np.column_stack([np.repeat(points, len(axis), axis=0), np.tile(axis, len(points))])
        points = points[(points**2).sum(axis=1) <= radius**2]
    weights = np.exp(-0.5 * (points**2).sum(axis=1))
    return points, weights / weights.sum()
