"""What a user is told about the embedding."""

from anndata import AnnData

from ..._checks import listing
from ..embedding import Embedding, describe
from .candidates import is_drawing, is_for_clustering, is_integrated, is_lsi, narrow_pca_hint
from .evidence import Evidence, Places
from .records import GraphRecord
from .stacked import is_stacked

_NEAR_CHANCE = 0.1
_FEWEST_USUAL = 10
"""Dimensions. Seurat clusters this many unless it is told otherwise."""


def on_choice(evidence: Evidence, embedding: Embedding, reason: str) -> list[str]:
    """A notice of which embedding we chose and why, if there was a choice."""
    places = evidence.places
    if places.graph_is_named:
        return []
    of_graphs = list(
        filter(None, map(places.built_on, filter(places.for_these_cells, places.graphs)))
    )
    keys = dict.fromkeys(e.key for e in (*places.embeddings, *of_graphs) if e.key != embedding.key)
    if keys:
        advice = f"for {listing(keys, most=4, last='or')}, pass `use_rep`"
    elif len(places.graphs) > 1:
        advice = "for another graph, pass `neighbors_key`"
    elif any(other.columns.stop < embedding.columns.stop for other in of_graphs):
        advice = "for fewer, pass `n_pcs`"
    else:
        return []
    return [f"using {embedding}, because {reason}; {advice}"]


def on_misfit(evidence: Evidence, embedding: Embedding, graph: GraphRecord | None) -> list[str]:
    """A warning with the strongest reason to think that the labels were not made there."""
    where, labels = describe(embedding.key), f"The labels in {evidence.column!r}"
    if graph is not None and graph.built_on:
        return [
            f"Clusters are judged in {embedding}, but {graph} was built on {graph.built_on}. "
            "They may look less distinct here than where they were made."
        ]
    if not is_for_clustering(embedding.key):
        if is_drawing(embedding.key) or evidence.places.graph_is_named:
            return []
        return [
            f"Using {where}, on which {graph} was built. If that graph is not the one to judge by, "
            "pass the PCA, or the integrated embedding, as `use_rep`."
        ]
    if evidence.labels is None:
        return []
    if graph is not None and evidence.fits(graph):
        if evidence.places.built_on(graph) is not None:
            return []
        return [
            f"{labels} fit {graph}, but it was not built on {where} or any other stored embedding. "
            "Clusters may look less distinct here than where they were made."
        ]
    if evidence.fit_in(embedding).above_chance < _NEAR_CHANCE:
        return [
            f"{labels} do not fit the embedding {where}: neighbouring cells share a label hardly "
            "more often than by chance. If they were made in another, pass that as `use_rep`."
        ]
    if graph is not None and evidence.clustering and evidence.misfits(graph):
        return [
            f"{labels} were not made on {graph}, which may have been rebuilt since. They are "
            f"judged in {embedding}, on which it was built. If they were made in others, pass "
            "`use_rep` or `n_pcs`."
        ]
    return []


def on_rival(evidence: Evidence, embedding: Embedding, rival: Embedding) -> str:
    return (
        f"The labels in {evidence.column!r} fit {rival} far better than {describe(embedding.key)}, "
        "in which the cells were clustered and are judged. If they were made there, pass "
        f"`use_rep={rival.key!r}`."
    )


def on_close(evidence: Evidence, embedding: Embedding, close: list[Embedding]) -> str:
    others = listing([other.key for other in close], most=3)
    return (
        f"The labels in {evidence.column!r} are judged in {embedding.key!r}, but fit {others} "
        "about as well, and no record says where they were made. Pass that one as `use_rep`."
    )


def on_mixed_origins(embedding: Embedding, elsewhere: dict[str, Embedding]) -> list[str]:
    """A warning of the columns that were made `elsewhere`, and are compared in `embedding`."""
    if not elsewhere:
        return []
    sources = " or ".join(dict.fromkeys(map(str, elsewhere.values())))
    return [
        f"All labelings are judged in {embedding}, but the labels in {listing(elsewhere, most=3)} "
        f"seem to come from {sources}, and so may look worse than they are. Compare the labelings "
        "of each embedding by themselves, or name one embedding with `use_rep`."
    ]


def on_embedding(
    evidence: Evidence, embedding: Embedding, graph: GraphRecord | None
) -> tuple[list[str], list[str]]:
    """The notices and the warnings that hold whoever chose it."""
    where, notices, warnings = describe(embedding.key), [], []
    if graph and graph.batch_balanced and evidence.labels and not is_integrated(embedding.key):
        notices.append(
            f"BBKNN balanced the batches in {graph} alone. They are still in {where}, where they "
            "widen the clusters"
        )
    if is_drawing(embedding.key):
        warnings.append(
            f"{where} is made for drawing. A UMAP or t-SNE opens gaps that the data does not have, "
            "so clusters look more distinct in it than they are. Pass the PCA, or the integrated "
            "embedding, as `use_rep`."
        )
    if is_stacked(evidence.places.adata, embedding, evidence.places.mask):
        warnings.append(
            f"{where} is stacked from a separate PCA of each sample, as `ad.concat` leaves it. Its "
            "axes differ between the samples, so distinct cell types can look like one, and this "
            "result means nothing. Run `sc.pp.pca` on the joined object."
        )
    return notices, warnings


def on_columns(
    evidence: Evidence, embedding: Embedding, graph: GraphRecord | None, found_by: str
) -> list[str]:
    """Notices that other columns may have been clustered than all, where no graph says."""
    places, notices = evidence.places, []
    is_wide = len(embedding.columns) > _FEWEST_USUAL
    if found_by == "fit" and evidence.labels and is_wide and not places.graphs:
        notices.append(
            f"using all {embedding}, as no neighbour graph says how many were clustered; if that "
            "was fewer, pass `n_pcs`, since the others can change a result"
        )
    confirmed = graph is not None and places.built_on(graph) == embedding
    if is_lsi(embedding.key) and not (confirmed or embedding.columns.start):
        notices.append(
            f"the first column of {describe(embedding.key)} is used too; if it follows the depth "
            f"and was left out of the clustering, pass `n_pcs=range(1, {embedding.columns.stop})`"
        )
    return notices


def on_no_embedding(adata: AnnData) -> str:
    """The error, with advice that fits whether there is any expression."""
    keys = listing(adata.obsm) or "no entries"
    if adata.n_vars:
        return (
            "There is no PCA to work on. Run `sc.pp.pca(adata)`, or pass `use_rep`: 'X' for the "
            f"expression matrix, or a key of `adata.obsm`, which has {keys}."
        )
    return (
        f"There is no PCA to work on: `adata.obsm` has {keys}. Add the coordinates that were "
        "clustered (in a table, the columns PC_1, PC_2 and so on), or name others with `use_rep`. "
        "In a UMAP or t-SNE, clusters look more distinct than they are."
    )


def on_few_columns(places: Places, embedding: Embedding) -> list[str]:
    hint, where = (
        narrow_pca_hint(places.adata, embedding, places.embeddings),
        describe(embedding.key),
    )
    return (
        [f"Using {where}, which has only {len(embedding.columns)} columns. {hint}"] if hint else []
    )
