"""Going over all pairs of cells in blocks, and H+ from the counts of their distances in bins."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints
from ..threads import checkpoint, map_chunks, row_chunks
from .bins import LogBins, RankBins
from .comparison import ClusterScores, Scores, compare_counts
from .sampling import Pairs
from .spaces import MOST_BLOCK_ROWS, Points, Space, block_rows

_PAIRS_PER_TASK = 4_000_000
_WITHIN, _BETWEEN = 0, 1


@dataclass(frozen=True)
class Block:
    """Some `rows` of one `cluster`."""

    cluster: int
    rows: Ints


_Task = tuple[Block, list[Block]]
"""A block, and the blocks to measure it against."""


def divide_clusters(space: Space, pairs: Pairs) -> list[Block]:
    """Every cell in one block, cluster after cluster."""
    blocks = []
    for cluster, rows in enumerate(np.split(pairs.order, pairs.starts[1:])):
        n_blocks = math.ceil(len(rows) / block_rows(space.n_dims))
        blocks += [Block(cluster, part) for part in np.array_split(rows, n_blocks)]
    return blocks


def block_distances(space: Space, first: Block, second: Block) -> Floats:
    """The distances between two blocks, as a flat array; within one block, each pair once."""
    distances = space.block(first.rows, second.rows)
    return distances[np.triu_indices(len(first.rows), 1)] if first is second else distances.ravel()


def score_by_counting(
    space: Space, pairs: Pairs, bins: LogBins | RankBins, n_jobs: int | None
) -> Scores:
    k = len(pairs.sizes)
    by_thread: dict[int, _Counter] = {}

    def count(task: _Task) -> None:
        thread = threading.get_ident()
        if thread not in by_thread:
            by_thread[thread] = _Counter(space, bins, k)
        by_thread[thread].count(*task)

    list(map_chunks(count, _tasks(divide_clusters(space, pairs)), n_jobs=n_jobs, desc="H+"))
    within, between = np.sum([counter.fine for counter in by_thread.values()], axis=0)
    inside, outside = np.sum([counter.coarse for counter in by_thread.values()], axis=0)
    fine_tied, coarse_tied = bins.tied
    places = np.arange(bins.n_coarse, dtype=float)
    clusters = ClusterScores.of(
        compare_counts(inside[i], outside[i], places, coarse_tied) if pairs.sizes[i] > 1 else None
        for i in range(k)
    )
    return Scores(compare_counts(within, between, bins.values, fine_tied), clusters)


def _tasks(blocks: list[Block]) -> list[_Task]:
    """Each block against itself and all later ones, in tasks of about equal work."""
    tasks = []
    for place, block in enumerate(blocks):
        later = blocks[place:]
        per_task = max(1, _PAIRS_PER_TASK // (len(block.rows) * MOST_BLOCK_ROWS))
        tasks += [(block, later[part]) for part in row_chunks(len(later), per_task)]
    return tasks


class _Counter:
    """One thread's counts, of the distances within clusters (0) and between them (1).

    Attributes
    ----------
    coarse
        (2, K, coarse bins), for each cluster.
    """

    def __init__(self, space: Space, bins: LogBins | RankBins, k: int) -> None:
        self._space, self._bins = space, bins
        self.coarse = np.zeros((2, k, bins.n_coarse), dtype=np.int64)
        # The fine counts stay 32-bit, which is kinder to the cache, until they might fill.
        self._recent = np.zeros((2, bins.n_fine), dtype=np.uint32)
        self._n_recent = 0
        self._earlier: Ints | int = 0

    @property
    def fine(self) -> Ints:
        """(2, fine bins), for all clusters together."""
        return self._earlier + self._recent.astype(np.int64)

    def count(self, block: Block, others: list[Block]) -> None:
        space, bins = self._space, self._bins
        points: Floats | None = None
        for other in others:
            checkpoint()
            self._make_room(len(block.rows) * len(other.rows))
            kind = _WITHIN if other.cluster == block.cluster else _BETWEEN
            fine, coarse = self._recent[kind], np.zeros(bins.n_coarse, dtype=np.uint32)
            if isinstance(bins, LogBins) and isinstance(space, Points) and space.by_product:
                points = space.embed(block.rows) if points is None else points
                bins.count_points(points, space.embed(other.rows), other is block, fine, coarse)
            else:
                bins.count(block_distances(space, block, other), fine, coarse)
            for cluster in {block.cluster, other.cluster}:
                self.coarse[kind, cluster] += coarse

    def _make_room(self, n_pairs: int) -> None:
        if self._n_recent + n_pairs > np.iinfo(self._recent.dtype).max:
            self._earlier, self._n_recent = self.fine, 0
            self._recent[:] = 0
        self._n_recent += n_pairs
