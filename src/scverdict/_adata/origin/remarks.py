"""What a user is told about the embedding. Each function gives one message, or none."""

from anndata import AnnData

from ..._checks import listing
from ..embedding import Embedding, describe
from .candidates import is_drawing, is_for_clustering, is_integrated, is_lsi, narrow_pca_hint
from .evidence import Evidence
from .records import GraphRecord

_NEAR_CHANCE = 0.1
_FEWEST_USUAL = 10
"""Dimensions. Seurat clusters this many unless it is told otherwise."""


def notice_of_choice(evidence: Evidence, embedding: Embedding, reason: str) -> list[str]:
    """Which embedding we chose and why, if there was a choice."""
    if evidence.graph_is_named:
        return []
    of_graphs = [evidence.built_on(graph) for graph in evidence.graphs]
    others = [e for e in (*evidence.embeddings, *of_graphs) if e is not None]
    other_keys = dict.fromkeys(e.key for e in others if e.key != embedding.key)
    if other_keys:
        advice = f"for {listing(other_keys, most=4, last='or')}, pass `use_rep`"
    elif len(evidence.graphs) > 1:
        advice = "for another graph, pass `neighbors_key`"
    elif any(e is not None and e.columns.stop < embedding.columns.stop for e in of_graphs):
        advice = "for fewer, pass `n_pcs`"
    else:
        return []
    return [f"using {embedding}, because {reason}; {advice}"]


def warning_of_misfit(
    evidence: Evidence, embedding: Embedding, graph: GraphRecord | None, rival: Embedding | None
) -> list[str]:
    """The strongest reason to think that the labels were not made in the embedding we chose."""
    where, remedy = describe(embedding.key), "If they were made in another, pass that as `use_rep`."
    if not is_for_clustering(embedding.key):
        if is_drawing(embedding.key) or evidence.graph_is_named:
            return []
        return [
            f"Using {where}, on which {graph} was built. If that graph is not the one to judge by, "
            "pass the PCA, or the integrated embedding, as `use_rep`."
        ]
    if not evidence.columns:
        return []
    labels = f"The labels in {listing(evidence.columns, most=3)}"
    if rival is not None:
        return [
            f"{labels} fit {rival} far better than {where}, in which the cells were clustered and "
            f"are judged. If they were made there, pass `use_rep={rival.key!r}`."
        ]
    if graph is not None and evidence.fits(graph):
        if evidence.built_on(graph) is not None:
            return []
        return [
            f"{labels} fit {graph}, but it was not built on {where} or any other stored embedding. "
            "Clusters may look less distinct here than where they were made."
        ]
    if evidence.fit_in(embedding).above_chance < _NEAR_CHANCE:
        return [
            f"{labels} do not fit the embedding {where}: neighbouring cells share a label hardly "
            f"more often than by chance. {remedy}"
        ]
    if graph is not None and evidence.are_clusterings and evidence.misfits(graph):
        return [
            f"{labels} were not made on {graph}, which may have been rebuilt since. They are "
            f"judged in {embedding}, on which it was built. If they were made in others, pass "
            "`use_rep` or `n_pcs`."
        ]
    return []


def warning_of_mixed_origins(embedding: Embedding, elsewhere: dict[str, Embedding]) -> list[str]:
    """Of the columns that were made `elsewhere`, and are compared with others in `embedding`."""
    if not elsewhere:
        return []
    sources = " or ".join(dict.fromkeys(map(str, elsewhere.values())))
    return [
        f"All labelings are judged in {embedding}, but the labels in {listing(elsewhere, most=3)} "
        f"seem to come from {sources}, and so may look worse than they are. Compare the labelings "
        "of each embedding by themselves, or name one embedding with `use_rep`."
    ]


def notice_of_first_column(
    evidence: Evidence, embedding: Embedding, graph: GraphRecord | None
) -> list[str]:
    """If it is all of an LSI, and no graph shows that the first column was used."""
    confirmed = graph is not None and evidence.built_on(graph) == embedding
    if confirmed or embedding.columns.start or not is_lsi(embedding.key):
        return []
    return [
        f"the first column of {describe(embedding.key)} is used too; if it follows the depth and "
        f"was left out of the clustering, pass `n_pcs=range(1, {embedding.columns.stop})`"
    ]


def notice_of_unknown_width(evidence: Evidence, embedding: Embedding) -> list[str]:
    """If no graph says how many columns were clustered, and it may well have been fewer."""
    if evidence.graphs or not evidence.columns or len(embedding.columns) <= _FEWEST_USUAL:
        return []
    return [
        f"using all {embedding}, as no neighbour graph says how many were clustered; if that was "
        "fewer, pass `n_pcs`, since the others can change a result"
    ]


def notice_of_batches(
    evidence: Evidence, embedding: Embedding, graph: GraphRecord | None
) -> list[str]:
    if (
        graph is None
        or not graph.batch_balanced
        or not evidence.columns
        or is_integrated(embedding.key)
    ):
        return []
    return [
        f"BBKNN balanced the batches in {graph} alone. They are still in "
        f"{describe(embedding.key)}, where they widen the clusters"
    ]


def warning_of_drawing(embedding: Embedding) -> list[str]:
    if not is_drawing(embedding.key):
        return []
    return [
        f"{describe(embedding.key)} is made for drawing. A UMAP or t-SNE opens gaps that the data "
        "does not have, so clusters look more distinct in it than they are. Pass the PCA, or the "
        "integrated embedding, as `use_rep`."
    ]


def warning_of_few_columns(adata: AnnData, embedding: Embedding) -> list[str]:
    hint, width = narrow_pca_hint(adata, embedding), len(embedding.columns)
    return (
        [f"Using {describe(embedding.key)}, which has only {width} columns. {hint}"] if hint else []
    )
