"""What to do with the clusters, in a few lines."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from .._adata import Stored
from .._adata.explanations import Explanation
from .document import definitions
from .verdicts import cluster_anchor

_MOST_CHARACTERS = 220
"""Of names in one line. The table has the rest."""


def advice(audit: Stored, explained: Explanation | None) -> str:
    """A line for each thing to do, with links to the clusters."""
    table, lines = audit["clusters"], {}
    by_verdict = dict(list(table.groupby("verdict")))
    merged = [rows for _, rows in table.groupby("fine", sort=False) if len(rows) > 1]
    if merged:
        lines[_action("Merge", "indistinct")] = (
            f"{_groups(merged)}. The data does not tell them apart; keep them apart only if "
            "marker genes do."
        )
    if "adjacent" in by_verdict:
        lines[_action("Decide", "adjacent")] = (
            f"{_clusters(by_verdict['adjacent'])}. Each touches another: keep it as a related "
            "state, or merge it for broad types."
        )
    if "distinct" in by_verdict:
        lines[_action("Keep", "distinct")] = (
            f"{_clusters(by_verdict['distinct'])}. Each stands apart."
        )
    if doubts := _doubts(table, explained):
        lines[_action("Check", "too_small")] = " ".join(doubts)
    return definitions(lines, "advice")


def _doubts(table: pd.DataFrame, explained: Explanation | None) -> list[str]:
    kinds = {
        "A gap hides two groups in": table.get("hides_two"),
        "Flagged as a possible artefact:": explained and explained.flags["flags"].to_numpy() != "",
        "Other scores disagree with the verdict on": table.get("conflict"),
        "Too small to judge:": table["verdict"] == "too_small",
    }
    return [
        f"{opening} {_clusters(table[chosen])}."
        for opening, chosen in kinds.items()
        if chosen is not None and chosen.any()
    ]


def _action(word: str, verdict: str) -> str:
    return f'<span class="verdict {verdict}">{word}</span>'


def _clusters(rows: pd.DataFrame) -> str:
    return _within_room(
        [(_link(i, name), len(name)) for i, name in rows["cluster"].items()], ", ", ""
    )


def _groups(groups: list[pd.DataFrame]) -> str:
    entries = []
    for rows in groups:
        names = rows.sort_values("n_cells", ascending=False, kind="stable")["cluster"]
        html = _within_room([(_link(i, name), len(name)) for i, name in names.items()], " + ", "")
        entries.append((html, sum(len(name) + 3 for name in names)))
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
