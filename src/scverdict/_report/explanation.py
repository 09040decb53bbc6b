"""The report's section on what sets the clusters apart, and its part of the methods."""

from collections.abc import Iterator
from html import escape

import numpy as np

from .. import pl
from .._adata import StoredResult
from .._adata.results.explanations import checked_flags
from .._adata.results.merges import mention
from .._checks import MANY_CLUSTERS
from .._summary import as_sentence, explain_headline
from .images import image

_VALUES = {
    "counts": "counts normalised to 10,000 per cell and logged",
    "log": "log expression",
    "scaled": "scaled expression",
}
_CHECKS = {
    "doublet": "A cluster was called doublets if its mean counts were a sum of those of two larger "
    "clusters, and at least 80% of its cells had a part of both.",
    "state": "A cluster was called a state if, without its 25 top genes, its cells fell back into "
    "distant clusters.",
}


def section(explained: StoredResult, audit: StoredResult) -> Iterator[str]:
    notes = [as_sentence(note) for note in explained.notes if note not in audit.notes]
    yield f"<p>{escape(explain_headline(explained))} A flag changes no verdict.</p>"
    yield from (f'<p class="quiet">{escape(note)}</p>' for note in notes)
    if len(explained.names) > MANY_CLUSTERS:
        yield "<p>Each cluster's genes and flags are in the table of verdicts.</p>"
        return
    yield image(
        "Genes, batches and covariates",
        "A full dot is a flag, and a ring means that the check found nothing. Dashed lines are the "
        "limits for a flag, which depth raises only where the genes do not differ beyond it. Each "
        "cluster's own genes are in the table of verdicts.",
        pl.explain,
        explained,
    )


def gene_table(explained: StoredResult, cluster: str) -> Iterator[str]:
    """The genes that separate one of the explained clusters from its nearest."""
    genes = explained["genes"][explained["genes"]["cluster"] == cluster]
    if genes.empty:
        return
    heading = escape(f"The genes between {mention(cluster)} and {mention(genes['versus'].iloc[0])}")
    yield f'<b>{heading}</b><table class="genes"><thead><tr><th>Gene</th>'
    for label in ("Difference (SD)", "Expressed here", "Expressed there"):
        yield f'<th class="number">{label}</th>'
    yield "</tr></thead><tbody>"
    for gene in genes.itertuples():
        remark = "" if gene.above_noise else ' <span class="borderline">within noise</span>'
        yield f'<tr><th scope="row">{escape(gene.gene)}{remark}</th>'
        numbers = f"{gene.effect_size:+.1f}", _percent(gene.share), _percent(gene.share_versus)
        yield from (f'<td class="number">{number}</td>' for number in numbers)
        yield "</tr>"
    yield (
        '</tbody></table><p class="quiet">There are no p-values: the clusters were made from these '
        "genes, so any test would be too hopeful.</p>"
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0 else "n/a"


def method_sentences(explained: StoredResult) -> list[str]:
    """What was done, for the parts that ran."""
    p, limits, sentences = explained.params, explained["thresholds"], []
    if explained["genes"] is not None:
        sentences.append(
            f"Genes were ranked by Cohen's d between each cluster and its nearest, on "
            f"{_VALUES[p['values']]}; a cluster was flagged if the effective number of genes "
            f"behind that difference was below {limits['effective_genes']:g}."
        )
    if explained.entry.get("markers") is not None:
        sentences.append(
            "Markers were ranked by the sum of Cohen's d against all other cells and against the "
            "other cluster in which the gene was highest."
        )
    if explained["batches"] is not None:
        keys = ", ".join(np.ravel(p["batch_key"]))
        sentences.append(
            f"A cluster was flagged if it came from one batch ({keys}), or from at most "
            "about half as many as random sets of as many cells did, beyond chance."
        )
    if explained["covariates"] is not None:
        sentences.append(
            f"A cluster was flagged if one covariate ({', '.join(p['covariates'])}) separated it "
            f"from its nearest with an area under the ROC curve of at least {limits['auc']:g}."
        )
        if "flagged" in explained["covariates"]:
            sentences.append("Depth counted only if the genes differed no more than it explained.")
    sentences += [_CHECKS[flag] for flag in checked_flags(explained) if flag in _CHECKS]
    if "n_samples" in explained["clusters"]:
        sentences.append(
            "A separation replicated in a sample with at least three cells of both clusters if it "
            "was above 3.3 SD there, on Fisher's axis as fitted to the other samples."
        )
    return sentences
