"""How well a clusterer gives back the user's labels, and the Leiden resolution that does best."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Codes, Floats, Mask
from ..clusterers.base import Clusterer
from ..clusterers.leiden import Leiden
from ..partition import adjusted_rand, best_jaccard
from ..seeds import stream
from ..threads import map_chunks

POOR = 0.6
"""An adjusted Rand index below which the clusterer is not the one that made the labels."""

_RUNS = 3
_SAME_CLUSTER = 0.8
"""A Jaccard index."""
_CLEARLY_BETTER = 0.2
_RESOLUTIONS = np.geomspace(0.01, 10, 13)


@dataclass(frozen=True)
class Reproduction:
    """How well a few runs without noise give back K clusters.

    Attributes
    ----------
    ari
        Their mean adjusted Rand index with the labels.
    clusters
        (K,), whether any of the runs has nearly the same cells as one cluster.
    """

    ari: float
    clusters: Mask

    @classmethod
    def of(cls, runs: list[Codes], codes: Codes) -> "Reproduction":
        ari = np.mean([adjusted_rand(labels, codes) for labels in runs])
        jaccard = np.max([best_jaccard(codes, labels) for labels in runs], axis=0)
        return cls(float(ari), jaccard >= _SAME_CLUSTER)


def reproduction(
    clusterer: Clusterer, X: Floats, codes: Codes, seed: int, n_jobs: int | None
) -> Reproduction:
    """Run the clusterer a few times without noise, and compare with the labels."""

    def run(index: int) -> Codes:
        return clusterer.partition(X, int(codes.max()) + 1, stream(seed, "clean", index))

    threads = n_jobs if clusterer.thread_safe else 1
    return Reproduction.of(list(map_chunks(run, range(_RUNS), n_jobs=threads)), codes)


def match_leiden(
    leiden: Leiden, X: Floats, codes: Codes, seed: int, *, search: bool | None
) -> tuple[Leiden, Reproduction]:
    """Leiden at a resolution for these labels, and its :func:`reproduction`.

    It keeps the given resolution, or looks for the best; with `search` None, only if the given one
    does poorly and another does clearly better.
    """
    graph = leiden.graph(X)

    def reproduce(resolution: float, use: str, runs: int) -> Reproduction:
        rngs = (stream(seed, use, index) for index in range(runs))
        labelings = [graph.cluster(resolution, leiden.n_iterations, rng) for rng in rngs]
        return Reproduction.of(labelings, codes)

    given = None if search else reproduce(leiden.resolution, "clean", _RUNS)
    if given is not None and (search is False or given.ari >= POOR):
        return leiden, given
    best = _best(_RESOLUTIONS, lambda resolution: reproduce(resolution, "search", 1).ari)
    nearby = best * (_RESOLUTIONS[1] / _RESOLUTIONS[0]) ** np.linspace(-0.75, 0.75, 7)
    best = float(f"{_best(nearby, lambda resolution: reproduce(resolution, 'refine', 2).ari):.3g}")
    searched = reproduce(best, "clean", _RUNS)  # On other seeds than chose it.
    if given is None or searched.ari >= given.ari + _CLEARLY_BETTER:
        return replace(leiden, resolution=best), searched
    return leiden, given


def _best(resolutions: Floats, agreement: Callable[[float], float]) -> float:
    """Of those that tie for best, the middle one: at an end of the run, noise would tip it over."""
    scores = np.array([agreement(float(resolution)) for resolution in resolutions])
    tied = np.flatnonzero(scores >= scores.max() - 0.002)
    return float(resolutions[tied[(len(tied) - 1) // 2]])
