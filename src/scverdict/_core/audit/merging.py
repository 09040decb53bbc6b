"""Merging indistinct groups, the least separated first, with no more measuring than that needs."""

import heapq
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ..._types import Floats, Ints
from ..threads import checkpoint, map_chunks, row_chunks
from .clouds import Cloud, Clouds
from .estimates import Estimates
from .separation import Contrast, contrast
from .thresholds import Thresholds, interval
from .tree import FineMerges, Pair

_PAIRS_AT_A_TIME = 32
_FEWEST_CELLS_FOR_THREADS = 2_000
"""In a pair. With fewer the work is mostly Python, which threads only slow."""
_FEWEST_NEAREST, _ALL_UP_TO = 10, 32
"""The groups that each is always measured against; and among so few clusters, it is all."""


def merge_indistinct(
    clouds: Clouds, clusters: list[Cloud], limits: Thresholds, n_jobs: int | None
) -> FineMerges:
    """Merge the closest two groups and measure their union afresh, while they are indistinct."""
    groups = _Groups(clouds, clusters, limits, n_jobs)
    of_clusters = groups.separations()
    while True:
        if pair := groups.closest_indistinct() or groups.indistinct_tiles():
            groups.merge(*pair)
        elif not groups.measure_nearest():
            return FineMerges(groups.merges, groups.contrasts, of_clusters, groups.separations())


class _Groups:
    """The groups that stand side by side, and what is known of their separations.

    A group is measured against its nearest few by estimate. Any other pair waits at the floor of
    its separation, and is measured only if that could make it the next to merge, or adjacent.
    """

    def __init__(
        self, clouds: Clouds, clusters: list[Cloud], limits: Thresholds, n_jobs: int | None
    ) -> None:
        self._maker, self._limits, self._n_jobs = clouds, limits, n_jobs
        self.merges: list[Pair] = []
        self.contrasts: dict[Pair, Contrast] = {}
        k = len(clusters)
        self._clouds = dict(enumerate(clusters))
        parts = map_chunks(clouds.parts, clusters, n_jobs=n_jobs, desc="mixtures")
        self._parts = dict(enumerate(parts))
        self._n_nearest = max(_FEWEST_NEAREST, _ALL_UP_TO**2 // k)
        # Each group has a place, which is its row in these arrays; a union takes that of one half.
        self._place_of, self._node_at = {i: i for i in range(k)}, np.arange(k)
        self._place_of_cluster = np.arange(k)
        self._is_judged = np.array([limits.can_judge(cloud.n_different) for cloud in clusters])
        self._estimates, self._values = Estimates(clusters), np.zeros((k, k))
        self._queue: list[tuple[float, Pair]] = []
        """A heap of the pairs that may touch, each at its separation or else at its floor."""
        for node in range(k):
            self._estimate(node, np.arange(node))
        self.measure_nearest()

    def closest_indistinct(self) -> Pair | None:
        """If there is none, every pair that may be adjacent has been measured."""
        while True:
            self._measure(self._pop_unmeasured())
            if self._queue and self._queue[0][0] <= self._limits.fine:
                value, pair = self._queue[0]
                if self._is_current(value, pair):
                    return pair
                continue
            waiting = [pair for _, pair in self._queue if self._stands(pair)]
            self._queue = []
            if not self._measure(waiting):
                return None

    def indistinct_tiles(self) -> Pair | None:
        """Two adjacent groups that are indistinct once the groups between them count, if any are.

        Where a cloud is cut into many tiles, the dip between two of them is filled by the cells of
        others. The sign of this is that each tile has so many close neighbours that, as Gaussians,
        they would take over `max_loss` of its cells. The closest two such groups are measured
        again, with those that are adjacent to both.
        """
        can_judge = self._limits.can_judge
        nodes = [node for node, cloud in self._clouds.items() if can_judge(cloud.n_different)]
        places = np.array([self._place_of[node] for node in nodes], dtype=int)
        among = self._values[np.ix_(places, places)]
        np.fill_diagonal(among, np.inf)
        adjacent = among <= self._limits.coarse
        touching = np.flatnonzero(adjacent.sum(axis=1) > 1)
        hemmed_in = touching[ndtr(-among[touching] / 2).sum(axis=1) > self._limits.max_loss]
        neighbours, both = sparse.csr_array(adjacent[hemmed_in]), np.ix_(hemmed_in, hemmed_in)
        candidates = adjacent[both] & (neighbours @ neighbours.T).toarray()
        if not candidates.any():
            return None
        closest = np.where(candidates, among[both], np.inf).argmin()
        i, j = hemmed_in[list(np.unravel_index(closest, candidates.shape))]
        between = [self._clouds[nodes[x]] for x in np.flatnonzero(adjacent[i] & adjacent[j])]
        first, second = self._clouds[nodes[i]], self._clouds[nodes[j]]
        result = contrast(first, second, reduce(self._maker.union, between))
        if result.separation > self._limits.fine:
            return None
        self.contrasts[nodes[i], nodes[j]] = result
        return nodes[i], nodes[j]

    def merge(self, a: int, b: int) -> None:
        union = len(self._values) + len(self.merges)
        self.merges.append((a, b))
        cloud = self._maker.union(self._clouds.pop(a), self._clouds.pop(b))
        del self._parts[a], self._parts[b]
        self._clouds[union], self._parts[union] = cloud, self._maker.parts(cloud)
        place, vacated = self._place_of.pop(a), self._place_of.pop(b)
        others = np.array(list(self._place_of.values()), dtype=int)
        self._place_of[union], self._node_at[place] = place, union
        self._place_of_cluster[self._place_of_cluster == vacated] = place
        self._is_judged[place] |= self._is_judged[vacated]
        self._estimates.replace(place, cloud)
        self._estimate(union, others)
        self.measure_nearest([union])

    def separations(self) -> Floats:
        """(K, K), for the groups that each two clusters are in now.

        Estimates only choose what to measure, so each is raised above the separations of its two
        groups from their nearest.
        """
        is_measured = np.eye(len(self._values), dtype=bool)
        nearest = np.full(len(self._values), np.inf)
        for pair in filter(self._stands, self.contrasts):
            places = [self._place_of[node] for node in pair]
            for own, other in (places, places[::-1]):
                is_measured[own, other] = True
                if self._is_judged[other]:
                    nearest[own] = min(nearest[own], self._values[own, other])
        least = np.nextafter(np.where(np.isfinite(nearest), nearest, 0), np.inf)
        raised = np.maximum(self._values, least)
        np.maximum(raised, least[:, None], out=raised)
        np.copyto(raised, self._values, where=is_measured)
        return raised[np.ix_(self._place_of_cluster, self._place_of_cluster)]

    def _estimate(self, node: int, others: Ints) -> None:
        """Against the groups in these places, all of which are earlier nodes."""
        place = self._place_of[node]
        estimates, floors = self._estimates.from_place(place, others)
        self._values[place, others] = self._values[others, place] = estimates
        may_touch = floors <= self._limits.coarse
        nodes = self._node_at[others[may_touch]].tolist()
        for floor, other in zip(floors[may_touch].tolist(), nodes, strict=True):
            heapq.heappush(self._queue, (floor, (other, node)))

    def measure_nearest(self, nodes: list[int] | None = None) -> bool:
        """For some groups, or all; return whether any pair was new.

        Those with a cluster that can be judged come first, as no other is named as the nearest.
        """
        standing, pairs = np.array(list(self._place_of.values())), []
        for node in nodes or self._clouds:
            others = standing[standing != self._place_of[node]]
            estimates, _ = self._estimates.from_place(self._place_of[node], others)
            order = np.lexsort((estimates, ~self._is_judged[others]))
            nearest = self._node_at[others[order[: self._n_nearest]]].tolist()
            pairs += [(min(node, other), max(node, other)) for other in nearest]
        return self._measure(pairs)

    def _measure(self, pairs: list[Pair]) -> bool:
        """Return whether any of them was new."""

        def measure_batch(batch: list[Pair]) -> list[Contrast]:
            return [self._contrast(a, b) for a, b in batch]

        pairs = [pair for pair in dict.fromkeys(pairs) if pair not in self.contrasts]
        if not pairs:
            return False
        batches = [pairs[part] for part in row_chunks(len(pairs), _PAIRS_AT_A_TIME)]
        n_cells = np.mean([self._clouds[a].size + self._clouds[b].size for a, b in pairs])
        threads = self._n_jobs if n_cells > _FEWEST_CELLS_FOR_THREADS else 1
        results = map_chunks(measure_batch, batches, n_jobs=threads, desc="separations")
        for pair, each in zip(pairs, [x for batch in results for x in batch], strict=True):
            i, j = self._place_of[pair[0]], self._place_of[pair[1]]
            self.contrasts[pair] = each
            self._values[i, j] = self._values[j, i] = each.separation
            if each.separation <= self._limits.fine:
                heapq.heappush(self._queue, (each.separation, pair))
        return True

    def _pop_unmeasured(self) -> list[Pair]:
        """The pairs that may be indistinct and closer than any measured one; a few at a time."""
        pairs: list[Pair] = []
        while self._queue and len(pairs) < 2 * _PAIRS_AT_A_TIME:
            value, pair = self._queue[0]
            if value > self._limits.fine or self._is_current(value, pair):
                break
            heapq.heappop(self._queue)
            if self._stands(pair):
                pairs.append(pair)
        return pairs

    def _stands(self, pair: Pair) -> bool:
        return pair[0] in self._clouds and pair[1] in self._clouds

    def _is_current(self, value: float, pair: Pair) -> bool:
        """Whether an entry of the queue is the measured separation of two groups that stand."""
        measured = self.contrasts.get(pair)
        return self._stands(pair) and measured is not None and measured.separation == value

    def _contrast(self, a: int, b: int) -> Contrast:
        """The measured contrast of two groups.

        Curved groups come in parts, and are as far apart as their closest two. That counts only if
        it is a clear gap, since the small parts of one smooth cloud are flat, and so adjacent.

        A group that is too small to judge stays apart only if it clearly is, so it counts at the
        low end of its separation's interval. But an axis from a handful of cells can miss any gap,
        so it never counts below the floor.
        """
        checkpoint()
        first, second = self._clouds[a], self._clouds[b]
        result = contrast(first, second)
        if len(self._parts[a]) > 1 or len(self._parts[b]) > 1:
            of_parts = (contrast(x, y) for x in self._parts[a] for y in self._parts[b])
            closest = min(of_parts, key=lambda each: each.separation)
            if closest.separation > self._limits.coarse:
                result = closest
        if self._limits.can_judge(min(first.n_different, second.n_different)):
            return result
        _, (floor,) = self._estimates.from_place(self._place_of[a], np.array([self._place_of[b]]))
        return replace(result, separation=max(interval(result.separation, result.se)[0], floor))
