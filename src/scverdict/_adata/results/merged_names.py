"""Readable names for groups of merged clusters."""

from collections.abc import Sequence

import numpy as np

from ..._types import Codes, Floats, Ints

_LONGEST = 45


def merged_name(members: Sequence[int], names: Sequence[str], sizes: Ints) -> str:
    """The members from the largest down, as "B + A"; a long list becomes "B and 7 others"."""
    parts = [names[i] for i in sorted(members, key=lambda i: (-sizes[i], names[i]))]
    listed = " + ".join(parts)
    if len(parts) <= 2 or len(listed) <= _LONGEST:
        return listed
    return f"{parts[0]} and {len(parts) - 1} others"


def group_names(groups: Codes, names: Sequence[str], sizes: Ints) -> list[str]:
    """A different name for each group, from the group (K,) that each cluster is in."""
    new_names: list[str] = []
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group).tolist()
        name = merged_name(members, names, sizes)
        while len(members) > 1 and (name in names or name in new_names):
            name += " (merged)"
        new_names.append(name)
    return new_names


def tree_leaves(linkage: Floats) -> list[list[int]]:
    """The clusters under each node of a SciPy tree: first the K leaves, then each merge."""
    leaves = [[i] for i in range(len(linkage) + 1)]
    for left, right in linkage[:, :2].astype(int):
        leaves.append(leaves[left] + leaves[right])
    return leaves


def branch_names(linkage: Floats, names: Sequence[str], sizes: Ints) -> dict[str, list[str]]:
    """The names of the ``left`` and the ``right`` branch of each merge in a SciPy tree."""
    pairs, leaves = linkage[:, :2].astype(int), tree_leaves(linkage)
    return {
        "left": [merged_name(leaves[node], names, sizes) for node in pairs[:, 0]],
        "right": [merged_name(leaves[node], names, sizes) for node in pairs[:, 1]],
    }


def mention(name: str) -> str:
    """A cluster in a sentence: "cluster 1", but "B cells"."""
    return f"cluster {name}" if name.isdigit() else name
