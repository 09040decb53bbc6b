"""The methods paragraph and its references, as plain text."""

from .._adata import Stored

_REFERENCES = {
    "pmc": "Turfah A, Wen X (2024). Interpretable clustering with the distinguishability "
    "criterion. Preprint.",
    "hplus": "Dyjack N, Baker DN, Braverman V, Langmead B, Hicks SC (2022). A scalable and "
    "unbiased discordance metric with H+. Biostatistics. doi:10.1093/biostatistics/kxac035.",
    "cps": "Zhang L, Lin L, Li J (2020). CPS analysis: self-contained validation of biomedical "
    "data clustering. Bioinformatics.",
}


def references(parts: dict[str, Stored]) -> list[str]:
    return [text for tool, text in _REFERENCES.items() if tool == "pmc" or tool in parts]


def paragraph(audit: Stored, parts: dict[str, Stored]) -> str:
    """What was done, with the parameters that were used."""
    p = audit.params
    density = "a Gaussian" if p["n_components"] == 1 else "a Gaussian mixture"
    sentences = [
        f"The {len(audit.names)} clusters ({p['n_cells']:,} cells) were assessed with scverdict "
        f"{p['version']} in {p['n_pcs']} dimensions of {p['use_rep']}.",
        f"Each cluster was modelled as {density} with shrunk covariance, and the misclassification "
        "probability Pmc (Turfah and Wen, 2024) and pairwise overlaps were estimated on held-out "
        "cells by five-fold cross-validation.",
        f"Clusters were called indistinct if their overlap exceeded {p['indistinct']:g}, if one "
        f"lost more than {p['max_loss']:.0%} of its cells, or if one Gaussian described them as "
        f"well as several; adjacent if their overlap exceeded {p['adjacent']:g} or the density "
        "hardly dipped between them; and distinct otherwise. Clusters of fewer than "
        f"{p['min_cells']} cells were not judged.",
    ]
    if "hplus" in parts:
        q = parts["hplus"].params
        how = (
            "over all pairs of cells" if q["method"] == "exact" else f"by the {q['method']} method"
        )
        sentences.append(
            f"The discordance H+ (Dyjack et al., 2022) was computed {how}, with the {q['metric']} "
            "distance."
        )
    if "cps" in parts:
        sentences.append(_stability(parts["cps"]))
    return " ".join(sentences)


def _stability(cps: Stored) -> str:
    q = cps.params
    text = (
        "Stability was measured by covering point set analysis (Zhang, Lin and Li, 2020) of "
        f"{q['n_replicates']} partitions"
    )
    if q["clusterer"] == "given":
        return f"{text}."
    name = (
        f"Leiden at resolution {q['resolution']:g}"
        if q["clusterer"] == "leiden"
        else q["clusterer"]
    )
    source = "subsamples" if q["perturb"] == "subsample" else f"noisy copies of the {q['perturb']}"
    text += f", made by {name} on {source} ({q['n_sampled']:,} cells)"
    if cps["reproduction"] is not None:
        text += (
            "; without noise it reproduced the labels with an adjusted Rand index of "
            f"{cps['reproduction']:.2f}"
        )
    return f"{text}."
