"""The audit's page, from what to do down to the methods. All text from the data is escaped."""

from html import escape

from .. import pl
from .._adata import StoredResult
from .._adata.results.advice import advise, find_curation
from .._adata.results.explanations import find_explanation
from .._checks import MAX_CLUSTERS
from .._summary import audit_headline
from .._types import Names
from . import curation, explanation, format1, naming
from .advice import advice
from .document import CAVEAT, items, note_sentences, page, parameters
from .images import figures, picture
from .maps import key, maps
from .methods import paragraph, references
from .tree import top_branch_trees, tree
from .verdicts import verdict_section


def audit_page(
    audit: StoredResult, basis: str | None, source: str | None, groups: Names | None
) -> str:
    if audit["format"] == 1:
        results = format1.load_parts(audit)
        parts = {tool: stored.params for tool, stored in results.items()}
        reproduction = results["cps"]["reproduction"] if "cps" in results else None
        notes = [*audit.notes, *format1.notes(audit, results)]
        images = format1.figures(audit, results, basis)
    else:
        parts = dict(sorted(audit.params["part_params"].items()))
        reproduction = audit["reproduction"]
        notes, images = audit.notes, figures(audit, basis, groups)
    methods, why = [paragraph(audit, parts, reproduction)], []
    if explained := find_explanation(audit):
        why = list(explanation.section(explained.stored, audit))
        methods += explanation.method_sentences(explained.stored)
        parts = {**parts, "explain": explained.stored.params}
    advised, curated = advise(audit, explained), find_curation(audit)
    notes = notes if curated is None else [*curated.notes, *notes]
    notes = note_sentences(audit, notes)
    see_notes = ' <a href="#notes"><b>Read the notes on this result too.</b></a>' if notes else ""
    overview, naming_map = _overview(audit, basis, is_curated=curated is not None)
    lead = f'<p class="lead">{escape(audit_headline(audit))}{see_notes}</p>'
    if curated is None:
        opening = {"What to do": [lead, advice(advised), CAVEAT, overview]}
    else:
        methods = [*curation.method_sentences(curated), *methods]
        opening = {"From clusters to types": [lead, *curation.section(curated, overview)]}
    cited = items(references(parts), "references quiet")
    sections = opening | {
        "Notes": [items(notes, "notes")] if notes else [],
        "Verdicts": list(verdict_section(audit, advised, explained)),
        "Name the clusters": list(naming.section(audit, advised, naming_map)),
        "Why the clusters differ": why,
        "Figures": list(images),
        "Methods": [f"<p>{escape(' '.join(methods))}</p>", cited],
        "Parameters": list(parameters({"audit": audit.params, **parts})),
    }
    return page(f"Cluster audit: {audit.groupby}", source, sections)


def _overview(audit: StoredResult, basis: str | None, *, is_curated: bool) -> tuple[str, str]:
    """Any maps and tree for the first screen, and any map for naming the clusters.

    Curated labels are shown without the merges that the audit would make.
    """
    table = audit["clusters"].assign(color=audit.colors)
    largest_first = table.sort_values("n_cells", ascending=False, kind="stable")
    by_group = largest_first.groupby("fine", sort=False)
    # A merged group takes the colour and the label of its leader, which is its largest cluster.
    leaders = by_group["n_cells"].transform("idxmax").sort_index().to_numpy()
    merged_colors = table["color"][leaders].tolist()
    merged = [
        (" + ".join(rows["cluster"]), rows["color"].iloc[0])
        for _, rows in by_group
        if len(rows) > 1
    ]
    merges = key(merged, "merges")
    *shown, naming_map = maps(audit, basis, leaders, merges) or [""]
    if is_curated:
        return "".join(shown[:1]), naming_map
    if len(table) > MAX_CLUSTERS:
        top = picture("The top of the tree", pl.audit, audit)
        branches = "".join(top_branch_trees(audit, merged_colors))
        return (
            f'<div class="overview atlas"><figure>{top}</figure>{"".join(shown[:1])}</div>'
            f'<h3>Open a branch</h3><div class="top-branches">{branches}</div>'
        ), naming_map
    if audit["format"] > 1:
        shown += tree(audit, merged_colors, "" if shown else merges)
    return f'<div class="overview">{"".join(shown)}</div>', naming_map
