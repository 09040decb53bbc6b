"""Evidence against the merges that the audit or the sweep proposes."""

import numpy as np

from ..._adata import Cells
from ..._adata.results.merged_names import tree_leaves
from ..._adata.results.merges import GAP, NOT_CONFUSED
from ..._core.mixture.estimate import Estimate
from ..._core.partition import members
from ..._types import Codes, Floats, Ints, Mask
from .gaps import have_gaps

_HARDLY_EVER = 0.03
"""A held-out overlap. Two Gaussians have it at 4.7 SD, where one cell in 100 is misassigned."""


def find_doubts(
    cells: Cells,
    linkage: Floats,
    levels: dict[str, Codes],
    held_out: Estimate,
    n_jobs: int | None,
) -> dict[str, list[str]]:
    """By level: for each cluster, what speaks against its merged group, as comma-separated words.

    `levels` has each cluster's group (K,) in some cuts of the tree `linkage`.
    """
    merged = {
        level: [tuple(group) for group in members(groups) if len(group) > 1]
        for level, groups in levels.items()
    }
    different = sorted({group for groups in merged.values() for group in groups})
    has_gap = dict(zip(different, have_gaps(cells, different, n_jobs), strict=True))
    branches, doubts = tree_leaves(linkage), {}
    for level, groups in merged.items():
        words: list[list[str]] = [[] for _ in cells.names]
        for group in groups:
            for cluster in _not_confused(np.array(group), branches, held_out):
                words[cluster].append(NOT_CONFUSED)
            if has_gap[group]:
                for cluster in group:
                    words[cluster].append(GAP)
        doubts[level] = [",".join(each) for each in words]
    return doubts


def _not_confused(group: Ints, branches: list[list[int]], held_out: Estimate) -> Ints:
    """The clusters of a group that held-out cells hardly ever confuse with the rest of it.

    Each branch within the group is compared with the rest, and the smaller side is named.
    """
    delta, weights = np.exp(held_out.log_delta[np.ix_(group, group)]), held_out.weights[group]
    apart = np.zeros(len(group), dtype=bool)
    in_group = set(group.tolist())
    for branch in (each for each in branches if len(each) < len(group) and each[0] in in_group):
        inside: Mask = np.isin(group, branch)
        own, rest = weights[inside].sum(), weights[~inside].sum()
        overlap = delta[np.ix_(inside, ~inside)].sum() / 2 * (1 / own + 1 / rest)
        if overlap < _HARDLY_EVER:
            apart |= inside if own <= rest else ~inside
    return group[apart]
