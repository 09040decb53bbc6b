"""What many docstrings share, written only once: arguments, example data and references."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

REFERENCES = {
    "TURFAH": "Turfah A, Wen X (2024). Interpretable clustering with the distinguishability "
    "criterion. Preprint.",
    "DYJACK": "Dyjack N, Baker DN, Braverman V, Langmead B, Hicks SC (2022). A scalable and "
    "unbiased discordance metric with H+. Biostatistics. doi:10.1093/biostatistics/kxac035.",
    "ZHANG": "Zhang L, Lin L, Li J (2020). CPS analysis: self-contained validation of biomedical "
    "data clustering. Bioinformatics. doi:10.1093/bioinformatics/btaa165.",
    "PEREZ": "Pérez-Reche FJ (2026). The elbow statistic: multiscale clustering statistical "
    "significance. arXiv:2603.03235.",
    "FUENTES": "Fuentes C, Casella G (2009). Testing for the existence of clusters. SORT 33(2).",
    "AUDIT": "The method is this package's own: see :doc:`/methods/audit`.",
    "EXPLAIN": "The method is this package's own: see :doc:`/methods/explain`.",
    "SWEEP": "The method is this package's own: see :doc:`/methods/sweep`.",
    "CURATE": "The steps are in :doc:`/curate`.",
    "STORED": "See :doc:`/stored`, and each tool's own page for its fields.",
}
_PASSAGES = {
    "PBMC": ">>> import scanpy as sc, scverdict as vd\n>>> adata = sc.datasets.pbmc68k_reduced()",
    **{name: textwrap.fill(text, 92) for name, text in REFERENCES.items()},
}


def fill_docs(docstring: str | None, descriptions: Mapping[str, str]) -> str:
    """Replace a line ``{a, b}`` with those arguments' descriptions, or one that names a passage."""

    def expand(match: re.Match[str]) -> str:
        if match[1] in _PASSAGES:
            return _PASSAGES[match[1]]
        return "\n".join(
            f"{name}\n{textwrap.indent(textwrap.fill(descriptions[name], 88), '    ')}"
            for name in match[1].split(", ")
        )

    return re.sub(r"^\{([\w, ]+)\}$", expand, inspect.cleandoc(docstring or ""), flags=re.MULTILINE)


def documented(func: F) -> F:
    """Fill in the docstring of a public function that is neither a tool nor a plot."""
    func.__doc__ = fill_docs(func.__doc__, {})
    return func
