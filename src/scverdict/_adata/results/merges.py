"""Merged clusters in words: their names, their members, the doubts, and what stays apart."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._types import Codes, Floats, Ints

_LONGEST = 45

NOT_CONFUSED, GAP = "not_confused", "gap"
"""The words in the columns ``fine_doubts`` and ``coarse_doubts``."""
_MOST_NAMED = 12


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


def merged_members(table: pd.DataFrame, level: str) -> list[str]:
    """Such as "0 + 3 + 8", for each group of several clusters at a level."""
    groups = table.groupby(level, sort=False)["cluster"]
    return [" + ".join(members) for _, members in groups if len(members) > 1]


def has_doubt(table: pd.DataFrame, level: str, word: str) -> pd.Series:
    """For each cluster. An audit of an earlier release has no doubts."""
    doubts = table.get(f"{level}_doubts", pd.Series("", table.index))
    return doubts.map(lambda text: word in text.split(",")).astype(bool)


def doubt_sentences(table: pd.DataFrame, level: str) -> list[str]:
    """What speaks against the merges of a level, to stand wherever those are proposed."""
    sentences = []
    in_doubt = table[has_doubt(table, level, NOT_CONFUSED) | has_doubt(table, level, GAP)]
    if (n_groups := in_doubt[level].nunique()) > _MOST_NAMED:
        return [f"Other evidence speaks against {n_groups:,} merges; see each cluster's reason."]
    not_confused = table[has_doubt(table, level, NOT_CONFUSED)]
    for group, members in not_confused.groupby(level, sort=False)["cluster"]:
        sentences.append(
            f"Held-out cells are hardly ever confused between {mention(', '.join(members))} and "
            f"the rest of {group}."
        )
    with_gap = table.loc[has_doubt(table, level, GAP), level].unique()
    if len(with_gap):
        sentences.append(f"The split test finds a gap within {'; within '.join(with_gap)}.")
    if sentences:
        sentences.append("Compare marker genes before you merge those.")
    return sentences


def stays_apart(table: pd.DataFrame) -> pd.Series:
    """For each cluster, whether it is adjacent and yet not in the coarse group of its nearest."""
    of_nearest = table["nearest"].map(table.set_index("cluster")["coarse"])
    return (table["verdict"] == "adjacent") & (table["coarse"] != of_nearest)
