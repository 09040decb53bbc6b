"""The audit's tree: the fine merges, and the linkage of the fine groups above them."""

import numpy as np

from ..._types import Floats, Mask
from ..threads import checkpoint
from .fine import FineMerges
from .thresholds import Thresholds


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
