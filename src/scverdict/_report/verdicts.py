"""The table of clusters, in which each row opens to its evidence."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .._adata import StoredResult
from .._adata.results.explanations import FLAGS, Explanation
from .._adata.results.merges import doubt_sentences, merged_members
from ..pl._shared.evidence import deciding_pair, histograms
from .document import Score, definitions, items, score_help, table_opening
from .explanation import gene_table
from .pairs import pair_figure

_MEANINGS = {
    "distinct": "It stands apart from every other cluster.",
    "adjacent": "It touches another: neighbouring states, or part of a continuum.",
    "indistinct": "The data does not tell it from another.",
    "too_small": "It has too few cells to judge.",
}
_MARKS = {
    "borderline": "The 95% interval of its separation reaches into another verdict.",
    "hides_two": "There is a gap among its own cells, so it is more than one cluster.",
}
_SCORES = {
    "n_cells": Score("Cells", "{:,}", "The number of cells in the cluster."),
    "separation": Score(
        "Separation",
        "{:.1f}",
        "How far it is from its nearest cluster, in standard deviations (SD). This decides the "
        "verdict. One population cut in two gives about 2.7.",
    ),
    "overlap": Score(
        "Overlap", "{:.2f}", "How much it shares with its nearest cluster: 0 if they are far apart."
    ),
    "hplus": Score(
        "H+",
        "{:.2f}",
        "Take a distance within the cluster, and one from it to an outside cell. H+ is how often "
        "the first is the longer: 0 is compact, and 0.5 is chance.",
    ),
    "tightness": Score(
        "Tightness",
        "{:.2f}",
        "Whether the same cells come back as one cluster when noisy data is clustered again: from "
        "0.8 is stable, and below 0.5 unstable. It is n/a if even clustering without noise does "
        "not give that cluster back.",
    ),
}
_MOST_PAIR_PLOTS = 500


def cluster_anchor(cluster: int) -> str:
    return f"cluster-{cluster}"


def verdict_section(
    audit: StoredResult, advised: pd.DataFrame, explained: Explanation | None
) -> Iterator[str]:
    table, is_curated = advised.reset_index(), "note" in advised
    scores = {name: score for name, score in _SCORES.items() if name in table}
    yield (
        '<p class="quiet">Click a cluster&#39;s reason to see its evidence. <span '
        'class="needs-script" hidden>Click a heading to sort.</span></p>'
    )
    yield score_help(scores)
    yield table_opening(["Cluster", "Note" if is_curated else "Advice", "Verdict"], scores)
    with_plots, colors = _clusters_to_plot(audit), audit.colors
    for cluster, row in enumerate(table.to_dict("records")):
        yield f'<tbody id="{cluster_anchor(cluster)}">'
        yield f'<tr><th scope="row">{escape(row["cluster"])}</th>'
        yield f"<td>{escape(row['note']) if is_curated else advice_badge(row['advice'])}</td>"
        yield _verdict_cell(row)
        if not row.get("reproduced", True):
            row["tightness"] = np.nan
        yield from (score.cell(row[name]) for name, score in scores.items())
        yield f'</tr><tr><td class="reason" colspan="{3 + len(scores)}"><details>'
        yield f'<summary>{escape(row["reason"])}</summary><div class="evidence">'
        if cluster in with_plots:
            yield pair_figure(histograms(audit, deciding_pair(audit, cluster), colors))
        yield f"<div>{''.join(_genes_and_flags(row, explained))}</div>"
        yield "</div></details></td></tr></tbody>"
    yield "</table>"
    meanings = {badge(verdict): text for verdict, text in _MEANINGS.items()}
    meanings |= {_mark(mark): text for mark, text in _MARKS.items() if mark in table}
    if explained is not None:
        meanings |= {_flag(flag): text for flag, text in FLAGS.items()}
    yield definitions(meanings, "help")
    if is_curated:
        return
    for level, which in (("fine", "the indistinct clusters"), ("coarse", "adjacent ones too")):
        if merges := merged_members(table, level):
            yield f'<h3 id="{level}-merges">The {level} labels merge {which}</h3>'
            yield items(merges, "merges")
        if doubts := doubt_sentences(table, level):
            yield f"<p>{escape(' '.join(doubts))}</p>"


def _clusters_to_plot(audit: StoredResult) -> set[int]:
    """Those that have a partner; of very many, the least separated."""
    if audit["format"] == 1:
        return set()
    partnered = audit["clusters"][audit["clusters"]["nearest"] != ""]
    return set(partnered.nsmallest(_MOST_PAIR_PLOTS, "separation").index)


def _verdict_cell(row: dict[str, Any]) -> str:
    words = [badge(row["verdict"]), *(_mark(mark) for mark in _MARKS if row.get(mark))]
    if row.get("flags"):
        words += map(_flag, row["flags"].split(","))
    return f'<td data-value="{list(_MEANINGS).index(row["verdict"])}">{" ".join(words)}</td>'


def _genes_and_flags(row: dict[str, Any], explained: Explanation | None) -> Iterator[str]:
    if explained is None:
        yield (
            '<p class="quiet">For its genes and flags, run <code>vd.tl.explain</code> first, or '
            "add <code>--explain</code> to the command.</p>"
        )
        return
    own = explained.flags.loc[row["cluster"]]
    if row.get("apart_in"):
        yield f"<p>It stays apart from its nearest in {row['apart_in']} samples that have both.</p>"
    if own["flags"]:
        yield f'<p class="flagged">{escape(own["reason"])}</p>'
    else:
        yield "<p>It has no flag.</p>"
    if explained.stored["genes"] is not None:
        yield from gene_table(explained.stored, own["group"])


def badge(verdict: str) -> str:
    return f'<span class="verdict {escape(verdict)}">{escape(verdict.replace("_", " "))}</span>'


def advice_badge(word: str) -> str:
    return f'<span class="verdict {word}">{word.capitalize()}</span>'


def _mark(column: str) -> str:
    return f'<span class="borderline">{column.replace("_", " ")}</span>'


def _flag(flag: str) -> str:
    return f'<span class="flag">{escape(flag.replace("_", " "))}</span>'
