"""The page: verdicts, figures, parameters and methods. All text from the data is escaped."""

import platform
from collections.abc import Iterable, Mapping
from html import escape
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._adata import Stored, find_result
from .._adata.explanations import FLAGS, find_explanation
from .._files import atomic, check_writable
from .._summary import as_sentence, audit_headline, merged_members
from . import explanation, format1
from .figures import figures
from .methods import PartParams, paragraph, references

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
_PACKAGES = (
    "scverdict",
    "anndata",
    "scanpy",
    "numpy",
    "scipy",
    "scikit-learn",
    "numba",
    "igraph",
    "pot",
)


def report(
    adata: AnnData,
    groupby: str | None,
    path: str | Path,
    *,
    key: str | None = None,
    basis: str | None = None,
) -> None:
    """Write the result of :func:`~scverdict.tl.audit` as one HTML file that needs no network.

    If :func:`~scverdict.tl.explain` has run on the same labels, or on the audit's merged ones, the
    report has its flags and genes too.

    Parameters
    ----------
    adata
        The object that holds the audit.
    groupby
        The `groupby` that the audit was run with.
    path
        The file to write; it is replaced whole or not at all.
    key
        The key of the audit, if it was stored with `key_added`.
    basis
        A key of ``obsm`` to draw the cells on; by default the UMAP, else the t-SNE, else the PCA.
    """
    audit, path = find_result(adata, "audit", groupby=groupby, key=key), Path(path)
    check_writable(path)
    if path.suffix.lower() in (".h5ad", ".h5mu", ".zarr"):
        raise ValueError(f"{path} is named like a data file, which a report must not replace.")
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
    title = escape(f"Cluster audit: {audit.groupby}")
    body = [
        f"<h1>{title}</h1>",
        *_summary(audit, notes),
        *_verdicts(audit["clusters"], flags),
        *why,
        "<h2>Figures</h2>",
        *images,
        *_parameters(audit, parts),
        f"<h2>Methods</h2><p>{escape(' '.join(methods))}</p>",
        _items(references(parts), "quiet"),
    ]
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    head = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{style}</style></head><body>"
    )
    with atomic(path) as scratch:
        scratch.write_text("\n".join([head, *body, "</body></html>"]), encoding="utf-8")


def _summary(audit: Stored, notes: list[str]) -> Iterable[str]:
    yield f'<p class="lead">{escape(audit_headline(audit))}</p>'
    if left_out := audit.params["n_unlabelled"] + audit.params["n_masked"]:
        notes = [*notes, f"{left_out:,} unlabelled or masked cells are left out"]
    if notes:
        yield _items(dict.fromkeys(map(as_sentence, notes)), "notes")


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
            yield f"<h3>The {level} labels merge the {which}</h3>{_items(merges, 'merges')}"


def _parameters(audit: Stored, parts: PartParams) -> Iterable[str]:
    yield "<h2>Parameters and versions</h2>"
    for tool, params in {"audit": audit.params, **parts}.items():
        yield _details(f"tl.{tool}", dict(sorted(params.items())))
    versions = {name: metadata.version(name) for name in _PACKAGES}
    yield _details(
        "Software that wrote this report", {"python": platform.python_version(), **versions}
    )


def _details(summary: str, values: Mapping[str, Any]) -> str:
    rows = (
        f"<dt>{escape(k)}</dt><dd>{escape(str(v))}</dd>"
        for k, v in values.items()
        if v is not None and not isinstance(v, dict)
    )
    return f"<details><summary>{escape(summary)}</summary><dl>{''.join(rows)}</dl></details>"


def _badge(verdict: str) -> str:
    return f'<span class="verdict {escape(verdict)}">{escape(verdict.replace("_", " "))}</span>'


def _mark(column: str) -> str:
    return f'<span class="borderline">{column.replace("_", " ")}</span>'


def _flag(flag: str) -> str:
    return f'<span class="flag">{escape(flag.replace("_", " "))}</span>'


def _items(texts: Iterable[str], style: str) -> str:
    return f'<ul class="{style}">{"".join(f"<li>{escape(text)}</li>" for text in texts)}</ul>'
