"""The audit's tree: the merges of indistinct groups, and the linkage of those groups above them.

A group is a node, numbered as in SciPy: the K clusters are 0 to K - 1, and merge i makes K + i.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Codes, Floats, Ints, Mask
from ..threads import checkpoint
from .separation import Contrast
from .thresholds import Thresholds

Pair = tuple[int, int]
"""Two nodes."""


@dataclass(frozen=True)
class FineMerges:
    """The `merges` of indistinct groups among K clusters, in order.

    Attributes
    ----------
    contrasts
        Of the pairs of nodes that were measured, in one order.
    of_clusters, of_groups
        (K, K), the separations of two clusters on their own, and of their two fine groups. A pair
        that was not measured has an estimate.
    """

    merges: list[Pair]
    contrasts: dict[Pair, Contrast]
    of_clusters: Floats
    of_groups: Floats

    @property
    def k(self) -> int:
        return len(self.of_clusters)

    @cached_property
    def leaves(self) -> list[list[int]]:
        """The clusters under each node."""
        leaves = [[cluster] for cluster in range(self.k)]
        for a, b in self.merges:
            leaves.append(leaves[a] + leaves[b])
        return leaves

    @cached_property
    def group_of(self) -> Codes:
        """(K,), the node of each cluster's fine group."""
        nodes = np.arange(self.k)
        for union in range(self.k, len(self.leaves)):
            nodes[self.leaves[union]] = union
        return nodes

    def contrast(self, a: int, b: int) -> Contrast:
        """The contrast of two nodes, on the axis from `a` to `b`."""
        return self.contrasts[a, b] if (a, b) in self.contrasts else self.contrasts[b, a].flipped()

    def renumbered(self, order: Ints) -> "FineMerges":
        """The same merges with the cluster ``order[i]`` numbered i."""
        new = [*np.argsort(order).tolist(), *range(self.k, len(self.leaves))]
        merges = [(new[a], new[b]) for a, b in self.merges]
        contrasts = {(new[a], new[b]): each for (a, b), each in self.contrasts.items()}
        both = np.ix_(order, order)
        return FineMerges(merges, contrasts, self.of_clusters[both], self.of_groups[both])

    def separations(self) -> Floats:
        """(K, K): for two clusters, the separation that the tree goes by.

        That is the separation of their fine groups, or within one group that of the merge which
        brought them together.
        """
        matrix = self.of_groups.copy()
        for a, b in self.merges:
            left, right = np.ix_(self.leaves[a], self.leaves[b])
            matrix[left, right] = matrix[right, left] = self.contrast(a, b).separation
        return matrix


def complete_tree(fine: FineMerges, judged: Mask, limits: Thresholds) -> Floats:
    """The whole tree (K - 1, 4) in SciPy's format, with separations as heights.

    A new fine group can be closer to a third than its two halves were to each other. That merge
    stands at the height of the one before, so that the heights never fall.
    """
    steps = [(a, b, fine.contrast(a, b).separation) for a, b in fine.merges]
    steps += _link_fine_groups(fine, judged, limits)
    linkage, sizes = np.zeros((fine.k - 1, 4)), [1] * fine.k
    for row, (a, b, height) in zip(linkage, steps, strict=True):
        sizes.append(sizes[a] + sizes[b])
        row[:] = min(a, b), max(a, b), height, sizes[-1]
    linkage[:, 2] = np.maximum.accumulate(linkage[:, 2])
    return linkage


def _link_fine_groups(
    fine: FineMerges, judged: Mask, limits: Thresholds
) -> list[tuple[int, int, float]]:
    """The two nodes and the height of each merge above the fine groups.

    Unions are not measured afresh here: a mix of real groups is wide, and would touch everything.
    Two branches join at the separation of their farthest fine groups (complete linkage), so that
    a cluster which touches two lineages cannot chain them.
    """
    groups, first_clusters = np.unique(fine.group_of, return_index=True)
    nodes, is_judged = groups.tolist(), np.isin(groups, fine.group_of[judged])
    heights = fine.of_groups[np.ix_(first_clusters, first_clusters)]
    np.fill_diagonal(heights, np.inf)
    for i, j in np.argwhere(heights <= limits.coarse):
        # So that a few cells are not merged away on a measurement that may well be too low.
        measured = fine.contrast(nodes[i], nodes[j])
        if limits.may_be_distinct(measured.separation, measured.se):
            heights[i, j] += measured.se
    closest, steps = heights.argmin(axis=1), []
    for union in range(len(fine.leaves), 2 * fine.k - 1):
        checkpoint()
        i = int(heights[np.arange(len(nodes)), closest].argmin())
        j = int(closest[i])
        steps.append((nodes[i], nodes[j], float(heights[i, j])))
        # Groups too small to judge no longer count once they have joined one that is judged.
        counted = [place for place in (i, j) if is_judged[place]] or [i, j]
        row = heights[counted].max(axis=0)
        row[[i, j]] = np.inf
        heights[i], heights[:, i], heights[j], heights[:, j] = row, row, np.inf, np.inf
        nodes[i], is_judged[i] = union, is_judged[i] | is_judged[j]
        # No height falls below those of both halves, so other branches keep their closest.
        outdated = np.flatnonzero((closest == i) | (closest == j))
        closest[outdated] = heights[outdated].argmin(axis=1)
        closest[j] = j
    return steps
