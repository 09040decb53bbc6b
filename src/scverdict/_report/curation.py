"""The report's parts on curated labels: the way from the clusters, and its methods."""

from collections.abc import Iterator
from html import escape

import pandas as pd

from .. import pl
from .._adata import StoredResult
from .._adata.results.advice import DROP
from .._checks import listing
from .._summary import curation_headline
from .images import picture
from .methods import made_by

_HEADINGS = ("Cluster", "Cells", "Evidence", "Advice", "Decision", "Note")


def section(curation: StoredResult, map_of_cells: str) -> Iterator[str]:
    yield f"<p>{escape(curation_headline(curation))}</p>"
    flows = picture("From clusters to final labels", pl.curate, curation)
    yield f'<div class="overview halves"><figure>{flows}</figure>{map_of_cells}</div>'
    for _, rows in curation["steps"].groupby("step"):
        yield f"<h3>The decisions on {escape(rows['groupby'].iloc[0])}</h3>"
        yield '<table class="stacking decisions"><thead><tr>'
        yield from (f'<th scope="col">{heading}</th>' for heading in _HEADINGS)
        yield "</tr></thead><tbody>"
        for row in rows.itertuples():
            evidence = [row.verdict.replace("_", " "), row.flags.replace(",", ", "), row.markers]
            texts = (
                f"{row.n_cells:,}",
                ("The whole cluster: " if row.part else "") + "; ".join(filter(None, evidence)),
                f"{row.advice} (overruled)" if row.against_advice else row.advice,
                "dropped" if row.label == DROP else row.label,
                row.note,
            )
            name = f"{row.cluster}, part {row.part}" if row.part else row.cluster
            yield f'<tr><th scope="row">{escape(name)}</th>'
            for heading, text in zip(_HEADINGS[1:], texts, strict=True):
                yield f'<td data-name="{heading}">{escape(text)}</td>'
            yield "</tr>"
        yield "</tbody></table>"


def method_sentences(curation: StoredResult) -> list[str]:
    """How the first clusters were made, and what was decided in each step."""
    sentences = [_on_step(rows) for _, rows in curation["steps"].groupby("step")]
    first = curation.entry.get("first_origin") or {}
    if first.get("resolution"):
        sentences.insert(0, f"The cells were clustered by {made_by(first)} ({first['made_as']}).")
    return sentences


def _on_step(rows: pd.DataFrame) -> str:
    dropped, kept = rows[rows["label"] == DROP], rows[rows["label"] != DROP]
    sources = kept.groupby("label")["cluster"].unique()
    merged = sources[sources.map(len) > 1]
    n_split = (rows.groupby("cluster")["label"].nunique() > 1).sum()
    done = []
    if len(merged):
        done.append(f"{merged.explode().nunique()} were merged into {len(merged)}")
    if n_split:
        done.append(f"{n_split} {'was' if n_split == 1 else 'were'} split")
    if len(dropped):
        names = listing(dropped["part"].where(dropped["part"] != "", dropped["cluster"]))
        done.append(f"{dropped['n_cells'].sum():,} cells were left out (those of {names})")
    text = (
        f"The {rows['cluster'].nunique()} clusters of {rows['groupby'].iloc[0]} were audited, and "
        f"then given {len(sources)} label{'s' if len(sources) > 1 else ''}"
    )
    text += f": {listing(done, quoted=False)}." if done else "."
    if n_against := rows["cluster"][rows["against_advice"]].nunique():
        text += (
            f" For {n_against} of the clusters, the decision differed from the software's advice."
        )
    return text
