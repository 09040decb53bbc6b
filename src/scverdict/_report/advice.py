"""What to do with the clusters, in a few lines."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from .._adata.results.advice import ADVICE, advised_merges
from .._adata.results.merges import doubt_sentences
from .document import definitions
from .verdicts import advice_badge, cluster_anchor

_MOST_CHARACTERS = 220
"""Of names in one line. The table has the rest."""


def advice(advised: pd.DataFrame) -> str:
    """A line for each thing to do, with links to the clusters."""
    table, lines = advised.reset_index(), {}
    for word in ("merge", "split", "drop", "check", "keep"):
        chosen = table[table["advice"] == word]
        if chosen.empty:
            continue
        names = _clusters(chosen)
        if word == "merge":
            names = _groups(advised_merges(table))
        elif word == "check":
            by_cause = chosen.groupby(_causes(chosen), sort=False)
            names = "; ".join(f"{_clusters(rows)} ({cause})" for cause, rows in by_cause)
        lines[advice_badge(word)] = f"{names}. {ADVICE[word]}"
    if doubts := doubt_sentences(table, "fine"):
        lines["In doubt"] = escape(" ".join(doubts))
    return definitions(lines, "advice")


def _causes(rows: pd.DataFrame) -> pd.Series:
    """In a word or two, why each cluster is to check."""
    causes = pd.Series("its merge is in doubt", rows.index)
    causes = causes.mask(rows["verdict"] == "too_small", "too small")
    if "conflict" in rows:
        causes = causes.mask(rows["conflict"], "other evidence disagrees")
    if "flags" in rows:
        causes = causes.mask(rows["flags"] != "", rows["flags"].str.replace(",", ", "))
    return causes.str.replace("_", " ")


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
