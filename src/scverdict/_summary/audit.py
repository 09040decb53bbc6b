"""The summaries of the audit, of its cuts and explanations, and of the sweep."""

import pandas as pd

from .._adata import StoredResult
from .._adata.colors import VERDICT_COLORS
from .._adata.results.explanations import FLAGS, find_explanation, top_genes
from .._adata.results.keys import default_key
from .._adata.results.loading import embedding_text
from .._adata.results.merges import doubt_sentences, merged_members
from .display import Summary, summary_of

_AUDIT_COLUMNS = [
    "n_cells",
    "verdict",
    "borderline",
    "hides_two",
    "flags",
    "separation",
    "nearest",
    "hplus",
    "tightness",
    "reproduced",
    "reason",
    "flag_reason",
]
_SWEEP_COLUMNS = [
    "n_clusters",
    "n_distinct",
    "n_adjacent",
    "n_indistinct",
    "n_too_small",
    "n_fine",
    "n_coarse",
    "agreement",
    "recall",
    "silhouette",
]


def audit(stored: StoredResult) -> Summary:
    table, below = _audit_table(stored), _merges(stored["clusters"])
    explained = default_key(stored.adata, "explain", stored.groupby)
    if "flags" not in table and explained in stored.adata.uns:
        below.append(
            f"The flags of {explained!r} are left out, as they are for other cells or labels."
        )
    return summary_of(table, audit_headline(stored), below=below)


def cut(stored: StoredResult) -> Summary:
    return summary_of(
        stored["clusters"].set_index("cluster"),
        f"Cutting the tree of {stored.params['key']!r} merges {len(stored.names)} clusters into "
        f"{stored['n_clusters']}. The labels are in `obs[{stored.key!r}]`.",
    )


def explain(stored: StoredResult) -> Summary:
    return summary_of(_explain_table(stored), explain_headline(stored))


def sweep(stored: StoredResult) -> Summary:
    table = stored["table"].set_index("groupby").filter(_SWEEP_COLUMNS)
    table = table.rename(columns=lambda name: name.removeprefix("n_"))
    return summary_of(
        table, f"Recommended: {stored['recommended'] or 'no clusters'}", stored["rule"]
    )


def audit_headline(audit: StoredResult) -> str:
    """What was judged, the tally of verdicts, and what merging leaves."""
    table, params = audit["clusters"], audit.params
    counts = table["verdict"].value_counts()
    tally = [
        f"{counts[name]} {name.replace('_', ' ')}" for name in VERDICT_COLORS if name in counts
    ]
    n_hiding = table["hides_two"].sum() if "hides_two" in table else 0
    hiding = f" Two groups are hidden in {n_hiding} of the clusters." if n_hiding else ""
    return (
        f"{audit.groupby}: {len(table)} cluster{'s' if len(table) > 1 else ''} of "
        f"{params['n_cells']:,} cells, in {embedding_text(audit)}: "
        f"{', '.join(tally)}. Merging leaves {table['fine'].nunique()} in the fine labels, "
        f"and {table['coarse'].nunique()} in the coarse.{hiding}"
    )


def explain_headline(explained: StoredResult) -> str:
    """How many clusters have each flag."""
    table = explained["clusters"]
    counts = table["flags"].str.split(",").explode().value_counts()
    tally = [f"{counts[flag]} {flag}" for flag in FLAGS if flag in counts]
    return (
        f"{explained.groupby}: {len(table)} cluster{'s' if len(table) > 1 else ''}, each against "
        f"its nearest. Flags: {', '.join(tally) or 'none'}."
    )


def _explain_table(explained: StoredResult) -> pd.DataFrame:
    table = explained["clusters"].set_index("cluster")
    if explained["genes"] is not None:
        for direction in ("higher", "lower"):
            table[direction] = top_genes(explained, direction, 3)
    return table.filter(
        ["n_cells", "nearest", "flags", "within_batches", "higher", "lower", "reason"]
    )


def _audit_table(audit: StoredResult) -> pd.DataFrame:
    table = audit["clusters"].set_index("cluster")
    columns = list(_AUDIT_COLUMNS)
    if audit["format"] == 1:
        columns[columns.index("separation")] = "overlap"
    if explanation := find_explanation(audit):
        table["flags"] = explanation.flags["flags"]
        table["flag_reason"] = explanation.flags["reason"]
    return table.filter(columns)


def _merges(table: pd.DataFrame) -> list[str]:
    """For each level that merges anything, every member of its merged groups, and any doubts."""
    lines = []
    for level in ("fine", "coarse"):
        if merges := merged_members(table, level):
            lines.append(f"The {level} labels merge: {' | '.join(merges)}")
        if doubts := doubt_sentences(table, level):
            lines.append(" ".join(doubts))
    return lines
