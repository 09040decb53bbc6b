"""A table between sentences, shown whole in a terminal and in a notebook."""

from collections.abc import Sequence
from html import escape
from typing import ClassVar

import pandas as pd

from .._adata.colors import VERDICT_COLORS
from .._text import cell_text, table_lines, wrapped

_MARKS = {"borderline": "borderline", "hides_two": "hides two"}
"""The columns that are shown as words after the verdict."""
_SENTENCES = {"reason": "", "flag_reason": "Flagged: "}
"""The columns that a terminal shows as paragraphs under their row, and how each begins."""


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


def summary_of(table: pd.DataFrame, *above: str, below: Sequence[str] = ()) -> Summary:
    summary = Summary(table)
    summary.above, summary.below = list(above), list(below)
    return summary
