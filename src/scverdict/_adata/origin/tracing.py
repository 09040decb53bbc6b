"""Deciding where labels came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from anndata import AnnData

from ..._checks import MissingKeyError, listing
from ..._types import Columns, Mask
from ..embedding import Embedding, find_embedding
from ..labels import Labels
from . import remarks
from .candidates import (
    are_copies,
    claimed_embeddings,
    is_for_clustering,
    likely_sources,
    principal_components,
)
from .evidence import Evidence, Places
from .parents import trace_parents
from .records import Clustering, GraphRecord, clustering_record

_BETTER, _FAR_BETTER = 0.02, 0.15
"""Differences between the fits of two embeddings."""


@dataclass(frozen=True)
class Origin:
    """The embedding to judge labels in, and how they were made.

    Attributes
    ----------
    found_by
        Whether the embedding is the user's "argument", one that we "stored", that of a "graph",
        or the best "fit".
    graph
        The graph whose options, such as the number of neighbours, a new one should have.
    graph_is_usable
        Whether its edges can be clustered in place of a new graph of the embedding.
    evidence
        On the column that the labels were first made as: their own, or one that they were copied
        or merged from.
    """

    embedding: Embedding
    found_by: Literal["argument", "stored", "graph", "fit"]
    graph: GraphRecord | None
    evidence: Evidence
    graph_is_usable: bool = False
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def clustering(self) -> Clustering | None:
        return self.evidence.clustering

    @property
    def params(self) -> dict[str, Any]:
        """As a result's ``params`` have it."""
        key = self.graph.key if self.graph is not None and self.graph_is_usable else None
        return {**self.embedding.params, "neighbors_key": key}

    @property
    def record(self) -> dict[str, Any]:
        """As a result stores it under ``origin``."""
        clustering, labels = self.clustering, self.evidence.labels
        return self.params | {
            "found_by": self.found_by,
            "n_warnings": len(self.warnings),
            "made_as": self.evidence.column,
            "n_clusters": labels and len(labels.names),
            "clusterer": clustering and clustering.clusterer,
            "resolution": clustering and clustering.resolution,
        }


def trace_origin(
    adata: AnnData,
    labelings: Mapping[str, Labels],
    mask: Mask,
    *,
    use_rep: str | None = None,
    n_pcs: Columns | None = None,
    neighbors_key: str | None = None,
) -> Origin:
    """Find the origin of the labels of the cells in `mask`, as far as the arguments leave it open.

    `labelings` is empty for a tool that clusters by itself. Several get one origin in common.
    """
    places = Places(adata, mask, neighbors_key)
    named = None if use_rep is None else find_embedding(adata, use_rep, n_pcs)
    origins = {}
    for column, labels in labelings.items():
        first_column, first_labels, made_in = trace_parents(adata, column, labels, mask)
        evidence = Evidence(places, first_column, first_labels, column)
        origins[column] = _trace(evidence, named, made_in)
    origin = _in_common(origins) if origins else _trace(Evidence(places), named, None)

    if n_pcs is not None:
        origin = replace(origin, embedding=find_embedding(adata, origin.embedding.key, n_pcs))
    evidence, embedding, graph = origin.evidence, origin.embedding, origin.graph
    usable = graph is not None and (
        places.graph_is_named
        or places.built_on(graph) == embedding
        or (use_rep is None and n_pcs is None and (evidence.fits(graph) or bool(graph.built_on)))
    )
    if graph is not None and not usable and not places.is_for_clustering(graph):
        graph = None  # Its number of neighbours was chosen for another purpose.
    notices, warnings = remarks.on_embedding(evidence, embedding, graph)
    if n_pcs is None:
        notices += remarks.on_columns(evidence, embedding, graph, origin.found_by)
        warnings += remarks.on_few_columns(places, embedding) if origin.found_by == "fit" else []
    # A torn graph is better built anew, unless it is of a kind that we cannot build.
    is_too_torn = graph is None or graph.is_thin or (graph.is_torn and not graph.peculiarity)
    return replace(
        origin,
        graph=graph,
        evidence=evidence if len(origins) == 1 else Evidence(places),
        graph_is_usable=usable and not is_too_torn,
        notices=origin.notices + notices,
        warnings=origin.warnings + warnings,
    )


def _trace(evidence: Evidence, named: Embedding | None, made_in: Embedding | None) -> Origin:
    """Take the embedding that the user `named`, or that we made the labels in; else look for it."""
    places = evidence.places
    if named is not None:
        return Origin(named, "argument", evidence.best_graph(on=named), evidence)
    if made_in is not None and not places.graph_is_named:
        notices = remarks.on_choice(evidence, made_in, "scverdict made these labels there")
        return Origin(made_in, "stored", evidence.best_graph(on=made_in), evidence, notices=notices)
    graph = evidence.best_graph()
    of_graph = None if graph is None else places.built_on(graph)
    if graph is None or of_graph is None:
        origin, reason = _by_fit(evidence, graph)
    else:
        origin, reason = _by_graph(evidence, graph, of_graph)
    notices = remarks.on_choice(evidence, origin.embedding, reason)
    warnings = origin.warnings or remarks.on_misfit(evidence, origin.embedding, origin.graph)
    return replace(origin, notices=notices, warnings=warnings)


def _by_graph(evidence: Evidence, graph: GraphRecord, of_graph: Embedding) -> tuple[Origin, str]:
    """The graph's embedding, unless the graph was rebuilt on it since; and the reason."""
    places, origin = evidence.places, Origin(of_graph, "graph", graph, evidence)
    reason, record = f"{graph} was built on it", evidence.clustering
    is_logged = record is not None and record.is_logged and record.graph_key == graph.key
    # Seurat's log still has the graphs that a later one of the same name has replaced.
    replaced = {places.built_on(g): g for g in places.graphs if g.edges is None and not is_logged}
    others = [embedding for embedding in replaced if embedding is not None]
    keys = {embedding.key for embedding in others}
    others += [e for e in likely_sources(places.adata, places.embeddings) if e.key not in keys]
    others = [embedding for embedding in others if embedding != of_graph]
    if places.graph_is_named or evidence.labels is None or not others:
        return origin, reason
    if len(places.graphs) > 1 and not is_logged:
        reason += ", and no other graph fits the labels better"
    rival, *close = _nearly_best(evidence, others)
    lead = evidence.fit_in(rival).whole - evidence.fit_in(of_graph).whole
    # Annotations fit every embedding loosely, so with them a small lead says little.
    may_be_rebuilt = record is not None and not is_logged
    is_usual = is_for_clustering(of_graph.key)
    holds_up = is_usual and lead <= (_BETTER if may_be_rebuilt else _FAR_BETTER)
    if holds_up or evidence.was_clustered(graph):
        in_doubt = (
            may_be_rebuilt
            and lead >= -_BETTER
            and (rival in replaced or not evidence.may_fit(graph))
        )
        is_refuted = lead > 0 and evidence.record_holds(graph) is False
        in_doubt |= is_refuted and not evidence.is_of_a_part(graph)
        return _with_close(origin, [rival] if in_doubt else []), reason
    if is_usual and record is None and _has_a_clustering(places.adata):
        # The graph is the analysis's own, and these labels may be batches that it is meant to mix.
        return replace(origin, warnings=[remarks.on_rival(evidence, of_graph, rival)]), reason
    reason = f"the labels fit it, and do not seem to come from {graph} of {of_graph}"
    origin = Origin(rival, "fit", replaced.get(rival), evidence)
    return _with_close(origin, [other for other in close if other in replaced]), reason


def _has_a_clustering(adata: AnnData) -> bool:
    return any(clustering_record(adata, column) for column in adata.obs.columns)


def _by_fit(evidence: Evidence, graph: GraphRecord | None) -> tuple[Origin, str]:
    """Without a graph, or with one that was built on no stored embedding; and the reason."""
    places, adata = evidence.places, evidence.places.adata
    if graph is not None and not (places.graph_is_named or evidence.may_fit(graph)):
        graph = None
    claimed = [] if graph is None else claimed_embeddings(adata, graph)
    if graph is not None and graph.use_rep and not claimed:
        raise MissingKeyError(
            f"The embedding {graph.use_rep!r}, on which {graph} was built, is gone. "
            f"Pass `use_rep`; `adata.obsm` has {listing(adata.obsm) or 'no entries'}."
        )
    if graph is not None and graph.built_on and graph.use_rep:
        return Origin(
            claimed[0], "fit", graph, evidence
        ), f"it stands in for what {graph} was built on"
    candidates = likely_sources(adata, places.embeddings)
    if evidence.labels is None:
        candidates = [pca for pca in principal_components(adata) if pca in candidates]
    if graph is not None and graph.use_rep is None and candidates:
        claimed = [embedding for embedding in claimed if embedding.key != "X"]  # Only a guess.
    candidates = list(dict.fromkeys([*claimed[:1], *candidates]))
    if not candidates:
        raise MissingKeyError(remarks.on_no_embedding(adata))
    if evidence.labels is None or len(candidates) == 1:
        return Origin(candidates[0], "fit", graph, evidence), "no neighbour graph points to another"
    best, *close = _nearly_best(evidence, candidates)
    fit = f"{evidence.fit_in(best).whole:.0%} of the cells lie with their cluster"
    origin = _with_close(Origin(best, "fit", graph, evidence), close)
    return origin, f"no other embedding fits the labels better ({fit})"


def _nearly_best(evidence: Evidence, embeddings: list[Embedding]) -> list[Embedding]:
    """Those that the labels fit about as well as any, in the same order."""
    fits = {embedding: evidence.fit_in(embedding).whole for embedding in embeddings}
    return [each for each in embeddings if fits[each] >= max(fits.values()) - _BETTER]


def _with_close(origin: Origin, close: list[Embedding]) -> Origin:
    """With a warning of the other embeddings that the labels may as well be from."""
    evidence, chosen, places = origin.evidence, origin.embedding, origin.evidence.places
    close = [other for other in close if not are_copies(places.adata, other, chosen, places.mask)]
    if not close or remarks.on_misfit(evidence, chosen, origin.graph):
        return origin
    return replace(origin, warnings=[remarks.on_close(evidence, chosen, close)])


def _in_common(origins: dict[str, Origin]) -> Origin:
    """Of several columns, the origin whose embedding they fit best together."""
    if len({origin.embedding for origin in origins.values()}) == 1:
        return min(origins.values(), key=lambda origin: len(origin.warnings))

    def lead(origin: Origin, over: Embedding) -> float:
        return origin.evidence.fit_in(origin.embedding).whole - origin.evidence.fit_in(over).whole

    def loss(choice: Origin) -> tuple[float, int]:
        return sum(lead(own, choice.embedding) for own in origins.values()), len(choice.warnings)

    common = min(origins.values(), key=loss)
    elsewhere = {
        column: own.embedding
        for column, own in origins.items()
        if own.embedding != common.embedding
        and (
            lead(own, common.embedding) > _BETTER
            or own.found_by == "stored"
            or (own.graph is not None and own.evidence.record_holds(own.graph))
        )
    }
    warnings = remarks.on_mixed_origins(common.embedding, elsewhere)
    return replace(common, warnings=common.warnings + warnings)
