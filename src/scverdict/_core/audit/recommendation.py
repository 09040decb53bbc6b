"""Choosing among several audited clusterings."""

import numpy as np
import pandas as pd

_MOST_DOUBTFUL = 0.05


def recommend(table: pd.DataFrame, level: str) -> tuple[int | None, str]:
    """The row of the sweep's table to use, or None for no clusters; and the rule that decided."""
    good, doubtful, bad = (
        table["n_distinct"],
        table["share_indistinct"] + table["share_too_small"],
        "indistinct",
    )
    if level == "fine":
        good = good + table["n_adjacent"]
    else:
        doubtful, bad = doubtful + table["share_adjacent"], "indistinct or adjacent"
    limit = f"at most {_MOST_DOUBTFUL:.0%} of the cells are in too small or {bad} clusters"
    sound = (good >= 2) & (doubtful <= _MOST_DOUBTFUL)
    if sound.any():
        best = np.lexsort((table["pmc"], -good, ~sound))[0]
        return int(best), f"The clustering with the most sound clusters, among those where {limit}."
    groups, several = table[f"n_{level}"], table["n_clusters"] > 1
    if (table["n_coarse"] >= 2).any() or (groups >= 2).sum() * 2 > several.sum():
        best = np.lexsort((table["pmc"], table["n_clusters"] - groups, groups < 2))[0]
        return int(best), (
            f"There is no clustering in which {limit}, but there is structure. This one needs the "
            f"fewest merges: audit it and take the {level} labels, or try lower resolutions."
        )
    return None, (
        f"No clusters: there is no clustering in which {limit}. "
        "In most of them, merging leaves one group."
    )
