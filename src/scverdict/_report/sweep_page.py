"""The sweep's page: the recommendation, the clusterings compared, and the methods."""

from collections.abc import Iterator
from html import escape

from .. import pl
from .._adata import Stored
from .._adata.stored import embedding_text
from .._text import cell_text
from .document import note_box, page, parameters
from .images import image

_COLUMNS = {
    "n_clusters": ("Clusters", "Before any are merged."),
    "n_distinct": ("Distinct", "Clusters that stand apart from every other."),
    "n_adjacent": ("Adjacent", "Clusters that touch another."),
    "n_indistinct": ("Indistinct", "Clusters that the data does not tell from another."),
    "n_fine": ("Fine", "The groups left when the indistinct clusters are merged."),
    "n_coarse": ("Coarse", "The groups left when the adjacent ones are merged too."),
    "agreement": ("Agreement", "How well its merged groups come back in the others; 1 is exactly."),
    "silhouette": ("Silhouette", "The usual score, for comparison. It decides nothing here."),
}


def sweep_page(sweep: Stored) -> str:
    body = [
        f'<p class="lead">{escape(sweep["rule"])}</p>',
        *note_box(sweep, sweep.notes),
        image(
            "How the clusters divide",
            "Above, the scores of each clustering. Below, each dot is a cluster, coloured by its "
            "verdict, and lines follow its cells. The shaded column is the recommended one.",
            pl.sweep,
            sweep,
        ),
        *_table(sweep),
        *parameters({"sweep": sweep.params}),
        f"<h2>Methods</h2><p>{escape(_methods(sweep))}</p>",
    ]
    return page("Which resolution", body)


def _table(sweep: Stored) -> Iterator[str]:
    columns = {name: texts for name, texts in _COLUMNS.items() if name in sweep["table"]}
    yield "<h2>Clusterings</h2><table><thead><tr><th>Column</th>"
    yield from (f'<th class="number">{label}</th>' for label, _ in columns.values())
    yield "</tr></thead><tbody>"
    for row in sweep["table"].to_dict("records"):
        mark = " (recommended)" if row["groupby"] == sweep["recommended"] else ""
        yield f'<tr><th scope="row">{escape(row["groupby"])}{mark}</th>'
        for name, (label, _) in columns.items():
            yield f'<td class="number" data-name="{label}">{cell_text(row[name], name)}</td>'
        yield "</tr>"
    yield "</tbody></table><dl>"
    yield from (f"<dt>{label}</dt><dd>{text}</dd>" for label, text in columns.values())
    yield "</dl>"


def _methods(sweep: Stored) -> str:
    p = sweep.params
    text = (
        f"{len(sweep['table'])} clusterings of {p['n_cells']:,} cells were compared with scverdict "
        f"{p['version']} in {embedding_text(sweep)}."
    )
    if "agreement" not in sweep["table"]:  # An earlier release chose by another rule.
        return text
    overlap = p["indistinct"] if p["level"] == "fine" else p["adjacent"]
    return (
        f"{text} In each, clusters were merged while their separation along Fisher's discriminant "
        f"axis was that of two equal Gaussians with an overlap above {overlap:g}. The clustering "
        "whose merged groups came back best in the other merged clusterings was recommended."
    )
