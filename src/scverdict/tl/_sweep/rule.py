"""The sweep's recommendation in words."""

import pandas as pd

from ..._checks import listing

_MERGED = {"fine": "indistinct clusters", "coarse": "clusters that all touch"}


def no_clusters(table: pd.DataFrame, level: str) -> str:
    n_single = (table[f"n_{level}"] == 1).sum()
    return (
        f"No clusters: merging the {_MERGED[level]} leaves one group in {n_single} of "
        f"{len(table)} clusterings, and none has a clear gap. Treat the cells as one population, "
        "or as a continuum."
    )


def what_to_use(row: pd.Series, n_groups: int, level: str, key: str, call: str | None) -> str:
    """`row` is the chosen clustering's, and `call` is any code that repeats its Leiden."""
    n_clusters, labels = row["n_clusters"], f"`obs[{key!r}]`"
    if "resolution" in row and call is None:
        merging = "need no merging" if n_groups == n_clusters else f"are merged into {n_groups}"
        return (
            f"Use the labels of {row['groupby']!r}: its {n_clusters} clusters {merging}. They are "
            f"in {labels}. Clustering again at that resolution may not give them back."
        )
    name = f"resolution {row['resolution']:g}" if call else repr(row["groupby"])
    advice = f"Use {name}: its {n_groups} clusters need no merging."
    if n_groups < n_clusters:
        advice = (
            f"Use {name} and merge its {_MERGED[level]}, which takes {n_clusters} clusters to "
            f"{n_groups}."
        )
    advice += f" The labels are in {labels}."
    return f"{advice} `{call}` gives the {n_clusters} clusters back." if call else advice


def why(table: pd.DataFrame, best: int, level: str, max_loss: float) -> str:
    """The evidence for the clustering in the row `best`, and which others would do as well."""
    row, tied = table.iloc[best], table[table["nearly_tied"]]
    sentences = ["No other clustering keeps two groups."]
    if (table[f"n_{level}"] > 1).sum() > 1:
        sentences = [
            "Its agreement with the other clusterings, once those are merged too, is "
            f"{row['agreement']:.2f}, where 1 is identical."
        ]
    if len(tied):
        others = [
            f"{name!r} ({n} groups)"
            for name, n in zip(tied["groupby"], tied[f"n_{level}"], strict=True)
        ]
        sentences.append(
            f"Nearly tied with it: {listing(others, quoted=False)}. None of those keeps more of "
            "the groups that the other clusterings find."
        )
    if row["n_leaky"]:
        sentences.append(
            f"In {row['n_leaky']} of the clusters that stay apart, over {max_loss:.0%} of the "
            "cells look like other clusters."
        )
    return " ".join(sentences)
