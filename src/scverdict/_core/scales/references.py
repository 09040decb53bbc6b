"""Structureless data like the cells, and its heterogeneity curves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._types import Floats
from ..replicates import run_replicates
from ..standardize import principal_axes, z_scores

REFERENCE_KINDS = ("pca", "box", "gaussian")


@dataclass(frozen=True)
class Reference:
    """Independent coordinates with these `spreads` along `axes` (None for the given ones).

    Attributes
    ----------
    kind
        Uniform, unless "gaussian" or "rotation". The last is a Gaussian sample given that its
        covariance is exactly the cells', which makes a test exact whatever the true covariance.
    """

    kind: str
    n: int
    spreads: Floats
    axes: Floats | None
    scale: bool

    @classmethod
    def like(cls, X: Floats, kind: str, *, scale: bool = False) -> "Reference":
        """For centred cells in their own units; with `scale`, each draw is then standardised."""
        if kind == "box":
            return cls(kind, len(X), np.ptp(X, axis=0), None, scale)
        variances, axes = principal_axes(X)
        spreads = np.ptp(X @ axes, axis=0) if kind == "pca" else np.sqrt(variances)
        return cls(kind, len(X), spreads, axes, scale)

    def draw(self, rng: np.random.Generator, *, turn_back: bool = True) -> Floats:
        shape = (self.n, len(self.spreads))
        points = rng.random(shape) - 0.5 if self.kind in ("pca", "box") else rng.normal(size=shape)
        if self.kind == "rotation":
            points = np.linalg.qr(points - points.mean(axis=0))[0] * np.sqrt(self.n - 1)
        points = points * self.spreads
        if self.axes is not None and turn_back:
            points = points @ self.axes.T
        return z_scores(points) if self.scale else points


def null_statistics(
    statistic: Callable[[Floats, np.random.Generator], Floats | float],
    draw: Callable[[np.random.Generator], Floats],
    n: int,
    *,
    seed: int,
    n_jobs: int | None,
    name: str = "references",
    thread_safe: bool = True,
) -> Floats:
    """The statistic of each of `n` reference datasets, along the first axis."""
    replicate = partial(_replicate, statistic, draw)
    runs = run_replicates(
        replicate, n, seed=seed, name=name, n_jobs=n_jobs, thread_safe=thread_safe
    )
    return np.array(list(runs))


def _replicate(
    statistic: Callable[[Floats, np.random.Generator], Floats | float],
    draw: Callable[[np.random.Generator], Floats],
    index: int,
    rng: np.random.Generator,
) -> Floats | float:
    return statistic(draw(rng), rng)
