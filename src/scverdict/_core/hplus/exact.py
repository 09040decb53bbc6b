"""H+ over all pairs: by sorting when they are few, else by streaming them into bins."""

import numpy as np

from ..._types import Floats
from ..threads import map_chunks
from .bin_choice import MAX_ERROR, choose_log_bins, choose_rank_bins
from .comparison import ClusterScores, Comparison, Scores, compare_all
from .counting import block_distances, divide_clusters, score_by_counting
from .sampling import Pairs
from .spaces import Space

MAX_CLUSTER_ERROR = 2e-3

_MOST_SORTED, _MOST_SORTING_COST = 2_000_000, 3e10
_COUNTING_COST, _SEARCHING_COST = 40.0, 1_000.0
"""In multiply-adds: to put a distance into one of the log bins, and into one of the rank bins."""


def exact(space: Space, pairs: Pairs, n_jobs: int | None, budget: float = np.inf) -> Scores | None:
    """H+ with a bound on its error; None if that would cost more than `budget` multiply-adds."""
    n_pairs = len(pairs.order) * (len(pairs.order) - 1) / 2
    if n_pairs <= _MOST_SORTED and n_pairs * space.cost <= _MOST_SORTING_COST:
        return _score_by_sorting(space, pairs, n_jobs)
    distance_cost = space.n_dims if space.by_product else space.cost
    if n_pairs * (_COUNTING_COST + distance_cost) > budget:
        return None
    rng = np.random.default_rng(0)  # It only places the bins.
    bins = choose_log_bins(space, pairs, rng)
    if bins is not None:
        scores = score_by_counting(space, pairs, bins, n_jobs)
        worst_cluster_error = np.nanmax(scores.clusters.errors)
        if scores.overall.error <= MAX_ERROR and worst_cluster_error <= MAX_CLUSTER_ERROR:
            return scores
    if n_pairs * (_SEARCHING_COST + space.cost) > budget:
        return None
    return score_by_counting(space, pairs, choose_rank_bins(space, pairs, rng), n_jobs)


def _score_by_sorting(space: Space, pairs: Pairs, n_jobs: int | None) -> Scores:
    blocks, k = divide_clusters(space, pairs), len(pairs.sizes)

    def to_later_blocks(place: int) -> list[Floats]:
        return [block_distances(space, blocks[place], other) for other in blocks[place:]]

    inside: list[list[Floats]] = [[] for _ in range(k)]
    outside: list[list[Floats]] = [[] for _ in range(k)]
    between: list[Floats] = []
    rows = map_chunks(to_later_blocks, range(len(blocks)), n_jobs=n_jobs, desc="H+")
    for place, row in enumerate(rows):
        own = blocks[place].cluster
        for other, distances in zip(blocks[place:], row, strict=True):
            if other.cluster == own:
                inside[own].append(distances)
            else:
                for pile in (outside[own], outside[other.cluster], between):
                    pile.append(distances)

    def compare(cluster: int) -> Comparison | None:
        if pairs.sizes[cluster] < 2:
            return None
        return compare_all(np.concatenate(inside[cluster]), np.concatenate(outside[cluster]))

    clusters = ClusterScores.of(map_chunks(compare, range(k), n_jobs=n_jobs))
    within = np.concatenate([distances for pile in inside for distances in pile])
    return Scores(compare_all(within, np.concatenate(between)), clusters)
