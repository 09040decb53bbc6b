"""The report's parts for an audit of format 1, whose evidence lies in other tools' results."""

from collections.abc import Iterator
from contextlib import suppress

from .. import pl
from .._adata import StoredResult, load_result
from .._adata.basis import default_basis
from .images import ambiguous_cells, image

_MOST_MAPS = 8


def load_parts(audit: StoredResult) -> dict[str, StoredResult]:
    """The results that the audit stored, without any that has been replaced or removed since."""
    parts = {}
    for tool, key in sorted(audit["parts"].items()):
        with suppress(ValueError):
            stored = load_result(audit.adata, key, tool)
            if stored.settings == audit.params["part_settings"][tool]:
                parts[tool] = stored
    return parts


def notes(audit: StoredResult, parts: dict[str, StoredResult]) -> list[str]:
    """Those of the parts, and which parts are gone."""
    texts = [note for stored in parts.values() for note in stored.notes]
    if gone := sorted(set(audit["parts"]) - set(parts)):
        texts.append(
            f"The results of {', '.join(gone)} were replaced or removed after the audit, so their "
            "figures and methods are left out. Run the audit again to have them"
        )
    return texts


def verdict_sentences(audit: StoredResult) -> list[str]:
    """How that release reached its verdicts."""
    p = audit.params
    density = "a Gaussian" if p["n_components"] == 1 else "a Gaussian mixture"
    return [
        f"Each cluster was modelled as {density} with shrunk covariance, and the misclassification "
        "probability Pmc (Turfah and Wen, 2024) and pairwise overlaps were estimated on held-out "
        "cells by five-fold cross-validation.",
        f"Clusters were called indistinct if their overlap exceeded {p['indistinct']:g}, if one "
        f"lost more than {p['max_loss']:.0%} of its cells, or if one Gaussian described them as "
        f"well as several; adjacent if their overlap exceeded {p['adjacent']:g} or the density "
        "hardly dipped between them; and distinct otherwise. Clusters of fewer than "
        f"{p['min_cells']} cells were not judged.",
    ]


def figures(
    audit: StoredResult, parts: dict[str, StoredResult], basis: str | None
) -> Iterator[str]:
    """The HTML of each figure for which there is a result."""
    drawable = (basis or default_basis(audit.adata)) is not None
    yield image(
        "Overlap and merges",
        "Each cluster's overlap with its nearest, which is named; the dashed lines are the two "
        "thresholds. On the right, bars join the clusters that the fine and coarse labels merge.",
        pl.audit,
        audit,
    )
    yield from ambiguous_cells(audit, basis)
    if "phm" in parts:
        yield image(
            "Which clusters belong together",
            "The most confusable clusters merge first; a node gives the drop in Pmc. Below, each "
            "cell is a thin bar, coloured by the clusters that it could belong to.",
            pl.distruct,
            parts["phm"],
            dendrogram=True,
        )
    if "pmc" in parts:
        caption = (
            "Overlap is 0 for clusters that are apart, and about 0.2 for one cloud cut in two."
        )
        yield image("Every pair", caption, pl.overlap, parts["pmc"])
    if "hplus" in parts:
        caption = "H+ is how often a distance within a cluster exceeds one between clusters."
        yield image("Distances", caption, pl.hplus, parts["hplus"])
    if "cps" in parts:
        caption = "Tightness is near 1 if re-clustering noisy data finds the same cells every time."
        yield image("Stability", caption, pl.tightness, parts["cps"])
    if "cps" in parts and drawable:
        loosest = parts["cps"]["clusters"].nsmallest(_MOST_MAPS, "tightness")["cluster"].tolist()
        caption = "How often each cell fell in the cluster during re-clustering."
        options = {"clusters": loosest, "basis": basis}
        yield image("The least stable clusters", caption, pl.membership, parts["cps"], **options)
