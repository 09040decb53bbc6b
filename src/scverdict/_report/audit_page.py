"""The audit's page: verdicts, figures, parameters and methods. Text from the data is escaped."""

from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

from .._adata import Stored
from .._adata.explanations import FLAGS, find_explanation
from .._summary import audit_headline, merged_members
from . import explanation, format1
from .document import items, note_box, page, parameters
from .figures import figures
from .methods import paragraph, references

_MEANINGS = {
    "distinct": "It stands apart from every other cluster.",
    "adjacent": "It touches another: neighbouring states, or part of a continuum.",
    "indistinct": "The data does not tell it from another. Merge them, or find other evidence.",
    "too_small": "It has too few cells to judge.",
}
_MARKS = {
    "borderline": "The 95% interval of its separation reaches into another verdict.",
    "hides_two": "There is a gap among its own cells, so it is more than one cluster.",
}
_NUMBERS = {
    "n_cells": ("Cells", "{:,}"),
    "separation": ("Separation (SD)", "{:.1f}"),
    "overlap": ("Overlap", "{:.2f}"),
    "hplus": ("H+", "{:.2f}"),
    "tightness": ("Tightness", "{:.2f}"),
}


def audit_page(audit: Stored, basis: str | None) -> str:
    if audit["format"] == 1:
        results = format1.load_parts(audit)
        parts = {tool: stored.params for tool, stored in results.items()}
        reproduction = results["cps"]["reproduction"] if "cps" in results else None
        notes = [*audit.notes, *format1.notes(audit, results)]
        images = format1.figures(audit, results, basis)
    else:
        parts, reproduction = (
            dict(sorted(audit.params["part_params"].items())),
            audit["reproduction"],
        )
        notes, images = audit.notes, figures(audit, basis)
    methods, flags, why = [paragraph(audit, parts, reproduction)], None, []
    if explained := find_explanation(audit):
        flags, why = explained.flags, list(explanation.section(explained.stored, audit))
        methods += explanation.method_sentences(explained.stored)
        parts = {**parts, "explain": explained.stored.params}
    body = [
        f'<p class="lead">{escape(audit_headline(audit))}</p>',
        *note_box(audit, notes),
        *_verdicts(audit["clusters"], flags),
        *why,
        "<h2>Figures</h2>",
        *images,
        *parameters({"audit": audit.params, **parts}),
        f"<h2>Methods</h2><p>{escape(' '.join(methods))}</p>",
        items(references(parts), "quiet"),
    ]
    return page(f"Cluster audit: {audit.groupby}", body)


def _verdicts(table: pd.DataFrame, flags: pd.DataFrame | None) -> Iterable[str]:
    """`flags` has those of ``tl.explain`` and their reason, by cluster."""
    numbers = {name: style for name, style in _NUMBERS.items() if name in table}
    yield "<h2>Verdicts</h2><table><thead><tr><th>Cluster</th><th>Verdict</th>"
    yield from (f'<th class="number">{label}</th>' for label, _ in numbers.values())
    yield "<th>Reason</th></tr></thead><tbody>"
    for row in table.to_dict("records"):
        verdict = _badge(row["verdict"])
        verdict += "".join(f" {_mark(mark)}" for mark in _MARKS if row.get(mark))
        reason = escape(row["reason"])
        if flags is not None and (own := flags.loc[row["cluster"]])["flags"]:
            verdict += "".join(f" {_flag(flag)}" for flag in own["flags"].split(","))
            reason += f'<p class="flagged">{escape(own["reason"])}</p>'
        yield f'<tr><th scope="row">{escape(row["cluster"])}</th><td>{verdict}</td>'
        for name, (label, form) in numbers.items():
            value = form.format(row[name]) if np.isfinite(row[name]) else "n/a"
            yield f'<td class="number" data-name="{label}">{value}</td>'
        yield f'<td class="reason">{reason}</td></tr>'
    yield "</tbody></table><dl>"
    yield from (f"<dt>{_badge(verdict)}</dt><dd>{text}</dd>" for verdict, text in _MEANINGS.items())
    marks = [mark for mark in _MARKS if mark in table]
    yield from (f"<dt>{_mark(mark)}</dt><dd>{_MARKS[mark]}</dd>" for mark in marks)
    if flags is not None:
        yield from (f"<dt>{_flag(flag)}</dt><dd>{text}</dd>" for flag, text in FLAGS.items())
    yield "</dl>"
    for level, which in (("fine", "indistinct"), ("coarse", "indistinct and adjacent")):
        if merges := merged_members(table, level):
            yield f"<h3>The {level} labels merge the {which}</h3>{items(merges, 'merges')}"


def _badge(verdict: str) -> str:
    return f'<span class="verdict {escape(verdict)}">{escape(verdict.replace("_", " "))}</span>'


def _mark(column: str) -> str:
    return f'<span class="borderline">{column.replace("_", " ")}</span>'


def _flag(flag: str) -> str:
    return f'<span class="flag">{escape(flag.replace("_", " "))}</span>'
