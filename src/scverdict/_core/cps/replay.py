"""Finding the way to cluster a graph that gives the user's labels back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from ..._types import Codes, Floats, Mask
from ..clusterers.graph import Graph
from ..clusterers.on_graph import GraphClusterer, Refinement
from ..partition import best_jaccard, compact, members
from ..seeds import stream
from ..threads import map_chunks
from .reproduction import SAME_CLUSTER, Reproduction, luck, reproduce

_RESOLUTIONS = np.geomspace(0.01, 10, 13)
_NEARBY_STEPS = np.linspace(-0.75, 0.75, 7)
"""The fine grid, in steps of the wide one."""

Source = Literal["argument", "record", "search"]


@dataclass(frozen=True)
class Replay:
    """A way to cluster a graph, where its resolution came from, and how well it does."""

    graph: Graph
    clusterer: GraphClusterer
    source: Source
    reproduction: Reproduction


@dataclass(frozen=True)
class Trials:
    """Tries ways to cluster a graph, with random streams from `seed`, on `n_jobs` threads."""

    seed: int
    n_jobs: int | None

    def as_given(
        self, graph: Graph, clusterer: GraphClusterer, source: Source, codes: Codes
    ) -> Replay:
        """At the resolution that `clusterer` has."""
        reproduction = reproduce(partial(clusterer.cluster, graph), codes, self.seed, self.n_jobs)
        return Replay(graph, clusterer, source, reproduction)

    def by_search(self, graph: Graph, clusterer: GraphClusterer, codes: Codes) -> Replay:
        """At the resolution that gives the clusters back best, the small counting as the large."""
        searched = replace(clusterer, resolution=self._search(graph, clusterer, codes))
        return self.as_given(graph, searched, "search", codes)  # On other seeds than chose it.

    def find_resolution(
        self, graph: Graph, clusterer: GraphClusterer, codes: Codes, *, recorded: bool
    ) -> float:
        """That of `clusterer` if it is `recorded` and fits these labels, else the best."""
        if not recorded:
            return self._search(graph, clusterer, codes)
        as_recorded = self.as_given(graph, clusterer, "record", codes)
        if as_recorded.reproduction.fits:
            return clusterer.resolution
        by_search = self.by_search(graph, clusterer, codes)
        return first_that_fits([as_recorded, by_search]).clusterer.resolution

    def find_refinements(
        self, graph: Graph, clusterer: GraphClusterer, levels: list[Codes], *, recorded: bool
    ) -> tuple[Refinement, ...]:
        """A step for each cluster that is divided from one of the `levels` to the next."""
        refinements = []
        for parents, children in pairwise(levels):
            for parent, rows in enumerate(members(parents)):
                codes = compact(children[rows])
                if codes.max() > 0:
                    within = graph.among(rows)
                    resolution = self.find_resolution(within, clusterer, codes, recorded=recorded)
                    refinements.append(Refinement(parents == parent, resolution))
        return tuple(refinements)

    def _search(self, graph: Graph, clusterer: GraphClusterer, codes: Codes) -> float:
        """Go over a wide grid of resolutions, and then over a fine one around the best."""

        def jaccards(method: GraphClusterer, resolutions: Floats, use: str, n_runs: int) -> Floats:
            """(resolutions, K): how well each cluster comes back, as a mean over the runs."""

            def score(resolution: float) -> Floats:
                rngs = (stream(self.seed, use, i) for i in range(n_runs))
                runs = (method.communities(graph, resolution, rng) for rng in rngs)
                return np.mean([best_jaccard(codes, labels) for labels in runs], axis=0)

            return np.array(list(map_chunks(score, resolutions.tolist(), n_jobs=self.n_jobs)))

        scores = jaccards(clusterer.rough(), _RESOLUTIONS, "search", 1)
        best = _middle(_RESOLUTIONS, _tie_for_best(scores))
        nearby = best * (_RESOLUTIONS[1] / _RESOLUTIONS[0]) ** _NEARBY_STEPS
        scores = jaccards(clusterer, nearby, "refine", 2)
        # Any resolution that gives every cluster back could be the one that made them.
        plausible = (scores.min(axis=1) >= SAME_CLUSTER) | _tie_for_best(scores)
        return float(f"{_middle(nearby, plausible):.3g}")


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
