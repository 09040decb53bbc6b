"""How well a clusterer gives back the user's labels when nothing is perturbed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.metrics import adjusted_rand_score

from ..._types import Codes, Floats, Mask
from ..clusterers.base import Clusterer
from ..partition import best_jaccard, compact, contingency
from ..seeds import stream
from ..threads import map_chunks

POOR = 0.6
"""An adjusted Rand index below which the clusterer is not the one that made the labels."""

_RUNS, _RUNS_IN_DOUBT = 3, 10
SAME_CLUSTER = 0.8
"""A Jaccard index, or a share of a cluster's cells."""
_CLEARLY_BETTER = 0.15
"""A difference of mean Jaccard indices."""
_LEAST_LUCK, _LUCK_PER_MISFIT = 0.002, 0.1


def luck(jaccard: float) -> float:
    """By how much mean Jaccard indices near this one differ by chance: more, the worse the fit."""
    return _LEAST_LUCK + _LUCK_PER_MISFIT * (1 - jaccard)


@dataclass(frozen=True)
class Reproduction:
    """How well a few runs without noise give back K clusters.

    Attributes
    ----------
    ari
        Their mean adjusted Rand index with the labels.
    jaccard
        The Jaccard index of a cluster with its best match, as a mean over the clusters and runs.
    clusters
        (K,), whether any of the runs has nearly the same cells as one cluster.
    contradicted
        (K,), whether every run cuts the cluster up, or every run joins it to others, and yet keeps
        its border. The clusterer then works at another scale than the one that made it. A piece of
        one cloud is neither reproduced nor contradicted: each run draws other borders.
    """

    ari: float
    jaccard: float
    clusters: Mask
    contradicted: Mask

    @classmethod
    def of(cls, runs: list[Codes], codes: Codes) -> "Reproduction":
        ari = np.mean([adjusted_rand_score(labels, codes) for labels in runs])
        jaccard = np.array([best_jaccard(codes, labels) for labels in runs])
        reproduced = jaccard.max(axis=0) >= SAME_CLUSTER
        cut_up = np.all([_is_a_union(codes, labels) for labels in runs], axis=0)
        joined = np.all([_is_joined(codes, labels) for labels in runs], axis=0)
        return cls(float(ari), float(jaccard.mean()), reproduced, (cut_up | joined) & ~reproduced)

    @property
    def fits(self) -> bool:
        """Whether this can be the clusterer that made the labels."""
        return self.ari >= POOR and not self.contradicted.any()

    def beats(self, other: "Reproduction") -> bool:
        """Whether it mends a contradicted cluster at no loss, or is far better on the whole."""
        mends = (self.clusters & other.contradicted).any()
        loses_nothing = self.clusters.sum() > other.clusters.sum() and self.jaccard > other.jaccard
        return bool(mends and loses_nothing) or self.jaccard >= other.jaccard + _CLEARLY_BETTER


def _is_a_union(codes: Codes, labels: Codes) -> Mask:
    """(K,), whether each cluster of `codes` is nearly a union of clusters of `labels`."""
    return best_jaccard(codes, contingency(codes, labels).argmax(axis=0)[labels]) >= SAME_CLUSTER


def _is_joined(codes: Codes, labels: Codes) -> Mask:
    """(K,), whether each cluster of `codes` lies in one of `labels` that is a union of its kind."""
    shared = contingency(codes, labels)
    lies_in_one = shared.max(axis=1) >= SAME_CLUSTER * shared.sum(axis=1)
    return lies_in_one & _is_a_union(labels, codes)[shared.argmax(axis=1)]


def reproduce(
    run: Callable[[np.random.Generator], Codes], codes: Codes, seed: int, n_jobs: int | None
) -> Reproduction:
    """Compare a few runs of a quick clusterer with the labels, and more if they miss a cluster."""

    def make_runs(indices: range) -> list[Codes]:
        return list(map_chunks(lambda i: run(stream(seed, "clean", i)), indices, n_jobs=n_jobs))

    runs = make_runs(range(_RUNS))
    reproduction = Reproduction.of(runs, codes)
    if reproduction.clusters.all():
        return reproduction
    for labels in make_runs(range(_RUNS, _RUNS_IN_DOUBT)):
        runs.append(labels)
        reproduction = Reproduction.of(runs, codes)
        if reproduction.clusters.all():
            break
    return reproduction


def reproduce_with(
    clusterer: Clusterer, X: Floats, codes: Codes, seed: int, n_jobs: int | None
) -> Reproduction:
    """Compare a few runs of any clusterer with the labels."""

    def run(index: int) -> Codes:
        return compact(clusterer.partition(X, int(codes.max()) + 1, stream(seed, "clean", index)))

    threads = n_jobs if clusterer.thread_safe else 1
    return Reproduction.of(list(map_chunks(run, range(_RUNS), n_jobs=threads)), codes)
