"""The sweep's page: the recommendation, the clusterings compared, and the methods."""

from collections.abc import Iterator
from html import escape

from .. import pl
from .._adata import StoredResult
from .._adata.results.loading import embedding_text
from .document import (
    CAVEAT,
    Score,
    items,
    note_sentences,
    page,
    parameters,
    score_help,
    table_opening,
)
from .images import image

_SCORES = {
    "n_clusters": Score("Clusters", "{}", "Before any are merged."),
    "n_distinct": Score("Distinct", "{}", "Clusters that stand apart from every other."),
    "n_adjacent": Score("Adjacent", "{}", "Clusters that touch another."),
    "n_indistinct": Score("Indistinct", "{}", "Clusters that the data does not tell from another."),
    "n_fine": Score("Fine", "{}", "The groups left when the indistinct clusters are merged."),
    "n_coarse": Score("Coarse", "{}", "The groups left when those that all touch are merged too."),
    "agreement": Score(
        "Agreement",
        "{:.2f}",
        "How well its merged groups come back in the others: 1 is exactly. This decides.",
    ),
    "recall": Score(
        "Recall",
        "{:.2f}",
        "How well the others' groups are found in it. This decides where agreement is nearly tied.",
    ),
    "silhouette": Score("Silhouette", "{:.2f}", "The usual score, for comparison: high is good."),
}


def sweep_page(sweep: StoredResult, source: str | None) -> str:
    figure = image(
        "How the clusters divide",
        "Above, the scores of each clustering. Below, each dot is a cluster, coloured by its "
        "verdict, and lines follow its cells. The shaded column is the recommended one.",
        pl.sweep,
        sweep,
    )
    notes = note_sentences(sweep, sweep.notes)
    sections = {
        "What to do": [f'<p class="lead">{escape(sweep["rule"])}</p>', CAVEAT, figure],
        "Notes": [items(notes, "notes")] if notes else [],
        "Clusterings": list(_table(sweep)),
        "Methods": [f"<p>{escape(_methods(sweep))}</p>"],
        "Parameters": list(parameters({"sweep": sweep.params})),
    }
    return page("Which resolution", source, sections)


def _table(sweep: StoredResult) -> Iterator[str]:
    scores = {name: score for name, score in _SCORES.items() if name in sweep["table"]}
    yield table_opening(["Column"], scores)
    for row in sweep["table"].to_dict("records"):
        is_best = row["groupby"] == sweep["recommended"]
        yield '<tbody class="recommended">' if is_best else "<tbody>"
        yield f'<tr><th scope="row">{escape(row["groupby"])}{" (recommended)" * is_best}</th>'
        yield from (score.cell(row[name]) for name, score in scores.items())
        yield "</tr></tbody>"
    yield f"</table>{score_help(scores)}"


def _methods(sweep: StoredResult) -> str:
    p = sweep.params
    text = (
        f"{len(sweep['table'])} clusterings of {p['n_cells']:,} cells were compared with scverdict "
        f"{p['version']} in {embedding_text(sweep)}."
    )
    if "agreement" not in sweep["table"]:  # An earlier release chose by another rule.
        return text
    overlap = p["indistinct"] if p["level"] == "fine" else p["adjacent"]
    choice = (
        "The clustering whose merged groups had the highest mean Jaccard index with their best "
        "matches in the other merged clusterings was recommended."
    )
    if "recall" in sweep["table"]:
        choice = (
            "Two merged clusterings agreed by the mean Jaccard index of each group with its best "
            "match in the other. Of those within 0.05 of the highest mean agreement, the one in "
            "which the groups of the others had the best matches was recommended."
        )
    return (
        f"{text} In each, clusters were merged while their separation along Fisher's discriminant "
        f"axis was that of two equal Gaussians with an overlap above {overlap:g}. {choice} None "
        "was if no clustering kept a clear gap and most merged into one group."
    )
