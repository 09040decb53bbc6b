"""Storing merged clusters with their names and colours, and their tree as scanpy reads one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.cluster import hierarchy

from ..._adata import NewResult
from ..._adata.results.merged_names import group_names
from ..._checks import MAX_CLUSTERS
from ..._core.partition import members
from ..._types import Codes, Floats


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
