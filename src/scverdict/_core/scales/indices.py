"""The classical indices that accompany the gap statistic, for many partitions at once."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from joblib import parallel_config
from sklearn.metrics import calinski_harabasz_score, davies_bouldin_score

from ..._types import Array, Codes, Floats
from ..clusterers.base import Clusterer
from ..jit import kernel
from ..neighbors import nearest
from ..partition import (
    adjusted_rand,
    cluster_means,
    compact,
    contingency,
    first_copies,
    random_halves,
)
from ..replicates import run_replicates
from ..standardize import unit_scale
from ..threads import map_chunks, row_chunks


def classical_indices(X: Floats, partitions: Array, n_jobs: int | None) -> dict[str, Floats]:
    """Each index for each row of labels numbered from 0; NaN for a single cluster."""
    X, several = unit_scale(X), partitions.max(axis=1) > 0
    silhouette, dunn = silhouette_and_dunn(X, partitions, n_jobs)
    found = {"silhouette": silhouette}
    for score in (calinski_harabasz_score, davies_bouldin_score):
        with parallel_config(backend="sequential"):  # Else it sends tiny tasks to a Dask cluster.
            values = [score(X, row) if row.any() else np.nan for row in partitions]
        found[score.__name__.removesuffix("_score")] = np.array(values)
    return {name: np.where(several, x, np.nan) for name, x in {**found, "dunn": dunn}.items()}


def silhouette_and_dunn(X: Floats, partitions: Array, n_jobs: int | None) -> tuple[Floats, Floats]:
    """Both indices for centred cells, computing each distance once for all the partitions."""
    norms, partitions = np.einsum("ij,ij->i", X, X), np.ascontiguousarray(partitions, np.intp)

    def block(rows: slice) -> Floats:
        distances = np.sqrt(np.maximum(norms[rows, None] + norms - 2 * X[rows] @ X.T, 0))
        return _scan_rows(distances, rows.start, partitions)

    chunks = row_chunks(len(X), max(1, 2_000_000 // len(X)))
    parts = np.array(list(map_chunks(block, chunks, n_jobs=n_jobs, desc="silhouette")))
    widest = np.maximum(parts[:, 2].max(axis=0), np.finfo(float).tiny ** 0.5)
    return parts[:, 0].sum(axis=0) / len(X), parts[:, 1].min(axis=0) / widest


@kernel()
def _scan_rows(distances: Floats, first: int, partitions: Array) -> Floats:
    """By partition: the sum of silhouettes, the least between and the greatest within distance."""
    out = np.zeros((3, len(partitions)))
    for p, labels in enumerate(partitions):
        sizes = np.bincount(labels)
        least, greatest = np.inf, 0.0
        for r, row in enumerate(distances):
            own, sums = labels[first + r], np.zeros(len(sizes))
            for i in range(len(row)):
                sums[labels[i]] += row[i]
                least = min(least, np.inf if labels[i] == own else row[i])
                greatest = max(greatest, row[i] if labels[i] == own else 0.0)
            if sizes[own] > 1 and len(sizes) > 1:
                inside = (sums[own] - row[first + r]) / (sizes[own] - 1)
                sums[own] = np.inf
                outside = (sums / sizes).min()
                out[0, p] += (outside - inside) / max(outside, inside, 1e-300)
        out[1, p], out[2, p] = least, greatest
    return out


def split_half_indices(
    X: Floats, clusterer: Clusterer, ks: Sequence[int], n: int, *, seed: int, n_jobs: int | None
) -> dict[str, Floats]:
    """Cluster two halves, and label one half by the other's centres.

    Stability (Lange et al., 2004) is the adjusted Rand index of the two labelings. Prediction
    strength (Tibshirani and Walther, 2005) is the least share of a cluster's pairs kept together.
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
    originals: Array,
    clusterer: Clusterer,
    ks: Sequence[int],
    index: int,
    rng: np.random.Generator,
) -> Floats:
    train, test = (X[rows] for rows in random_halves(originals, rng))
    scores = []
    for taught, own in zip(*(clusterer.partitions(x, ks, rng) for x in (train, test)), strict=True):
        predicted = nearest(test, cluster_means(train, compact(taught)))
        scores.append((adjusted_rand(own, predicted), _strength(own, predicted)))
    return np.array(scores)


def _strength(own: Codes, predicted: Codes) -> float:
    shared = contingency(own, predicted)
    sizes, kept = shared.sum(axis=1), (shared * (shared - 1)).sum(axis=1)
    return float((kept[sizes > 1] / (sizes * (sizes - 1))[sizes > 1]).min(initial=1.0))
