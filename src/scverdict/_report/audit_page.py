"""The audit's page, from what to do down to the methods. All text from the data is escaped."""

from collections.abc import Iterator
from html import escape

from .._adata import StoredResult
from .._adata.basis import default_basis
from .._adata.results.explanations import find_explanation
from .._summary import audit_headline
from . import explanation, format1
from .advice import advice
from .document import CAVEAT, Section, items, note_sentences, page, parameters
from .figures import figures
from .maps import key, maps
from .methods import paragraph, references
from .tree import tree
from .verdicts import verdict_section


def audit_page(audit: StoredResult, basis: str | None, source: str | None) -> str:
    if audit["format"] == 1:
        results = format1.load_parts(audit)
        parts = {tool: stored.params for tool, stored in results.items()}
        reproduction = results["cps"]["reproduction"] if "cps" in results else None
        notes = [*audit.notes, *format1.notes(audit, results)]
        images = format1.figures(audit, results, basis)
    else:
        parts = dict(sorted(audit.params["part_params"].items()))
        reproduction = audit["reproduction"]
        notes, images = audit.notes, figures(audit, basis)
    methods, why = [paragraph(audit, parts, reproduction)], []
    if explained := find_explanation(audit):
        why = list(explanation.section(explained.stored, audit))
        methods += explanation.method_sentences(explained.stored)
        parts = {**parts, "explain": explained.stored.params}
    notes = note_sentences(audit, notes)
    see_notes = ' <a href="#notes"><b>Read the notes on this result too.</b></a>' if notes else ""
    first_screen = [
        f'<p class="lead">{escape(audit_headline(audit))}{see_notes}</p>',
        advice(audit, explained),
        CAVEAT,
        f'<div class="overview">{"".join(_overview(audit, basis))}</div>',
    ]
    sections = [
        Section("What to do", first_screen),
        Section("Notes", [items(notes, "notes")] if notes else []),
        Section("Verdicts", list(verdict_section(audit, explained))),
        Section("Why the clusters differ", why),
        Section("Figures", list(images)),
        Section(
            "Methods",
            [f"<p>{escape(' '.join(methods))}</p>", items(references(parts), "references quiet")],
        ),
        Section("Parameters", list(parameters({"audit": audit.params, **parts}))),
    ]
    return page(f"Cluster audit: {audit.groupby}", source, sections)


def _overview(audit: StoredResult, basis: str | None) -> Iterator[str]:
    """The two maps if there is an embedding to draw on, and the tree if the audit has one."""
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
    drawn = []
    if basis or default_basis(audit.adata):
        drawn = list(maps(audit, basis, leaders, merges))
    yield from drawn
    if audit["format"] > 1:
        yield from tree(audit, merged_colors, "" if drawn else merges)
