"""What to do with the clusters, in a few lines."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd

from .._adata import StoredResult
from .._adata.results.explanations import Explanation
from .._adata.results.merges import doubt_sentences, stays_apart
from .._types import Mask
from .document import definitions
from .verdicts import cluster_anchor

_FLAG_OPENINGS = {
    "batch": "From one batch or few, so integrate first if the batches are technical:",
    "few_genes": "Set apart by very few genes, which may be an artefact:",
    "covariate": "Set apart by one measurement, such as depth:",
}
_MOST_CHARACTERS = 220
"""Of names in one line. The table has the rest."""


def advice(audit: StoredResult, explained: Explanation | None) -> str:
    """A line for each thing to do, with links to the clusters."""
    table, lines = audit["clusters"], {}
    doubts = _doubts(table, explained)
    in_doubt = np.zeros(len(table), dtype=bool)
    for chosen in doubts.values():
        in_doubt |= chosen
    to_keep = table[(table["verdict"] == "distinct") & ~in_doubt]
    merged = [rows for _, rows in table.groupby("fine", sort=False) if len(rows) > 1]
    if merged:
        lines[_action("Merge", "indistinct")] = _on_merging(table, merged)
    if (table["verdict"] == "adjacent").any():
        lines[_action("Decide", "adjacent")] = _on_adjacent(table)
    if len(to_keep):
        lines[_action("Keep", "distinct")] = f"{_clusters(to_keep)}. Each stands apart."
    if doubts:
        lines[_action("Check", "too_small")] = " ".join(
            f"{opening} {_clusters(table[chosen])}." for opening, chosen in doubts.items()
        )
    return definitions(lines, "advice")


def _on_merging(table: pd.DataFrame, merged: list[pd.DataFrame]) -> str:
    if doubts := doubt_sentences(table, "fine"):
        return f"{_groups(merged)}. <b>But other evidence disagrees.</b> {escape(' '.join(doubts))}"
    return (
        f"{_groups(merged)}. The data does not tell them apart; keep them apart only if marker "
        "genes do."
    )


def _on_adjacent(table: pd.DataFrame) -> str:
    apart, sentences = stays_apart(table), []
    merged = (table["verdict"] == "adjacent") & ~apart
    if merged.any():
        sentences.append(
            f"{_clusters(table[merged])}. Each touches another: keep it as a related state, or "
            "merge it for broad types, as the coarse labels do."
        )
        if doubt_sentences(table, "coarse"):
            sentences.append('See the <a href="#coarse-merges">evidence against those merges</a>.')
    if apart.any():
        sentences.append(
            f"Touching another, but kept apart from it in the coarse labels too: "
            f"{_clusters(table[apart])}."
        )
    return " ".join(sentences)


def _doubts(table: pd.DataFrame, explained: Explanation | None) -> dict[str, Mask]:
    """For each reason to check clusters that holds for any, the words for it and those clusters."""
    kinds = {"A gap hides two groups in": table.get("hides_two")}
    if explained is not None:
        raised = explained.flags["flags"].str.split(",")
        for flag, opening in _FLAG_OPENINGS.items():
            kinds[opening] = [flag in flags for flags in raised]
    kinds["Other scores disagree with the verdict on"] = table.get("conflict")
    kinds["Too small to judge:"] = table["verdict"] == "too_small"
    return {
        opening: np.asarray(chosen, dtype=bool)
        for opening, chosen in kinds.items()
        if np.any(chosen)
    }


def _action(word: str, verdict: str) -> str:
    return f'<span class="verdict {verdict}">{word}</span>'


def _clusters(rows: pd.DataFrame, joint: str = ", ") -> str:
    links = [(_link(i, name), len(name)) for i, name in rows["cluster"].items()]
    return _within_room(links, joint, "")


def _groups(groups: list[pd.DataFrame]) -> str:
    """Each as "a + b", with its largest cluster first."""
    entries, joint = [], " + "
    for rows in groups:
        html = _clusters(rows.sort_values("n_cells", ascending=False, kind="stable"), joint)
        entries.append((html, sum(len(name) + len(joint) for name in rows["cluster"])))
    return _within_room(entries, "; ", " groups")


def _link(cluster: int, name: str) -> str:
    return f'<a href="#{cluster_anchor(cluster)}">{escape(name)}</a>'


def _within_room(entries: Sequence[tuple[str, int]], joint: str, unit: str) -> str:
    """Of the entries, each HTML and its length, those that fit the line; then how many more."""
    shown: list[str] = []
    length = 0
    for html, own_length in entries:
        length += own_length + len(joint)
        if length > _MOST_CHARACTERS and shown and len(shown) < len(entries) - 1:
            return f"{joint.join(shown)} and {len(entries) - len(shown)} more{unit}"
        shown.append(html)
    return joint.join(shown)
