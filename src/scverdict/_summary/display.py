"""A table between sentences, shown whole in a terminal and in a notebook."""

from collections.abc import Sequence
from html import escape
from typing import ClassVar

import pandas as pd

from .._adata.colors import VERDICT_COLORS
from .._checks import MANY_CLUSTERS
from .._text import cell_text, table_lines, wrapped

_WRAPS = "white-space: normal; overflow-wrap: break-word"
_SENTENCES = ["remark", "reason"]
"""The columns that are shown as a paragraph under their row, where there is any text."""


class Summary(pd.DataFrame):
    """A DataFrame that shows every row in full, between the sentences `above` and `below` it.

    It holds the columns that are `hidden` without showing them. Of a long table it shows only the
    rows that are named in `chosen`.
    """

    _metadata: ClassVar[list[str]] = ["above", "below", "hidden", "chosen"]
    above: Sequence[str] = ()
    below: Sequence[str] = ()
    hidden: Sequence[str] = ()
    chosen: Sequence[str] | None = None

    def __repr__(self) -> str:
        table, paragraphs = self._for_display()
        header, *rows = table_lines(table)
        lines = [line for text in self.above for line in wrapped(text)] + ["", header]
        for row, paragraph in zip(rows, paragraphs, strict=True):
            lines += [row, *wrapped(paragraph, indent="    ")]
        for text in self.below:
            lines += ["", *wrapped(text)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        table, paragraphs = self._for_display()
        header, rows = "".join(_html_cell("th", name, table[name]) for name in table), []
        for row, paragraph in zip(table.to_dict("records"), paragraphs, strict=True):
            rows.append("".join(_html_cell("td", row[name], table[name]) for name in table))
            if paragraph:
                opening = f'<td colspan="{table.shape[1] - 1}" style="text-align: left; {_WRAPS}">'
                rows.append(f"<td></td>{opening}{escape(paragraph)}</td>")
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        above, below = (
            "".join(f"<p>{escape(text)}</p>" for text in texts)
            for texts in (self.above, self.below)
        )
        # The classes keep MathJax from reading "$" in a cluster's name as the start of a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 100%; overflow-x: auto">'
            f'{above}<table class="dataframe" style="table-layout: auto"><thead><tr>{header}</tr>'
            f"</thead><tbody>{body}</tbody></table>{below}</div>"
        )

    def _for_display(self) -> tuple[pd.DataFrame, list[str]]:
        table = pd.DataFrame(self)
        if self.chosen is not None and len(table) > MANY_CLUSTERS:
            table = table.loc[[name for name in self.chosen if name in table.index]]
        table = table.reset_index().drop(columns=list(self.hidden), errors="ignore")
        if "verdict" in table and "borderline" in table:
            table["verdict"] = table["verdict"].astype(str)
            table.loc[table.pop("borderline"), "verdict"] += " (borderline)"
        if "verdict" in table and "reproduced" in table and "tightness" in table:
            table["tightness"] = table["tightness"].where(table.pop("reproduced"))
        column = next((name for name in _SENTENCES if name in table), None)
        return table, [""] * len(table) if column is None else table.pop(column).tolist()


def _html_cell(tag: str, value: object, column: pd.Series) -> str:
    style = f"text-align: {'right' if column.dtype.kind in 'iuf' else 'left'}; vertical-align: top"
    if column.dtype.kind not in "iuf":
        style += f"; {_WRAPS}"
    text = cell_text(value, column.name)
    if column.name == "verdict" and tag == "td":
        style += f"; border-left: 4px solid {VERDICT_COLORS.get(text.split()[0], 'transparent')}"
    return f'<{tag} style="{style}">{escape(text)}</{tag}>'


def summary_of(table: pd.DataFrame, *above: str, below: Sequence[str] = ()) -> Summary:
    summary = Summary(table)
    summary.above, summary.below = list(above), list(below)
    return summary
