"""Covering point sets, tightness and membership frequencies (the paper's section 2.2)."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array, Codes, Floats
from ..jit import kernel
from ..partition import canonical
from ..threads import checkpoint, map_chunks, row_chunks
from .alignment import MATCH, MERGE, RELATIONS, align


@dataclass(frozen=True)
class Coverage:
    """What m partitions of n cells make of K reference clusters.

    Attributes
    ----------
    distances
        (m,), from each partition to the reference.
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
    relations: Array
    merged: Array
    jaccard: Floats
    tightness: Floats
    frequencies: Floats
    sets: Array

    def set_distances(self) -> Floats:
        """(K, K), the Jaccard distances between the covering sets: the CAP of Li et al. (2019)."""
        blocks = (self.sets[part].astype(np.float64) for part in row_chunks(len(self.sets), 65_536))
        shared = np.sum([block.T @ block for block in blocks], axis=0)
        sizes = np.diag(shared)
        return 1 - shared / (sizes[:, None] + sizes - shared)


def cover(
    reference: Codes, partitions: Array, alpha: float, zeta: float, n_jobs: int | None
) -> Coverage:
    """Analyse (m, n) partitions, each numbered by first appearance, against the reference."""
    ordered, back = canonical(reference)  # Where several plans are optimal, the order picks one.
    (m, n), k = partitions.shape, len(back)

    def relate(t: int) -> tuple[float, Floats, Codes, Codes]:
        found = align(partitions[t], ordered)
        relation, partner = found.relations(zeta)
        return found.distance, found.jaccard.max(axis=0)[back], relation[back], partner[back]

    aligned = map_chunks(relate, range(m), n_jobs=n_jobs if n > 50_000 else 1, desc="aligning")
    distances, jaccard, relation, partner = map(np.array, zip(*aligned, strict=True))
    matched, merged = np.where(relation == MATCH, partner, -1), np.zeros((k, k), dtype=np.int64)
    for into in np.where(relation == MERGE, partner, -1):
        merged += (into[:, None] == into) & (into >= 0)
    np.fill_diagonal(merged, 0)

    owner = np.full((m, int(partitions.max()) + 1), -1)
    for t, j in np.argwhere(matched >= 0):
        owner[t, matched[t, j]] = j
    counts, sizes = np.zeros((n, k), dtype=np.float32), np.zeros((m, k), dtype=np.int64)
    for part in row_chunks(n, 4096):
        checkpoint()
        _count(partitions, owner, part.start, part.stop, counts, sizes)
    sets, tightness = np.empty((n, k), dtype=bool), np.empty(k)
    for j in range(k):
        runs, own = np.flatnonzero(matched[:, j] >= 0), reference == j
        held_by = counts[:, j] + own
        most_dropped = int(alpha * (len(runs) + 1) + 1e-9)
        fringe = np.flatnonzero((held_by > 0) & (held_by <= most_dropped))
        holds = np.vstack([own[fringe], partitions[np.ix_(runs, fringe)] == matched[runs, j, None]])
        kept = lift(holds, most_dropped)
        sets[:, j] = held_by > most_dropped
        sets[fringe, j] = holds[kept].any(axis=0)
        mean_size = np.append(own.sum(), sizes[runs, j])[kept].mean()
        tightness[j] = len(runs) / m * mean_size / sets[:, j].sum()
    counts /= m
    relations = (relation.T[:, :, None] == np.arange(len(RELATIONS))).sum(axis=1)
    return Coverage(distances, relations, merged, jaccard.mean(axis=0), tightness, counts, sets)


def lift(holds: Array, most_dropped: int) -> Array:
    """Least Impact First Targeted removal: which of the sets (rows) over the cells to keep.

    Uncover the cell that the fewest kept sets hold by dropping those sets, while at most
    `most_dropped` go in all. A cell in more sets than that can be left out of `holds`.
    """
    kept, counts = np.ones(len(holds), dtype=bool), holds.sum(axis=0)
    while counts.any():
        drop = kept & holds[:, np.where(counts > 0, counts, len(holds) + 1).argmin()]
        if (~kept).sum() + drop.sum() > most_dropped:
            break
        kept &= ~drop
        counts -= holds[drop].sum(axis=0)
    return kept


@kernel()
def _count(
    partitions: Array, owner: Array, start: int, stop: int, counts: Floats, sizes: Array
) -> None:
    for t in range(len(partitions)):
        for i in range(start, stop):
            j = owner[t, partitions[t, i]]
            if j >= 0:
                counts[i, j] += 1
                sizes[t, j] += 1
