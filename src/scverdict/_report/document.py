"""What every report has: the page around its sections, and the parameters at its end."""

import platform
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from importlib import metadata, resources
from typing import Any

from .._adata import Stored
from .._summary import as_sentence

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


def page(title: str, body: Iterable[str]) -> str:
    """The whole HTML."""
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    head = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body>"
    )
    return "\n".join([head, f"<h1>{escape(title)}</h1>", *body, "</body></html>"])


def items(texts: Iterable[str], style: str) -> str:
    return f'<ul class="{style}">{"".join(f"<li>{escape(text)}</li>" for text in texts)}</ul>'


def note_box(stored: Stored, notes: list[str]) -> Iterator[str]:
    """The notes, and how many cells are left out; nothing if there is nothing to say."""
    if left_out := stored.params["n_unlabelled"] + stored.params["n_masked"]:
        notes = [*notes, f"{left_out:,} unlabelled or masked cells are left out"]
    if notes:
        yield items(dict.fromkeys(map(as_sentence, notes)), "notes")


def parameters(by_tool: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    yield "<h2>Parameters and versions</h2>"
    for tool, params in by_tool.items():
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
