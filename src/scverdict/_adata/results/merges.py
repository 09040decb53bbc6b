"""What an audit's table says of its merges: their members, the doubts, and what stays apart."""

import pandas as pd

from .merged_names import mention

NOT_CONFUSED, GAP = "not_confused", "gap"
"""The words in the columns ``fine_doubts`` and ``coarse_doubts``."""
_MOST_NAMED = 12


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
