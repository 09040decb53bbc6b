"""Covering point sets, tightness and membership frequencies (the paper's section 2.2)."""

from dataclasses import dataclass

import numpy as np

from ..._types import Codes, Floats, Ints, Mask
from ..neighbors import count_votes
from ..partition import canonical
from ..significance import whole_part
from ..threads import checkpoint, map_chunks, row_chunks, workers_for
from .alignment import MATCH, MERGE, RELATIONS, align

ALPHA, ZETA = 0.1, 0.8
"""The paper's: the matches that a covering set may miss, and the share that makes a match."""

_CELLS_AT_A_TIME = 4096


@dataclass(frozen=True)
class Coverage:
    """What m partitions of n cells make of K reference clusters.

    Attributes
    ----------
    distances
        (m,), from each partition to the reference.
    matches
        (m, K), the label that matches each cluster in each partition, or -1.
    relations
        (K, 4), how many partitions match, split, merge or lose each cluster.
    merged
        (K, K), how many put two clusters into one.
    jaccard
        (K,), the mean Jaccard index with the most similar cluster of each partition.
    frequencies
        (n, K) float32, the share of partitions in which a cell is in a cluster's match.
    sets
        (n, K), whether a cell is in a cluster's covering point set.
    """

    distances: Floats
    matches: Codes
    relations: Ints
    merged: Ints
    jaccard: Floats
    tightness: Floats
    frequencies: Floats
    sets: Mask

    def set_distances(self) -> Floats:
        """(K, K), the Jaccard distances between the covering sets: the CAP of Li et al. (2019)."""
        blocks = (
            self.sets[part].astype(np.float64)
            for part in row_chunks(len(self.sets), _CELLS_AT_A_TIME)
        )
        shared = np.sum([block.T @ block for block in blocks], axis=0)
        sizes = np.diag(shared)
        return 1 - shared / (sizes[:, None] + sizes - shared)


def cover(
    reference: Codes, partitions: Codes, alpha: float, zeta: float, n_jobs: int | None
) -> Coverage:
    """Analyse (m, n) partitions, each numbered by first appearance, against the reference (n,)."""
    ordered, back = canonical(reference)  # Where several plans are optimal, the order picks one.

    def relate(labels: Codes) -> tuple[float, Floats, Codes, Codes]:
        alignment = align(labels, ordered)
        relation, partner = alignment.relations(zeta)
        best_jaccard = alignment.jaccard.max(axis=0)
        return alignment.distance, best_jaccard[back], relation[back], partner[back]

    threads = workers_for(len(reference), n_jobs)
    aligned = map_chunks(relate, list(partitions), n_jobs=threads, desc="aligning")
    distances, jaccard, relation, partner = map(np.array, zip(*aligned, strict=True))
    matches = np.where(relation == MATCH, partner, -1)
    tightness, frequencies, sets = covering_sets(reference, partitions, matches, alpha)
    relations = count_votes(relation.T, len(RELATIONS))
    merged = _count_merges(np.where(relation == MERGE, partner, -1))
    jaccard = jaccard.mean(axis=0)
    return Coverage(distances, matches, relations, merged, jaccard, tightness, frequencies, sets)


def covering_sets(
    reference: Codes, partitions: Codes, matches: Codes, alpha: float
) -> tuple[Floats, Floats, Mask]:
    """The `tightness`, `frequencies` and `sets` of a :class:`Coverage`, from its `matches`."""
    (m, n), k = partitions.shape, matches.shape[1]
    counts = _count_memberships(partitions, matches)
    sets, tightness = np.empty((n, k), dtype=bool), np.empty(k)
    cluster_sizes = [np.bincount(labels) for labels in partitions]
    for j in range(k):
        runs, own = np.flatnonzero(matches[:, j] >= 0), reference == j
        sets[:, j], kept = _covering_set(own, counts[:, j], partitions, matches[:, j], alpha)
        sizes = np.array([own.sum(), *(cluster_sizes[run][matches[run, j]] for run in runs)])
        tightness[j] = len(runs) / m * sizes[kept].mean() / sets[:, j].sum()
    counts /= m
    return tightness, counts, sets


def _count_memberships(partitions: Codes, matches: Codes) -> Floats:
    """(n, K) float32: in how many partitions (m, n) each cell is in each cluster's match."""
    (m, n), k = partitions.shape, matches.shape[1]
    matched_by = np.full((m, int(partitions.max()) + 1), k)  # K stands for no cluster.
    runs, clusters = np.nonzero(matches >= 0)
    matched_by[runs, matches[runs, clusters]] = clusters
    counts = np.empty((n, k), dtype=np.float32)
    for part in row_chunks(n, _CELLS_AT_A_TIME):
        checkpoint()
        votes = np.take_along_axis(matched_by, partitions[:, part], axis=1)
        counts[part] = count_votes(votes.T, k + 1)[:, :k]
    return counts


def _count_merges(merged_into: Codes) -> Ints:
    """(K, K): how often two clusters have the same label in `merged_into` (m, K); -1 is none."""
    merged = np.zeros((merged_into.shape[1],) * 2, dtype=np.int64)
    for labels in merged_into:
        merged += (labels[:, None] == labels) & (labels >= 0)
    np.fill_diagonal(merged, 0)
    return merged


def _covering_set(
    own: Mask, counts: Floats, partitions: Codes, matches: Codes, alpha: float
) -> tuple[Mask, Mask]:
    """One cluster's covering set (n,), and which it covers of the cluster and then its matches.

    `own` (n,) marks its cells, and `counts` (n,) says in how many of its `matches` (m,) each is.
    """
    runs = np.flatnonzero(matches >= 0)
    held_by = counts + own
    most_dropped = whole_part(alpha * (len(runs) + 1))
    fringe = np.flatnonzero((held_by > 0) & (held_by <= most_dropped))
    holds = np.vstack([own[fringe], partitions[np.ix_(runs, fringe)] == matches[runs, None]])
    kept = lift(holds, most_dropped)
    covered = held_by > most_dropped
    covered[fringe] = holds[kept].any(axis=0)
    return covered, kept


def lift(holds: Mask, most_dropped: int) -> Mask:
    """Least Impact First Targeted removal: which of the sets (rows) over the cells to keep.

    Uncover the cell that the fewest kept sets hold by dropping those sets, while at most
    `most_dropped` go in all. A cell in more sets than that can be left out of `holds`.
    """
    kept, counts = np.ones(len(holds), dtype=bool), holds.sum(axis=0)
    while counts.any():
        rarest = np.where(counts > 0, counts, np.inf).argmin()
        drop = kept & holds[:, rarest]
        if (~kept).sum() + drop.sum() > most_dropped:
            break
        kept &= ~drop
        counts -= holds[drop].sum(axis=0)
    return kept
