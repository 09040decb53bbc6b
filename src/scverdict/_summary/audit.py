"""The summaries of the audit, of its cuts and explanations, and of the sweep."""

import numpy as np
import pandas as pd

from .._adata import StoredResult
from .._adata.colors import VERDICT_COLORS
from .._adata.results.advice import DROP, advise, advised_merges, apart_in, find_curation, last_step
from .._adata.results.explanations import FLAGS, find_explanation, top_genes, top_markers
from .._adata.results.keys import default_key
from .._adata.results.loading import embedding_text
from .._adata.results.merges import doubt_sentences, merged_members
from .._checks import MANY_CLUSTERS, listing
from .display import Summary, summary_of

_SHOWN = [
    *["advice", "note", "verdict", "borderline", "n_cells", "separation", "nearest", "apart_in"],
    *["tightness", "reproduced", "flags", "markers", "remark"],
]
_ALSO_HELD = ["hides_two", "hplus", "reason", "flag_reason"]
_MARKERS_IN_A_ROW, _ROWS_OF_MANY = 3, 30
_BY_URGENCY = ("drop", "split", "merge", "check")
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
    table = advise(stored, find_explanation(stored))
    above = [audit_headline(stored), _advice_line(table)]
    below = _scale(stored, table)
    if len(table) <= MANY_CLUSTERS:
        below += _merges(stored["clusters"])
    by_urgency = pd.concat(table[table["advice"] == word] for word in _BY_URGENCY).index
    if curation := find_curation(stored):
        above, below = [above[0], curation_headline(curation)], _scale(stored, table)
        table = table.drop(columns="advice")
    explained = default_key(stored.adata, "explain", stored.groupby)
    if "flags" not in table and explained in stored.adata.uns:
        below.append(
            f"The flags of {explained!r} are left out, as they are for other cells or labels."
        )
    if "markers" in table:
        table["markers"] = table["markers"].str.split(", ").str[:_MARKERS_IN_A_ROW].str.join(", ")
    shown = [name for name in _SHOWN if name in table]
    if stored["format"] == 1:
        shown.insert(shown.index("n_cells") + 1, "overlap")
    summary = summary_of(table.filter([*shown, *_ALSO_HELD]), *above, below=below)
    summary.hidden = _ALSO_HELD
    return _shortened(summary, by_urgency, "need a decision")


def _shortened(summary: Summary, notable: pd.Index, why: str) -> Summary:
    """Of many clusters, it shows the first of those that are `notable`."""
    if len(summary) > MANY_CLUSTERS:
        summary.chosen = notable[:_ROWS_OF_MANY].tolist()
        sentence = (
            f"Shown are {len(summary.chosen)} of the {len(notable):,} clusters that {why}. "
            "`pd.DataFrame(summary)` has every cluster."
        )
        summary.above = [*summary.above, sentence]
    return summary


def _advice_line(table: pd.DataFrame) -> str:
    """Such as "Advice: merge 0 + 3; check 7; keep the other 5."; of many clusters, the counts."""
    if len(table) > MANY_CLUSTERS:
        counts = table["advice"].value_counts()
        tally = [f"{word} {counts[word]:,}" for word in (*_BY_URGENCY, "keep") if word in counts]
        return f"Advice, in numbers of clusters: {'; '.join(tally)}."
    parts = []
    for word in ("merge", "split", "drop", "check"):
        texts = table.index[table["advice"] == word].tolist()
        if word == "merge":
            texts = [" + ".join(rows.index) for rows in advised_merges(table)]
        if texts:
            parts.append(f"{word} {listing(texts, quoted=False)}")
    if n_kept := (table["advice"] == "keep").sum():
        parts.append(f"keep the other {n_kept}" if parts else "keep every cluster")
    return f"Advice: {'; '.join(parts)}."


def _scale(stored: StoredResult, table: pd.DataFrame) -> list[str]:
    """How to read the columns, said once."""
    if stored["format"] == 1:
        return []
    limits = stored["thresholds"]
    text = (
        "Separation is in standard deviations from the nearest cluster. One population cut in two "
        f"gives about 2.7; up to {limits['fine']:.1f} is indistinct, and a clear gap starts at "
        f"{limits['coarse']:.1f}."
    )
    if "apart_in" in table:
        text += " apart_in counts the samples in which the two stay apart."
    if "tightness" in table:
        text += " Tightness is 1 if re-clustering always finds the same cells."
    return [text]


def cut(stored: StoredResult) -> Summary:
    return summary_of(
        stored["clusters"].set_index("cluster"),
        f"Cutting the tree of {stored.params['key']!r} merges {len(stored.names)} clusters into "
        f"{stored['n_clusters']}. The labels are in `obs[{stored.key!r}]`.",
    )


def curate(stored: StoredResult) -> Summary:
    table = stored["clusters"].set_index("cluster")
    table["advice"] += np.where(table["against_advice"], " (overruled)", "")
    final = default_key(stored.adata, "audit", stored.key)
    below = [f"The verdicts on the final labels are in the result {final!r}."]
    shown = table[["n_cells", "label", "advice", "note"]]
    summary = summary_of(shown, curation_headline(stored), below=below)
    return _shortened(summary, table.index[table["against_advice"]], "went against our advice")


def curation_headline(curation: StoredResult) -> str:
    """From how many clusters to how many labels, and what was dropped or overruled."""
    last, table = last_step(curation), curation["clusters"]
    dropped = last["label"] == DROP
    text = (
        f"The {len(table)} clusters of {curation.groupby} were curated into the "
        f"{last['label'][~dropped].nunique()} labels of {curation.key}."
    )
    if dropped.any():
        text += f" {last['n_cells'][dropped].sum():,} cells were dropped."
    if (against := table["cluster"][table["against_advice"]]).size:
        noun = "cluster" if len(against) == 1 else "clusters"
        text += f" Our advice was overruled for {noun} {listing(against, quoted=False)}."
    return text


def explain(stored: StoredResult) -> Summary:
    table = _explain_table(stored)
    summary = summary_of(table, explain_headline(stored))
    return _shortened(summary, table.index[table["flags"] != ""], "have a flag")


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
        f"{counts[name]:,} {name.replace('_', ' ')}" for name in VERDICT_COLORS if name in counts
    ]
    n_hiding = table["hides_two"].sum() if "hides_two" in table else 0
    hiding = f" Two groups are hidden in {n_hiding} of the clusters." if n_hiding else ""
    merging = (
        f" Merging leaves {table['fine'].nunique():,} in the fine labels, and "
        f"{table['coarse'].nunique():,} in the coarse."
    )
    return (
        f"{audit.groupby}: {len(table):,} cluster{'s' if len(table) > 1 else ''} of "
        f"{params['n_cells']:,} cells, in {embedding_text(audit)}: "
        f"{', '.join(tally)}.{'' if find_curation(audit) else merging + hiding}"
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
    if explained.entry.get("markers") is not None:
        table["markers"] = pd.Series(top_markers(explained, _MARKERS_IN_A_ROW))
    if "n_samples" in table:
        table["apart_in"] = apart_in(explained)
    if explained["genes"] is not None:
        for direction in ("higher", "lower"):
            table[direction] = top_genes(explained, direction, 3)
    return table.filter(
        ["n_cells", "markers", "flags", "nearest", "apart_in", "higher", "lower", "reason"]
    )


def _merges(table: pd.DataFrame) -> list[str]:
    """For each level that merges anything, every member of its merged groups, and any doubts."""
    lines = []
    for level in ("fine", "coarse"):
        if merges := merged_members(table, level):
            lines.append(f"The {level} labels merge: {' | '.join(merges)}")
        if doubts := doubt_sentences(table, level):
            lines.append(" ".join(doubts))
    return lines
