"""Finding the way to cluster a graph that gives the user's labels back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from ..._types import Codes, Floats
from ..clusterers.graph import Graph
from ..clusterers.on_graph import GraphClusterer, Refinement
from ..partition import best_jaccard, compact, members
from ..seeds import stream
from .reproduction import Reproduction, reproduce

_RESOLUTIONS = np.geomspace(0.01, 10, 13)

Source = Literal["argument", "record", "search"]


@dataclass(frozen=True)
class Replay:
    """A way to cluster a graph, where its resolution came from, and how well it does."""

    graph: Graph
    clusterer: GraphClusterer
    source: Source
    reproduction: Reproduction


def replay_as_given(
    graph: Graph, clusterer: GraphClusterer, source: Source, codes: Codes, seed: int
) -> Replay:
    """At the resolution that `clusterer` has."""
    return Replay(
        graph, clusterer, source, reproduce(partial(clusterer.cluster, graph), codes, seed)
    )


def replay_by_search(graph: Graph, clusterer: GraphClusterer, codes: Codes, seed: int) -> Replay:
    """At the resolution that gives the clusters back best, the small ones counting as the large."""
    found = replace(clusterer, resolution=_search(graph, clusterer, codes, seed))
    return replay_as_given(graph, found, "search", codes, seed)  # On other seeds than chose it.


def find_resolution(
    graph: Graph, clusterer: GraphClusterer, codes: Codes, recorded: bool, seed: int
) -> float:
    """That of `clusterer` if it is `recorded` and fits these labels, else the best."""
    if not recorded:
        return _search(graph, clusterer, codes, seed)
    as_recorded = replay_as_given(graph, clusterer, "record", codes, seed)
    if as_recorded.reproduction.fits:
        return clusterer.resolution
    by_search = replay_by_search(graph, clusterer, codes, seed)
    return first_that_fits([as_recorded, by_search]).clusterer.resolution


def find_refinements(
    graph: Graph, clusterer: GraphClusterer, levels: list[Codes], recorded: bool, seed: int
) -> tuple[Refinement, ...]:
    """A step for each cluster that is divided from one of the `levels` of labels to the next."""
    refinements = []
    for parents, children in pairwise(levels):
        for parent, rows in enumerate(members(parents)):
            codes = compact(children[rows])
            if codes.max() > 0:
                resolution = find_resolution(graph.among(rows), clusterer, codes, recorded, seed)
                refinements.append(Refinement(parents == parent, resolution))
    return tuple(refinements)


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


def _search(graph: Graph, clusterer: GraphClusterer, codes: Codes, seed: int) -> float:
    """Go over a wide grid of resolutions, and then over a fine one around the best."""

    def agreement(resolution: float, use: str, n_runs: int) -> float:
        rngs = (stream(seed, use, index) for index in range(n_runs))
        runs = (clusterer.communities(graph, resolution, rng) for rng in rngs)
        return float(np.mean([best_jaccard(codes, labels) for labels in runs]))

    best = _best(_RESOLUTIONS, partial(agreement, use="search", n_runs=1))
    nearby = best * (_RESOLUTIONS[1] / _RESOLUTIONS[0]) ** np.linspace(-0.75, 0.75, 7)
    return float(f"{_best(nearby, partial(agreement, use='refine', n_runs=2)):.3g}")


def _best(resolutions: Floats, agreement: Callable[[float], float]) -> float:
    """Of those that tie for best, the middle one: at an end of the run, noise would tip it over.

    The worse the best run fits, the more runs differ by luck alone, and so the wider a tie is.
    """
    scores = np.array([agreement(float(resolution)) for resolution in resolutions])
    luck = 0.002 + 0.1 * (1 - scores.max())
    tied = np.flatnonzero(scores >= scores.max() - luck)
    return float(resolutions[tied[(len(tied) - 1) // 2]])
