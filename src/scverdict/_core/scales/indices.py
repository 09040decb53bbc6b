"""The classical indices that accompany the gap statistic, for many partitions at once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
from joblib import parallel_config
from sklearn import config_context
from sklearn.metrics import (
    adjusted_rand_score,
    calinski_harabasz_score,
    davies_bouldin_score,
    euclidean_distances,
    silhouette_samples,
    silhouette_score,
)

from ..._types import Codes, Floats, Ints
from ..clusterers.base import Clusterer
from ..neighbors import nearest
from ..partition import (
    canonical,
    cluster_means,
    compact,
    contingency,
    first_copies,
    members,
    random_halves,
    stratified_subsample,
)
from ..replicates import run_replicates
from ..standardize import unit_scale
from ..threads import map_chunks, row_chunks

CELLS_FOR_SILHOUETTE = 5_000
_DISTANCES_AT_A_TIME = 2_000_000
_TINY = 1e-150
"""Stands for the width of clusters that have none."""


def classical_indices(X: Floats, partitions: Codes, n_jobs: int | None) -> dict[str, Floats]:
    """(m,) each, for cells (n, d) and m rows of labels (m, n); NaN for a single cluster."""
    X = unit_scale(X)
    return {
        "silhouette": silhouettes(X, partitions, n_jobs),
        "calinski_harabasz": _score_each(calinski_harabasz_score, X, partitions, n_jobs),
        "davies_bouldin": _score_each(davies_bouldin_score, X, partitions, n_jobs),
        "dunn": _score_each(_dunn_score, X, partitions, n_jobs),
    }


def silhouettes(X: Floats, partitions: Codes, n_jobs: int | None) -> Floats:
    """(m,), the mean silhouette of centred cells; NaN for a single cluster."""

    def silhouette(X: Floats, labels: Codes) -> float:
        all_alone = labels.max() + 1 == len(labels)
        return 0.0 if all_alone else silhouette_score(X, labels)

    return _score_each(silhouette, X, partitions, n_jobs)


def cluster_silhouettes(X: Floats, codes: Codes, rng: np.random.Generator) -> Floats:
    """(K,), each of several clusters' mean silhouette, in a sample that keeps rare clusters."""
    rows = stratified_subsample(canonical(codes)[0], CELLS_FOR_SILHOUETTE, rng)
    sizes = np.bincount(codes[rows])
    if sizes.max() == 1:
        return np.zeros(len(sizes))
    with _frugal_sklearn():
        return (
            np.bincount(codes[rows], silhouette_samples(unit_scale(X[rows]), codes[rows])) / sizes
        )


@contextmanager
def _frugal_sklearn() -> Iterator[None]:
    """Left to itself, scikit-learn sends tiny tasks to a Dask cluster, and holds a gigabyte."""
    with parallel_config(backend="sequential"), config_context(working_memory=16):
        yield


def _score_each(
    index: Callable[[Floats, Codes], float], X: Floats, partitions: Codes, n_jobs: int | None
) -> Floats:
    def score(labels: Codes) -> float:
        with _frugal_sklearn():
            return index(X, labels) if labels.any() else np.nan

    return np.array(list(map_chunks(score, list(partitions), n_jobs=n_jobs, desc="indices")))


def _dunn_score(X: Floats, labels: Codes) -> float:
    """The least distance between two clusters, over the greatest within one."""
    least_between, greatest_within = np.inf, _TINY
    for label, rows in enumerate(members(labels)):
        own, later = X[rows], X[labels > label]
        for part in row_chunks(len(own), max(1, _DISTANCES_AT_A_TIME // len(X))):
            greatest_within = max(greatest_within, euclidean_distances(own[part], own).max())
            if len(later):
                least_between = min(least_between, euclidean_distances(own[part], later).min())
    return least_between / greatest_within


def split_half_indices(
    X: Floats, clusterer: Clusterer, ks: Sequence[int], n: int, *, seed: int, n_jobs: int | None
) -> dict[str, Floats]:
    """For each k, means over `n` halvings. Each half is clustered, and one labelled by the other.

    The stability is the adjusted Rand index of that half's two labelings (Lange et al., 2004). The
    prediction strength is the least share of a cluster's pairs that stay together (Tibshirani and
    Walther, 2005).
    """
    runs = run_replicates(
        partial(_halves, X, first_copies(X), clusterer, ks),
        n,
        seed=seed,
        name="halves",
        n_jobs=n_jobs,
        thread_safe=clusterer.thread_safe,
    )
    stability, strength = np.mean(list(runs), axis=0).T
    return {"stability": stability, "prediction_strength": strength}


def _halves(
    X: Floats,
    originals: Ints,
    clusterer: Clusterer,
    ks: Sequence[int],
    index: int,
    rng: np.random.Generator,
) -> Floats:
    """(len(ks), 2): the two indices for one halving."""
    train, test = (X[rows] for rows in random_halves(originals, rng))
    of_train, of_test = clusterer.partitions(train, ks, rng), clusterer.partitions(test, ks, rng)
    scores = []
    for taught, own in zip(of_train, of_test, strict=True):
        predicted = nearest(test, cluster_means(train, compact(taught)))
        scores.append((adjusted_rand_score(own, predicted), _prediction_strength(own, predicted)))
    return np.array(scores)


def _prediction_strength(own: Codes, predicted: Codes) -> float:
    shared = contingency(own, predicted)
    sizes = shared.sum(axis=1)
    pairs, kept_together = sizes * (sizes - 1), (shared * (shared - 1)).sum(axis=1)
    return float((kept_together[pairs > 0] / pairs[pairs > 0]).min(initial=1.0))
