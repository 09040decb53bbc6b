"""Storing merged clusters and their tree, and the evidence against a merge."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.cluster import hierarchy

from ..._adata import Cells, NewResult
from ..._adata.results.merges import GAP, NOT_CONFUSED, group_names, tree_leaves
from ..._checks import MAX_CLUSTERS
from ..._core.mixture.estimate import Estimate
from ..._core.partition import members
from ..._types import Codes, Floats, Ints, Mask
from .gaps import have_gaps

_HARDLY_EVER = 0.03
"""A held-out overlap. Two Gaussians have it at 4.7 SD, where one cell in 100 is misassigned."""


def add_merged_labels(
    result: NewResult,
    suffix: str,
    *,
    codes: Codes,
    groups: Codes,
    names: Sequence[str],
    colors: Sequence[str],
) -> list[str]:
    """Store the cells' labels with the clusters merged into `groups`; return each one's new name.

    A group has the colour of its largest member.
    """
    sizes = np.bincount(codes, minlength=len(names))
    new_names = group_names(groups, names, sizes)
    new_colors = [colors[rows[sizes[rows].argmax()]] for rows in members(groups)]
    result.add_labels(suffix, groups[codes], new_names, new_colors)
    return [new_names[group] for group in groups]


def dendrogram_fields(linkage: Floats, names: list[str], column: str) -> dict[str, Any]:
    """What scanpy's plots read, beside ``linkage``, from a tree over the labels in `column`."""
    if len(names) > MAX_CLUSTERS:  # SciPy draws by recursion, which so deep a tree could exhaust.
        return {"categories_idx_ordered": hierarchy.leaves_list(linkage)}
    drawing = hierarchy.dendrogram(linkage, labels=names, no_plot=True)
    return {
        "groupby": [column],
        "categories_ordered": drawing["ivl"],
        "categories_idx_ordered": drawing["leaves"],
        "dendrogram_info": drawing,
    }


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
