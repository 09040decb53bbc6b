"""The audit's tree: the fine merges, and the linkage of the fine groups above them."""

from itertools import combinations

import numpy as np

from ..._types import Floats, Mask
from ..threads import checkpoint
from .fine import FineMerges, pop_closest
from .thresholds import Thresholds


def complete_tree(fine: FineMerges, judged: Mask, limits: Thresholds) -> Floats:
    """The whole tree (K - 1, 4) in SciPy's format, with separations as heights.

    A new fine group can be closer to a third than its two halves were to each other. That merge
    stands at the height of the one before, so that the heights never fall.
    """
    steps = [(a, b, fine.separation(a, b)) for a, b in fine.merges]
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
    branches = {node: [node] for node in fine.groups}
    is_judged = {node: judged[fine.leaves[node]].any() for node in branches}
    heights = np.full((2 * fine.k - 1, 2 * fine.k - 1), np.inf)

    def cautious_separation(a: int, b: int) -> float:
        """So that a few cells are not merged away on a measurement that may well be too low."""
        measured = fine.contrast(a, b)
        if limits.may_be_distinct(measured.separation, measured.se):
            return measured.separation + measured.se
        return measured.separation

    def height(a: int, b: int) -> float:
        return max(cautious_separation(i, j) for i in branches[a] for j in branches[b])

    for a, b in combinations(branches, 2):
        heights[a, b] = height(a, b)
    steps: list[tuple[int, int, float]] = []
    while len(branches) > 1:
        checkpoint()
        lowest = float(heights.min())
        a, b = pop_closest(heights)
        union = len(fine.leaves) + len(steps)
        steps.append((a, b, lowest))
        groups = branches.pop(a) + branches.pop(b)
        others = list(branches)
        # Groups too small to judge no longer count once they have joined one that is judged.
        branches[union] = [group for group in groups if is_judged[group]] or groups
        for other in others:
            heights[other, union] = height(other, union)
    return steps
