"""What every report has: the page around its sections, sortable tables, and the parameters."""

import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape
from importlib import metadata, resources
from string import Template
from typing import Any

import numpy as np

from .._adata import StoredResult
from .._summary import as_sentence
from .._version import __version__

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

CAVEAT = (
    '<p class="caveat"><b>Separate is not the same as biological.</b> A batch, doublets or dying '
    "cells can form a distinct cluster, and two real cell types can be indistinct in these "
    "coordinates. Check marker genes before you act.</p>"
)


def page(title: str, source: str | None, sections: Mapping[str, Sequence[str]]) -> str:
    """The whole HTML, from that of each section by its heading. An empty one is left out.

    `source` is the name of the data's file, if that is known.
    """
    links, body = [], []
    for heading, html in sections.items():
        if html:
            anchor = heading.lower().replace(" ", "-")
            links.append(f'<a href="#{anchor}">{heading}</a>')
            body += [f'<section id="{anchor}"><h2>{heading}</h2>', *html, "</section>"]
    byline = [source, date.today().isoformat(), f"scverdict {__version__}"]
    return Template(_asset("template.html")).substitute(
        title=escape(title),
        byline=escape(" \N{MIDDLE DOT} ".join(filter(None, byline))),
        navigation="".join(links),
        sections="\n".join(body),
        style=_asset("style.css"),
        script=_asset("script.js"),
    )


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def definitions(meanings: Mapping[str, str], style: str) -> str:
    """A list of terms and their meanings, both of which are HTML already."""
    rows = "".join(f"<dt>{term}</dt><dd>{text}</dd>" for term, text in meanings.items())
    return f'<dl class="{style}">{rows}</dl>'


def items(texts: Iterable[str], style: str) -> str:
    return f'<ul class="{style}">{"".join(f"<li>{escape(text)}</li>" for text in texts)}</ul>'


def note_sentences(stored: StoredResult, notes: list[str]) -> list[str]:
    """The notes, and how many cells are left out."""
    if left_out := stored.params["n_unlabelled"] + stored.params["n_masked"]:
        notes = [*notes, f"{left_out:,} unlabelled or masked cells are left out"]
    return list(dict.fromkeys(map(as_sentence, notes)))


def parameters(by_tool: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for tool, params in by_tool.items():
        yield _details(f"tl.{tool}", dict(sorted(params.items())))
    versions = {name: metadata.version(name) for name in _PACKAGES}
    yield _details(
        "Software that wrote this report", {"python": platform.python_version(), **versions}
    )


def _details(summary: str, values: Mapping[str, Any]) -> str:
    rows = {
        escape(name): escape(str(value))
        for name, value in values.items()
        if value is not None and not isinstance(value, dict)
    }
    return f"<details><summary>{escape(summary)}</summary>{definitions(rows, 'help')}</details>"


@dataclass(frozen=True)
class Score:
    """A column of numbers: its heading, the format of a value, and a line that explains it."""

    label: str
    form: str
    help: str

    def cell(self, value: float) -> str:
        text, exact = (self.form.format(value), value) if np.isfinite(value) else ("n/a", "")
        return f'<td class="number" data-name="{self.label}" data-value="{exact}">{text}</td>'


def table_opening(text_headings: Iterable[str], scores: Mapping[str, Score]) -> str:
    headings = [f'<th scope="col">{heading}</th>' for heading in text_headings]
    headings += [
        f'<th scope="col" class="number" title="{escape(score.help)}">{score.label}</th>'
        for score in scores.values()
    ]
    return f'<table class="sortable stacking"><thead><tr>{"".join(headings)}</tr></thead>'


def score_help(scores: Mapping[str, Score]) -> str:
    return definitions({score.label: score.help for score in scores.values()}, "help")
