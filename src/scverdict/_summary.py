"""A result's main table, shown whole in a terminal and in a notebook."""

from collections.abc import Sequence
from html import escape
from typing import ClassVar

import pandas as pd

from . import _log
from ._adata import StoredResult
from ._adata.colors import VERDICT_COLORS
from ._adata.results.explanations import FLAGS, find_explanation, top_genes
from ._adata.results.keys import default_key
from ._adata.results.loading import embedding_text
from ._adata.results.merges import doubt_sentences, merged_members
from ._text import cell_text, table_lines, wrapped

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
_MARKS = {"borderline": "borderline", "hides_two": "hides two"}
"""The columns that are shown as words after the verdict."""
_SENTENCES = {"reason": "", "flag_reason": "Flagged: "}
"""The columns that a terminal shows as paragraphs under their row, and how each begins."""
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


class Summary(pd.DataFrame):
    """A DataFrame that shows every row in full, between the sentences `above` and `below` it."""

    _metadata: ClassVar[list[str]] = ["above", "below"]
    above: Sequence[str] = ()
    below: Sequence[str] = ()

    def __repr__(self) -> str:
        table = self._for_display()
        header, *rows = table_lines(table.drop(columns=list(_SENTENCES), errors="ignore"))
        lines = [line for text in self.above for line in wrapped(text)] + ["", header]
        for i, row in enumerate(rows):
            lines.append(row)
            for column, opening in _SENTENCES.items():
                if column in table and (text := table[column].iloc[i]):
                    lines += wrapped(opening + text, indent="    ")
        for text in self.below:
            lines += ["", *wrapped(text)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        table = self._for_display()
        header = "".join(_html_cell("th", name, table[name]) for name in table)
        rows = (
            "".join(_html_cell("td", value, table[name]) for name, value in row.items())
            for row in table.to_dict("records")
        )
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        above, below = (
            "".join(f"<p>{escape(text)}</p>" for text in texts)
            for texts in (self.above, self.below)
        )
        # The classes keep MathJax from reading "$" in a cluster's name as the start of a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{above}<table class="dataframe"><thead>'
            f"<tr>{header}</tr></thead><tbody>{body}</tbody></table>{below}</div>"
        )

    def _for_display(self) -> pd.DataFrame:
        table = pd.DataFrame(self).reset_index()
        if "verdict" in table and (columns := [name for name in _MARKS if name in table]):
            marks = [
                ", ".join(_MARKS[name] for name in columns if row[name])
                for row in table.to_dict("records")
            ]
            table["verdict"] = table["verdict"].astype(str) + [x and f" ({x})" for x in marks]
            table = table.drop(columns=columns)
        if "verdict" in table and "reproduced" in table and "tightness" in table:
            table["tightness"] = table["tightness"].where(table.pop("reproduced"))
        return table


def _html_cell(tag: str, value: object, column: pd.Series) -> str:
    style = f"text-align: {'right' if column.dtype.kind in 'iuf' else 'left'}; vertical-align: top"
    if column.name in _SENTENCES:
        style += "; min-width: 22em; white-space: normal"
    text = cell_text(value, column.name)
    if column.name == "verdict" and tag == "td":
        style += f"; border-left: 4px solid {VERDICT_COLORS.get(text.split()[0], 'transparent')}"
    return f'<{tag} style="{style}">{escape(text)}</{tag}>'


def summarize(stored: StoredResult) -> Summary:
    """The summary of any tool's result."""
    below = [as_sentence(note) for note in dict.fromkeys(stored.notes)]
    if stored["tool"] == "audit":
        table, above = _audit_table(stored), [audit_headline(stored)]
        below = [*_merges(stored["clusters"]), *below]
        explained = default_key(stored.adata, "explain", stored.groupby)
        if "flags" not in table and explained in stored.adata.uns:
            below.append(
                f"The flags of {explained!r} are left out, as they are for other cells or labels."
            )
    elif stored["tool"] == "explain":
        table, above = _explain_table(stored), [explain_headline(stored)]
    elif stored["tool"] == "sweep":
        table = stored["table"].set_index("groupby").filter(_SWEEP_COLUMNS)
        table = table.rename(columns=lambda name: name.removeprefix("n_"))
        above = [f"Recommended: {stored['recommended'] or 'no clusters'}", stored["rule"]]
    else:
        table = stored["table"] if "table" in stored.entry else stored["clusters"]
        table = table.set_index(table.columns[0])
        table = table.drop(columns=["window_start", "window_stop"], errors="ignore")
        fields = stored.own_fields().items()
        scores = [
            f"{name} {cell_text(x, name)}" for name, x in fields if isinstance(x, int | float)
        ]
        above = [f"{stored.key}: {', '.join(scores)}" if scores else stored.key]
    summary = Summary(table)
    summary.above, summary.below = above, below
    return summary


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


def as_sentence(note: str) -> str:
    """A stored note, with a capital and a full stop."""
    note = _log.worded(note)
    return f"{note[0].upper()}{note[1:].rstrip('.')}."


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
