"""The lower part of the audit's tree: the merges of indistinct groups.

A group is a node, numbered as in SciPy: the K clusters are 0 to K - 1, and merge i makes K + i.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Codes, Floats, Ints
from .separation import Contrast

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
