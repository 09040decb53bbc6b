"""Finding the way to cluster a graph that gives the user's labels back."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._types import Codes, Floats, Mask
from ..clusterers.on_graph import Graph, GraphClusterer
from ..partition import best_jaccard
from ..seeds import stream
from ..threads import map_chunks
from .reproduction import SAME_CLUSTER, Reproduction, luck, reproduce

_RESOLUTIONS = np.geomspace(0.01, 10, 13)
_NEARBY_STEPS = np.linspace(-0.75, 0.75, 7)
"""The fine grid, in steps of the wide one."""
_SMALL_LEAD = 0.01
"""A difference of mean Jaccard indices."""


@dataclass(frozen=True)
class Replay:
    """A way to cluster a graph, and how well it gives the labels back.

    The `source` of its resolution is "argument", "record" or "search".
    """

    graph: Graph
    clusterer: GraphClusterer
    source: str
    reproduction: Reproduction

    @property
    def is_settled(self) -> bool:
        """Whether no other clusterer need be tried."""
        as_recorded = self.source == "record" and self.reproduction.fits
        return as_recorded or self.reproduction.jaccard >= 1 - _SMALL_LEAD


def replay(
    graph: Graph,
    clusterer: GraphClusterer,
    source: str,
    codes: Codes,
    seed: int,
    n_jobs: int | None,
) -> Replay:
    """Compare a few runs of the `clusterer` with the labels `codes`."""
    reproduction = reproduce(partial(clusterer.cluster, graph), codes, seed, n_jobs)
    return Replay(graph, clusterer, source, reproduction)


def best_resolution(
    graph: Graph, clusterer: GraphClusterer, codes: Codes, seed: int, n_jobs: int | None
) -> float:
    """The one that gives the clusters back best, the small counting as the large.

    It goes over a wide grid, and then over a fine one around the best. Its seeds are not those of
    :func:`replay`, which therefore does not flatter the choice.
    """
    method = clusterer.rough()

    def jaccards(resolutions: Floats, use: str, n_runs: int) -> Floats:
        """(resolutions, K): how well each cluster comes back, as a mean over the runs."""

        def score(resolution: float) -> Floats:
            rngs = (stream(seed, use, i) for i in range(n_runs))
            runs = (method.communities(graph, resolution, rng) for rng in rngs)
            return np.mean([best_jaccard(codes, labels) for labels in runs], axis=0)

        return np.array(list(map_chunks(score, resolutions.tolist(), n_jobs=n_jobs)))

    scores = jaccards(_RESOLUTIONS, "search", 1)
    best = _middle(_RESOLUTIONS, _tie_for_best(scores))
    nearby = best * (_RESOLUTIONS[1] / _RESOLUTIONS[0]) ** _NEARBY_STEPS
    scores = jaccards(nearby, "refine", 2)
    # Any resolution that gives every cluster back could be the one that made them.
    plausible = (scores.min(axis=1) >= SAME_CLUSTER) | _tie_for_best(scores)
    return float(f"{_middle(nearby, plausible):.3g}")


def is_clearly_better(rival: Replay, first: Replay) -> bool:
    """On a lead within luck, the seed would choose the clusterer, and so move the tightness."""
    jaccard = rival.reproduction.jaccard
    return jaccard > first.reproduction.jaccard + max(_SMALL_LEAD, luck(jaccard))


def first_that_fits(attempts: Iterable[Replay]) -> Replay:
    """Try one after another until one fits; a later one must beat the best so far to replace it."""
    best = None
    for attempt in attempts:
        if best is None or attempt.reproduction.beats(best.reproduction):
            best = attempt
        if best.reproduction.fits:
            break
    assert best is not None
    return best


def _tie_for_best(jaccards: Floats) -> Mask:
    """Which rows of `jaccards` (resolutions, K) have a mean within luck of the best."""
    scores = jaccards.mean(axis=1)
    return scores >= scores.max() - luck(float(scores.max()))


def _middle(resolutions: Floats, chosen: Mask) -> float:
    """The middle one of the `chosen`. At an end of their range, noise would tip clusters over."""
    return float(resolutions[chosen][(chosen.sum() - 1) // 2])
