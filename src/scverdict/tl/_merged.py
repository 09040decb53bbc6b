"""Readable names and colours for merged clusters, and their tree as scanpy reads one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.cluster import hierarchy

from .._adata import Result
from .._types import Array, Codes, Floats

_LONGEST = 45


def merged_name(members: Sequence[int], names: Sequence[str], sizes: Array) -> str:
    """The members from the largest down, as "B + A"; a long list becomes "B and 7 others"."""
    parts = [names[i] for i in sorted(members, key=lambda i: (-sizes[i], names[i]))]
    listed = " + ".join(parts)
    if len(parts) <= 2 or len(listed) <= _LONGEST:
        return listed
    return f"{parts[0]} and {len(parts) - 1} others"


def add_merged_labels(
    result: Result,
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
    new_names: list[str] = []
    new_colors: list[str] = []
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        name = merged_name(members.tolist(), names, sizes)
        while len(members) > 1 and (name in names or name in new_names):
            name += " (merged)"
        new_names.append(name)
        new_colors.append(colors[members[sizes[members].argmax()]])
    result.add_labels(suffix, groups[codes], new_names, new_colors)
    return [new_names[group] for group in groups]


def dendrogram_fields(linkage: Floats, names: list[str], column: str) -> dict[str, Any]:
    """What scanpy's plots read, beside ``linkage``, from a tree over the labels in `column`."""
    drawing = hierarchy.dendrogram(linkage, labels=names, no_plot=True)
    return {
        "groupby": [column],
        "categories_ordered": drawing["ivl"],
        "categories_idx_ordered": drawing["leaves"],
        "dendrogram_info": drawing,
    }
