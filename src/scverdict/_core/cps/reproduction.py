"""How well a clusterer gives back the user's labels, and the Leiden resolution that does best."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._types import Codes, Floats
from ..clusterers.base import Clusterer
from ..clusterers.leiden import Leiden
from ..partition import adjusted_rand
from ..seeds import stream
from ..threads import map_chunks

POOR = 0.6
"""An adjusted Rand index below which the clusterer is not the one that made the labels."""

_RUNS = 3
_CLEARLY_BETTER = 0.2
_RESOLUTIONS = np.geomspace(0.01, 10, 13)


def reproduction(
    clusterer: Clusterer, X: Floats, codes: Codes, seed: int, n_jobs: int | None
) -> float:
    """The mean adjusted Rand index of a few runs without noise."""

    def run(index: int) -> float:
        labels = clusterer.partition(X, int(codes.max()) + 1, stream(seed, "clean", index))
        return adjusted_rand(labels, codes)

    return float(np.mean(list(map_chunks(run, range(_RUNS), n_jobs=n_jobs))))


def match_leiden(
    leiden: Leiden, X: Floats, codes: Codes, seed: int, *, search: bool | None
) -> tuple[Leiden, float]:
    """Leiden at a resolution for these labels, and its :func:`reproduction`.

    It keeps the given resolution, or looks for the best; with `search` None, only if the given one
    does poorly and another does clearly better.
    """
    graph = leiden.graph(X)

    def agreement(resolution: float, use: str, runs: int) -> float:
        rngs = (stream(seed, use, index) for index in range(runs))
        found = (graph.cluster(resolution, leiden.n_iterations, rng) for rng in rngs)
        return float(np.mean([adjusted_rand(labels, codes) for labels in found]))

    given = -1.0 if search else agreement(leiden.resolution, "clean", _RUNS)
    if search is False or given >= POOR:
        return leiden, given
    best = _best(_RESOLUTIONS, lambda resolution: agreement(resolution, "search", 1))
    nearby = best * (_RESOLUTIONS[1] / _RESOLUTIONS[0]) ** np.linspace(-0.75, 0.75, 7)
    best = float(f"{_best(nearby, lambda resolution: agreement(resolution, 'refine', 2)):.3g}")
    score = agreement(best, "clean", _RUNS)  # On other seeds than chose it.
    if search or score >= given + _CLEARLY_BETTER:
        return replace(leiden, resolution=best), score
    return leiden, given


def _best(resolutions: Floats, agreement: Callable[[float], float]) -> float:
    """Of those that tie for best, the middle one: at an end of the run, noise would tip it over."""
    scores = np.array([agreement(float(resolution)) for resolution in resolutions])
    tied = np.flatnonzero(scores >= scores.max() - 0.002)
    return float(resolutions[tied[(len(tied) - 1) // 2]])
