"""H+ over all pairs: by sorting when they are few, else by streaming them into bins."""

import threading
from collections.abc import Iterator

import numpy as np

from ..._types import Array, Floats
from ..threads import checkpoint, map_chunks, row_chunks
from .bins import LogBins, RankBins
from .comparison import Scores, compare_all, compare_counts
from .sampling import Pairs
from .spaces import Points, Space, block_rows

MAX_ERROR, MAX_CLUSTER_ERROR = 1e-5, 2e-3

_MOST_SORTED, _MOST_SORTING_COST = 2_000_000, 3e10
_COUNTING_COST, _SEARCHING_COST = 40.0, 1_000.0
_PAIRS_PER_TASK = 4_000_000
_PILOT, _CLUSTER_PILOT, _RANK_EDGES = 8_000, 100, 400_000

Segment = tuple[int, Array]
"""A cluster, and some of its cells."""


def exact(space: Space, pairs: Pairs, n_jobs: int | None, budget: float = np.inf) -> Scores | None:
    """H+ with a bound on its error; None if that would cost more than `budget` multiply-adds."""
    n_pairs = len(pairs.order) * (len(pairs.order) - 1) / 2
    if n_pairs <= _MOST_SORTED and n_pairs * space.cost <= _MOST_SORTING_COST:
        return _by_sorting(space, pairs, n_jobs)
    if n_pairs * (_COUNTING_COST + (space.n_dims if space.by_product else space.cost)) > budget:
        return None
    rng = np.random.default_rng(0)  # It only places the bins.
    bins = _log_bins(space, pairs, rng)
    if bins is not None:
        scores = _by_counting(space, pairs, bins, n_jobs)
        if (
            scores.overall.error <= MAX_ERROR
            and np.nanmax(scores.clusters[:, 1]) <= MAX_CLUSTER_ERROR
        ):
            return scores
    if n_pairs * (_SEARCHING_COST + space.cost) > budget:
        return None
    return _by_counting(space, pairs, _rank_bins(space, pairs, rng), n_jobs)


def _segments(space: Space, pairs: Pairs) -> list[Segment]:
    clusters = np.split(pairs.order, pairs.starts[1:])
    most = block_rows(space.n_dims)
    return [
        (k, part)
        for k, cells in enumerate(clusters)
        for part in np.array_split(cells, -(-len(cells) // most))
    ]


def _distances(space: Space, first: Array, second: Array) -> Floats:
    block = space.block(first, second)
    return block[np.triu_indices(len(first), 1)] if first is second else block.ravel()


def _by_sorting(space: Space, pairs: Pairs, n_jobs: int | None) -> Scores:
    segments, k = _segments(space, pairs), len(pairs.sizes)

    def row(s: int) -> list[Floats]:
        return [_distances(space, segments[s][1], cells) for _, cells in segments[s:]]

    inside: list[list[Floats]] = [[] for _ in range(k)]
    outside: list[list[Floats]] = [[] for _ in range(k)]
    between: list[Floats] = []
    for s, blocks in enumerate(map_chunks(row, range(len(segments)), n_jobs=n_jobs, desc="H+")):
        for (j, _), block in zip(segments[s:], blocks, strict=True):
            if (i := segments[s][0]) == j:
                inside[i].append(block)
            else:
                for pile in (outside[i], outside[j], between):
                    pile.append(block)

    def one(i: int) -> tuple[float, float]:
        if pairs.sizes[i] < 2:
            return np.nan, np.nan
        return compare_all(np.concatenate(inside[i]), np.concatenate(outside[i])).hplus, 0.0

    clusters = np.array(list(map_chunks(one, range(k), n_jobs=n_jobs)))
    within = np.concatenate([block for blocks in inside for block in blocks])
    return Scores(compare_all(within, np.concatenate(between)), clusters)


def _cluster_sample(
    space: Space, pairs: Pairs, within: bool, n: int, rng: np.random.Generator
) -> Floats:
    drawn = [pairs.draw(within, n, rng, k) for k in np.flatnonzero(pairs.sizes > 1).tolist()]
    return space.pairs(*np.concatenate(drawn, axis=1))


def _log_bins(space: Space, pairs: Pairs, rng: np.random.Generator) -> LogBins | None:
    within, between = (space.pairs(*pairs.draw(kind, _PILOT, rng)) for kind in (True, False))
    rare = [_cluster_sample(space, pairs, kind, _CLUSTER_PILOT, rng) for kind in (True, False)]
    everything = np.concatenate([within, between, *rare])
    if not everything.any():
        return None
    # The ends lie well beyond the sample, at no round number: ties must not sit on an edge.
    least, greatest = everything[everything > 0].min(), everything.max()
    margin = min((greatest / least) ** 0.6180339887, np.pi) * (1 + 1e-3 / np.e)
    low, high, power = least / margin, greatest * margin, 1
    if isinstance(space, Points) and space.by_product:
        space.centre_on(rng.choice(pairs.order, block_rows(space.n_dims)))
        power = space.power
        # A product is off by 1e-16 of the squared norms, which must not show in a bin.
        rounding = max(1e-7 * greatest**power, 1e-9 if power == 1 else 0.0)
        low, high = max(low**power, rounding / np.e), high**power
    return LogBins.fitting(within**power, between**power, low, high, power, 0.8 * MAX_ERROR)


def _rank_bins(space: Space, pairs: Pairs, rng: np.random.Generator) -> RankBins:
    """Some edges come from whole blocks, which may round otherwise than listed pairs do."""
    per_cluster = _RANK_EDGES // (4 * len(pairs.sizes))
    sample = [space.pairs(*pairs.draw(kind, _RANK_EDGES // 2, rng)) for kind in (True, False)]
    sample += [_cluster_sample(space, pairs, kind, per_cluster, rng) for kind in (True, False)]
    for _ in range(40):
        cells = rng.choice(pairs.order, (2, min(64, block_rows(space.n_dims))))
        sample.append(space.block(*cells).ravel())
    return RankBins.fitting(np.concatenate(sample))


class _Counts:
    """One thread's counts. The fine ones stay 32-bit, for the cache, until they might fill."""

    def __init__(self, bins: LogBins | RankBins, k: int) -> None:
        self.recent = np.zeros((2, bins.n_fine), dtype=np.uint32)
        self.earlier: Array | int = 0
        self.n_recent = 0
        self.coarse = np.zeros((2, k, bins.n_coarse), dtype=np.int64)

    def make_room(self, n_pairs: int) -> None:
        if self.n_recent + n_pairs >= 2**32:
            self.earlier, self.n_recent = self.fine, 0
            self.recent[:] = 0
        self.n_recent += n_pairs

    @property
    def fine(self) -> Array:
        return self.earlier + self.recent.astype(np.int64)


def _tasks(segments: list[Segment]) -> Iterator[tuple[int, slice]]:
    for s, (_, cells) in enumerate(segments):
        step = max(1, _PAIRS_PER_TASK // (len(cells) * 1024))
        yield from ((s, part) for part in row_chunks(len(segments) - s, step))


def _by_counting(
    space: Space, pairs: Pairs, bins: LogBins | RankBins, n_jobs: int | None
) -> Scores:
    segments, k = _segments(space, pairs), len(pairs.sizes)
    by_thread: dict[int, _Counts] = {}

    def count(task: tuple[int, slice]) -> None:
        if threading.get_ident() not in by_thread:
            by_thread[threading.get_ident()] = _Counts(bins, k)
        counts, (i, rows) = by_thread[threading.get_ident()], segments[task[0]]
        points = None
        for j, columns in segments[task[0] :][task[1]]:
            checkpoint()
            counts.make_room(len(rows) * len(columns))
            fine, coarse = counts.recent[int(i != j)], np.zeros(bins.n_coarse, dtype=np.uint32)
            if isinstance(bins, LogBins) and isinstance(space, Points) and space.by_product:
                points = space.embed(rows) if points is None else points
                bins.count_points(points, space.embed(columns), rows is columns, fine, coarse)
            else:
                bins.count(_distances(space, rows, columns), fine, coarse)
            for cluster in {i, j}:
                counts.coarse[int(i != j), cluster] += coarse

    list(map_chunks(count, list(_tasks(segments)), n_jobs=n_jobs, desc="H+"))
    within, between = np.sum([counts.fine for counts in by_thread.values()], axis=0)
    inside, outside = np.sum([counts.coarse for counts in by_thread.values()], axis=0)
    (tied, coarse_tied), clusters = bins.tied, np.full((k, 2), np.nan)
    for i in np.flatnonzero(pairs.sizes > 1):
        found = compare_counts(inside[i], outside[i], np.arange(bins.n_coarse), coarse_tied)
        clusters[i] = found.hplus, found.error
    return Scores(compare_counts(within, between, bins.values, tied), clusters)
