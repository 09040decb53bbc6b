"""The lower part of the audit's tree: merging indistinct groups, the least separated first.

A group is a node, numbered as in SciPy: the K clusters are 0 to K - 1, and merge i makes K + i.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from ..._types import Floats, Ints
from ..threads import checkpoint, map_chunks, row_chunks
from .clouds import Cloud, Clouds
from .separation import Contrast, contrast
from .thresholds import Thresholds, interval

Pair = tuple[int, int]
"""Two nodes."""

_PAIRS_AT_A_TIME = 32


@dataclass(frozen=True)
class FineMerges:
    """The `merges` of indistinct groups among `k` clusters, in order.

    `contrasts` has those of every two groups that stood side by side at some time, in one order.
    """

    k: int
    merges: list[Pair]
    contrasts: dict[Pair, Contrast]

    @cached_property
    def leaves(self) -> list[list[int]]:
        """The clusters under each node."""
        leaves = [[cluster] for cluster in range(self.k)]
        for a, b in self.merges:
            leaves.append(leaves[a] + leaves[b])
        return leaves

    @cached_property
    def groups(self) -> list[int]:
        """The nodes that are left: the fine groups."""
        merged = {node for pair in self.merges for node in pair}
        return [node for node in range(len(self.leaves)) if node not in merged]

    def contrast(self, a: int, b: int) -> Contrast:
        """The contrast of two nodes, on the axis from `a` to `b`."""
        return self.contrasts[a, b] if (a, b) in self.contrasts else self.contrasts[b, a].flipped()

    def separation(self, a: int, b: int) -> float:
        return self.contrasts[(a, b) if (a, b) in self.contrasts else (b, a)].separation

    def renumbered(self, order: Ints) -> "FineMerges":
        """The same merges with the cluster ``order[i]`` numbered i."""
        new = [*np.argsort(order).tolist(), *range(self.k, len(self.leaves))]
        merges = [(new[a], new[b]) for a, b in self.merges]
        contrasts = {(new[a], new[b]): each for (a, b), each in self.contrasts.items()}
        return FineMerges(self.k, merges, contrasts)

    def separations(self) -> Floats:
        """(K, K): for two clusters, the separation that the tree goes by.

        That is the separation of their fine groups, or within one group that of the merge which
        brought them together.
        """
        matrix = np.zeros((self.k, self.k))
        for a, b in [*self.merges, *combinations(self.groups, 2)]:
            matrix[np.ix_(self.leaves[a], self.leaves[b])] = self.separation(a, b)
        return matrix + matrix.T


def merge_indistinct(
    clouds: Clouds, clusters: list[Cloud], limits: Thresholds, n_jobs: int | None
) -> FineMerges:
    """Merge the closest two groups and measure their union afresh, while they are indistinct."""
    k = len(clusters)
    groups = dict(enumerate(clusters))
    parts = dict(enumerate(map_chunks(clouds.parts, clusters, n_jobs=n_jobs, desc="mixtures")))
    contrasts: dict[Pair, Contrast] = {}
    separations = np.full((2 * k - 1, 2 * k - 1), np.inf)

    def measure_batch(pairs: list[Pair]) -> list[Contrast]:
        return [_measure(groups[a], groups[b], parts[a], parts[b], limits) for a, b in pairs]

    def measure(pairs: list[Pair]) -> None:
        batches = [pairs[part] for part in row_chunks(len(pairs), _PAIRS_AT_A_TIME)]
        results = map_chunks(measure_batch, batches, n_jobs=n_jobs, desc="separations")
        measured = [each for batch in results for each in batch]
        for pair, each in zip(pairs, measured, strict=True):
            contrasts[pair], separations[pair] = each, each.separation

    measure(list(combinations(range(k), 2)))
    merges: list[Pair] = []
    while True:
        if separations.min() > limits.fine:
            tiles = _indistinct_tiles(clouds, groups, separations, limits)
            if tiles is None:
                return FineMerges(k, merges, contrasts)
            pair, contrasts[pair] = tiles
            separations[pair] = contrasts[pair].separation
        a, b = pop_closest(separations)
        union = k + len(merges)
        merges.append((a, b))
        cloud = clouds.union(groups.pop(a), groups.pop(b))
        del parts[a], parts[b]
        others = list(groups)
        groups[union], parts[union] = cloud, clouds.parts(cloud)
        measure([(other, union) for other in others])


def _measure(
    first: Cloud,
    second: Cloud,
    first_parts: list[Cloud],
    second_parts: list[Cloud],
    limits: Thresholds,
) -> Contrast:
    """The contrast of two groups.

    Curved groups come in parts, and are as far apart as their closest two. That counts only if it
    is a clear gap, since the small parts of one smooth cloud are flat, and so measure as adjacent.

    A group that is too small to judge stays apart only if it clearly is, so it counts at the low
    end of its separation's interval.
    """
    checkpoint()
    result = contrast(first, second)
    if len(first_parts) > 1 or len(second_parts) > 1:
        of_parts = (contrast(a, b) for a in first_parts for b in second_parts)
        closest = min(of_parts, key=lambda each: each.separation)
        if closest.separation > limits.coarse:
            result = closest
    if limits.can_judge(min(first.n_different, second.n_different)):
        return result
    return replace(result, separation=interval(result.separation, result.se)[0])


def _indistinct_tiles(
    clouds: Clouds, groups: dict[int, Cloud], separations: Floats, limits: Thresholds
) -> tuple[Pair, Contrast] | None:
    """Two adjacent groups that are indistinct once the groups between them count, if there are any.

    Where a cloud is cut into many tiles, the dip between two of them is filled by the cells of
    others. The sign of this is that each tile has so many close neighbours that, as Gaussians, they
    would take over `max_loss` of its cells. The closest two such groups are measured again, with
    those that are adjacent to both.
    """
    nodes = [node for node, cloud in groups.items() if limits.can_judge(cloud.n_different)]
    among = separations[np.ix_(nodes, nodes)]
    among = np.minimum(among, among.T)
    adjacent = among <= limits.coarse
    hemmed_in = ndtr(-among / 2).sum(axis=1) > limits.max_loss
    share_a_neighbour = adjacent @ adjacent
    candidates = adjacent & share_a_neighbour & np.outer(hemmed_in, hemmed_in)
    if not candidates.any():
        return None
    i, j = pop_closest(np.where(candidates, among, np.inf))
    between = [groups[nodes[place]] for place in np.flatnonzero(adjacent[i] & adjacent[j])]
    result = contrast(groups[nodes[i]], groups[nodes[j]], reduce(clouds.union, between))
    return ((nodes[i], nodes[j]), result) if result.separation <= limits.fine else None


def pop_closest(matrix: Floats) -> Pair:
    """The two nodes with the lowest entry, whose rows and columns are then set to infinity."""
    a, b = (int(node) for node in np.unravel_index(matrix.argmin(), matrix.shape))
    matrix[[a, b], :] = matrix[:, [a, b]] = np.inf
    return a, b
