"""The methods paragraph and its references, as plain text."""

from typing import Any

from .._adata import StoredResult
from .._adata.results.advice import find_curation
from .._adata.results.loading import embedding_text
from .._docs import REFERENCES
from . import format1

PartParams = dict[str, dict[str, Any]]
"""The parameters of the tools that ran with the audit, by tool."""

_REFERENCES = {
    "pmc": REFERENCES["TURFAH"],
    "hplus": REFERENCES["DYJACK"],
    "cps": REFERENCES["ZHANG"],
}
_RULES = (
    "The variances along the axis were pooled by size. Where the smaller group was the wider, "
    "their geometric mean was used instead, the cut was midway, and the weight of its covariance "
    "was at most the other group's share of their two SDs along the line between the means.",
    "The rest of the tree was built by complete linkage; a separation within one standard error "
    "below the second threshold counted with that error added. A merged group was doubted if the "
    "dip test found a gap in it (p up to 0.05), or if a branch had a held-out overlap under 0.03 "
    "with the rest of it.",
)
_EARLIER_RULES = (
    "The two SDs weighed the same, or by size if the wider group was also the larger.",
    "In the rest of the tree, an adjacent cluster joined its nearest group, and all other "
    "branches joined by complete linkage.",
)
"""Those of a stored audit that has no doubts among its columns."""
_ON_ESTIMATES = (
    "The separations of distant pairs were estimated from their means and covariances alone."
)


def references(parts: PartParams) -> list[str]:
    return [text for tool, text in _REFERENCES.items() if tool == "pmc" or tool in parts]


def paragraph(audit: StoredResult, parts: PartParams, reproduction: float | None) -> str:
    """What was done, with the parameters that were used."""
    p, is_curated = audit.params, find_curation(audit) is not None
    sentences = [
        f"The {len(audit.names)} {'final labels' if is_curated else 'clusters'} ({p['n_cells']:,} "
        f"cells) were assessed with scverdict {p['version']} in {embedding_text(audit)}.",
        *([] if is_curated else _origin_sentences(audit)),
        *(format1.verdict_sentences(audit) if audit["format"] == 1 else _verdict_sentences(audit)),
    ]
    if "hides_two" in audit["clusters"]:
        sentences.append(
            "To find clusters that hide two groups, an axis was chosen on half of each cluster's "
            "cells (of at most 1,000), and Hartigan's dip test applied to the other half. The "
            "p-value was 5/3 of the median of those of five halvings, and the false discovery "
            "rate was held to 5% over the clusters."
        )
    if "hplus" in parts:
        q = parts["hplus"]
        how = (
            "over all pairs of cells" if q["method"] == "exact" else f"by the {q['method']} method"
        )
        sentences.append(
            f"The discordance H+ (Dyjack et al., 2022) was computed {how}, with the {q['metric']} "
            "distance."
        )
    if "cps" in parts:
        sentences.append(_stability(parts["cps"], reproduction))
        if p.get("n_replicates", 0) is None:
            sentences.append(
                "Up to 100 partitions were drawn, until each tightness had a standard error of at "
                "most 0.08; the growth of the covering sets was extrapolated to 100."
            )
    return " ".join(sentences)


def _origin_sentences(audit: StoredResult) -> list[str]:
    """How the labels were made, if a record says so or they come from another column."""
    origin = audit.entry.get("origin") or {}
    if not origin.get("made_as"):
        return []
    how = f", recorded as {made_by(origin)}" if origin["resolution"] else ""
    if origin["n_clusters"] > len(audit.names):
        return [f"They merge {origin['n_clusters']} clusters of {origin['made_as']}{how}."]
    return [f"They are the clusters of {origin['made_as']}{how}."] if how else []


def made_by(origin: dict[str, Any]) -> str:
    name = "Seurat's FindClusters" if origin["clusterer"] == "seurat" else "Leiden"
    return f"{name} at resolution {origin['resolution']:g}"


def _verdict_sentences(audit: StoredResult) -> list[str]:
    p, limits = audit.params, audit["thresholds"]
    of_earlier_release = "fine_doubts" not in audit["clusters"]
    for_drawn_out, for_tree = _EARLIER_RULES if of_earlier_release else _RULES
    sentences = [
        "The separation of two groups of cells was the distance between their means along Fisher's "
        "discriminant axis, in pooled standard deviations (SD). The two covariances were pooled by "
        "size, with weights kept between 0.25 and 0.75, and shrunk towards their mean variance by "
        "d / (d + 2n) for n cells in d dimensions.",
        "Each cell (of at most 5,000 per group) was placed on the axis fitted without it and its "
        "exact copies. Unless the distance was below 1, it was also taken for a straight cut of "
        "the axis, equally many SDs from both means, and the harmonic mean of the two was used.",
        for_drawn_out,
    ]
    density = "one Gaussian"
    if p["n_components"] != 1:
        density = "a Gaussian mixture"
        sentences.append(
            "Each group was divided by a Gaussian mixture, and the closest two parts were measured "
            "instead if a clear gap lay between them."
        )
    return [
        *sentences,
        f"The least separated groups were merged and measured again, up to {limits['fine']:.2f} "
        f"SD; where two groups each lost over {p['max_loss']:.0%} of their cells to others, the "
        "straight cut included the groups adjacent to both.",
        "A cluster was called indistinct if it was merged in this way, adjacent if its nearest "
        f"group was within {limits['coarse']:.2f} SD, and distinct otherwise. The two thresholds "
        f"are overlaps of {p['indistinct']:g} and {p['adjacent']:g} between equal Gaussians.",
        for_tree,
        *([_ON_ESTIMATES] if _has_estimates(audit) else []),
        "A verdict was borderline if the 95% interval of its separation held a threshold. Clusters "
        f"of fewer than {p['min_cells']} different cells were not judged, and were merged by the "
        "lower end of that interval.",
        f"Each cell's confidence was its five-fold cross-validated posterior, with {density} per "
        "cluster (Turfah and Wen, 2024).",
    ]


def _has_estimates(audit: StoredResult) -> bool:
    k = len(audit.names)
    return k > 1 and (audit["evidence"]["nodes"] < k).all(axis=1).sum() < k * (k - 1) // 2


def _stability(q: dict[str, Any], reproduction: float | None) -> str:
    text = (
        "Stability was measured by covering point set analysis (Zhang, Lin and Li, 2020) of "
        f"{q['n_replicates']} partitions"
    )
    if q["clusterer"] == "given":
        return f"{text}."
    name = _clusterer(q)
    if q.get("resolution_from") == "search":
        name += " (the resolution that was found to reproduce the labels best)"
    samples = {"subsample": "subsamples", "bootstrap": "bootstrap samples"}
    source = samples.get(q["perturb"], f"noisy copies of the {q['perturb']}")
    if q.get("graph") == "stored":
        source += " of the original neighbour graph"
    if q.get("subcluster_resolutions") is not None:
        resolutions = ", ".join(f"{value:g}" for value in q["subcluster_resolutions"])
        name += f", and then within the subclustered clusters at {resolutions},"
    if q.get("merged"):
        source += ", each cluster then taking the label of most of its cells"
    text += f", made by {name} on {source} ({q['n_sampled']:,} cells)"
    if reproduction is not None:
        text += (
            "; without noise it reproduced the labels with an adjusted Rand index of "
            f"{reproduction:.2f}"
        )
    return f"{text}."


def _clusterer(q: dict[str, Any]) -> str:
    if q["clusterer"] == "seurat":
        return (
            f"{q['algorithm'].capitalize()} at resolution {q['resolution']:g} (a graph of shared "
            f"nearest neighbours as in Seurat, k = {q['n_neighbors']}, pruned at {q['prune']:.3g})"
        )
    return (
        f"Leiden at resolution {q['resolution']:g}"
        if q["clusterer"] == "leiden"
        else q["clusterer"]
    )
