"""The mean partition, and the number of clusters by MF-MP (the paper's sections 2.1 and 2.3)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._types import Codes, Floats, Ints
from ..clusterers.base import Clusterer
from ..partition import compact, contingency
from ..replicates import run_replicates
from ..threads import checkpoint, map_chunks, row_chunks
from .alignment import align

_CELLS_AT_A_TIME = 2048


def pairwise_distances(partitions: Sequence[Codes], n_jobs: int | None = 1) -> Floats:
    """The (m, m) Wasserstein distances."""
    m = len(partitions)

    def row(a: int) -> list[float]:
        return [align(partitions[a], partitions[b]).distance if b < a else 0.0 for b in range(m)]

    lower = np.array(list(map_chunks(row, range(m), n_jobs=n_jobs, desc="aligning")))
    return lower + lower.T


def mean_partition(partitions: Codes, reference: Codes) -> tuple[Floats, Floats]:
    """The (n, K) float32 mean of the partitions translated to the reference's clusters.

    Also each one's distance from the reference.
    """
    alignments = [align(codes, reference) for codes in partitions]
    mappings = [alignment.mapping / len(partitions) for alignment in alignments]
    mean = np.empty((len(reference), mappings[0].shape[1]), dtype=np.float32)
    for part in row_chunks(len(reference), _CELLS_AT_A_TIME):
        checkpoint()
        mean[part] = sum(
            mapping[codes] for mapping, codes in zip(mappings, partitions[:, part], strict=True)
        )
    return mean, np.array([alignment.distance for alignment in alignments])


def count_clusters(
    X: Floats,
    clusterer: Clusterer,
    ks: Sequence[int],
    n_repeats: int,
    max_overlap: float,
    *,
    seed: int,
    n_jobs: int | None,
) -> Ints:
    """Count the clusters of a mean partition over all `ks`, again and again.

    The paper counts the clusters of the mean partition. Its reference, the most central partition,
    tends to have a k from the middle of the range, so three far blobs come out as about nine
    pieces. Finer partitions cut across the borders between such pieces, but never across a real
    gap; pieces that they mix by more than `max_overlap` are joined.

    It returns (2, n_repeats): the counts after joining, and as published.
    """
    repeat = partial(_repeat, X, clusterer, ks, max_overlap)
    runs = run_replicates(
        repeat, n_repeats, seed=seed, name="MF-MP", n_jobs=n_jobs, thread_safe=clusterer.thread_safe
    )
    return np.array(list(runs)).T


def _repeat(
    X: Floats,
    clusterer: Clusterer,
    ks: Sequence[int],
    max_overlap: float,
    index: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    partitions = np.array([compact(labels) for labels in clusterer.independent(X, ks, rng)])
    central = int(pairwise_distances(list(partitions)).sum(axis=1).argmin())
    labels = compact(mean_partition(partitions, partitions[central])[0].argmax(axis=1))
    sizes, finer = np.bincount(labels), partitions[central + 1 :]
    mixing = np.zeros((len(sizes), len(sizes)))
    for codes in finer:
        shared = contingency(codes, labels)
        mixing += shared.T @ (shared / shared.sum(axis=1, keepdims=True)) / len(finer)
    overlap = mixing * (1 / sizes[:, None] + 1 / sizes)
    return connected_components(overlap > max_overlap)[0], len(sizes)
