"""Deciding where labels came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from anndata import AnnData

from ..._checks import MissingKeyError, listing
from ..._types import Codes, Columns
from ..embedding import Embedding, find_embedding
from .candidates import is_for_clustering, likely_sources, principal_components
from .evidence import Evidence
from .records import GraphRecord, own_record
from .remarks import (
    notice_of_batches,
    notice_of_choice,
    notice_of_first_column,
    notice_of_unknown_width,
    warning_of_drawing,
    warning_of_few_columns,
    warning_of_misfit,
    warning_of_mixed_origins,
)

_BETTER, _FAR_BETTER = 0.02, 0.15
"""Differences between the fits of two embeddings."""


@dataclass(frozen=True)
class Origin:
    """The embedding to judge labels in, and the graph behind them.

    Attributes
    ----------
    graph
        The graph whose options, such as the number of neighbours, a new one should have.
    graph_is_usable
        Whether its edges can be clustered in place of a new graph of the embedding.
    notices, warnings
        What the user must know, and reasons to doubt a result.
    recorded_as_clusters
        Whether a record says that the labels were made by clustering.
    """

    embedding: Embedding
    graph: GraphRecord | None = None
    graph_is_usable: bool = False
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    recorded_as_clusters: bool = False

    @property
    def params(self) -> dict[str, Any]:
        """As a result stores it."""
        key = self.graph.key if self.graph is not None and self.graph_is_usable else None
        return {**self.embedding.params, "neighbors_key": key}


@dataclass(frozen=True)
class _Choice:
    """An embedding that we chose, why, and the graph that goes with it; and any better `rival`."""

    embedding: Embedding
    reason: str
    graph: GraphRecord | None
    rival: Embedding | None = None


def trace_origin(
    adata: AnnData,
    labelings: Mapping[str, Codes],
    *,
    use_rep: str | None,
    n_pcs: Columns | None,
    neighbors_key: str | None,
) -> Origin:
    """Find the origin of some columns of labels, as far as the user's arguments leave it open.

    `labelings` has the codes of every cell by column, with -1 for one to leave out. It is empty for
    a tool that clusters by itself.
    """
    evidence = Evidence(adata, labelings, neighbors_key)
    if use_rep is None:
        choice = _choose(adata, evidence)
        graph, embedding = choice.graph, choice.embedding
        if n_pcs is not None:
            embedding = find_embedding(adata, embedding.key, n_pcs)
        notices = notice_of_choice(evidence, embedding, choice.reason)
        warnings = warning_of_misfit(evidence, embedding, graph, choice.rival)
        warnings += warning_of_mixed_origins(embedding, _made_elsewhere(adata, evidence, choice))
        if n_pcs is None:
            warnings += warning_of_few_columns(adata, embedding)
        if n_pcs is None and not _our_own(adata, evidence):
            notices += notice_of_unknown_width(evidence, embedding)
    else:
        embedding = find_embedding(adata, use_rep, n_pcs)
        graph, notices, warnings = evidence.best_graph(on=embedding), [], []
    notices += notice_of_batches(evidence, embedding, graph)
    if n_pcs is None:
        notices += notice_of_first_column(evidence, embedding, graph)
    warnings += warning_of_drawing(embedding)
    recorded = bool(labelings) and (evidence.are_clusterings or bool(_our_own(adata, evidence)))
    if graph is None or graph.edges is None:
        return Origin(embedding, graph, False, notices, warnings, recorded)
    chosen_by_us = use_rep is None and n_pcs is None
    usable = (
        neighbors_key is not None
        or evidence.built_on(graph) == embedding
        or (chosen_by_us and evidence.fits(graph))
    )
    return Origin(embedding, graph, usable, notices, warnings, recorded)


def _choose(adata: AnnData, evidence: Evidence) -> _Choice:
    graph = evidence.best_graph()
    of_graph = None if graph is None else evidence.built_on(graph)
    if not evidence.graph_is_named and (embedding := _our_own(adata, evidence)):
        reason = "scverdict made these labels there"
        return _Choice(embedding, reason, evidence.best_graph(on=embedding))
    if graph is None or of_graph is None:
        return _choose_among_embeddings(adata, evidence, graph)
    reason = f"{graph} was built on it"
    if evidence.graph_is_named or not evidence.columns:
        return _Choice(of_graph, reason, graph)
    rival = _rival(adata, evidence, of_graph)
    if rival is None or evidence.was_clustered(graph):
        if len(evidence.graphs) > 1:
            reason += ", and no other graph fits the labels better"
        return _Choice(of_graph, reason, graph)
    unrecorded = not evidence.are_clusterings and is_for_clustering(of_graph.key)
    if unrecorded and evidence.made_other_labels(graph):
        # The graph is the analysis's own, and these labels may be batches that it is meant to mix.
        return _Choice(of_graph, reason, graph, rival)
    reason = f"the labels fit it, and do not seem to come from {graph} of {of_graph}"
    return _Choice(rival, reason, None)


def _made_elsewhere(adata: AnnData, evidence: Evidence, choice: _Choice) -> dict[str, Embedding]:
    """Of several columns, those that are clearly from another embedding than the common choice."""
    if len(evidence.columns) < 2 or evidence.graph_is_named:
        return {}
    elsewhere = {}
    for column, alone in evidence.for_each_column().items():
        own = _choose(adata, alone)
        if own.embedding != choice.embedding:
            lead = alone.fit_in(own.embedding).whole - alone.fit_in(choice.embedding).whole
            if lead > _BETTER or (own.graph is not None and True in alone.records_hold(own.graph)):
                elsewhere[column] = own.embedding
    return elsewhere


def _our_own(adata: AnnData, evidence: Evidence) -> Embedding | None:
    """The embedding in which one of our tools made all these labels, if it is still there."""
    records = {own_record(adata, column) for column in evidence.columns}
    record = records.pop() if len(records) == 1 else None
    try:
        return None if record is None else find_embedding(adata, *record)
    except ValueError:
        return None


def _rival(adata: AnnData, evidence: Evidence, of_graph: Embedding) -> Embedding | None:
    """An embedding that the labels are likelier to be from, if the graph was rebuilt since."""
    others = [other for other in likely_sources(adata, evidence.embeddings) if other != of_graph]
    if not others:
        return None
    best = _first_that_fits(evidence, others)
    if not is_for_clustering(of_graph.key):
        return best
    # Annotations fit every embedding loosely, so with them a small lead says little.
    lead = evidence.fit_in(best).whole - evidence.fit_in(of_graph).whole
    return best if lead > (_BETTER if evidence.are_clusterings else _FAR_BETTER) else None


def _choose_among_embeddings(
    adata: AnnData, evidence: Evidence, graph: GraphRecord | None
) -> _Choice:
    """Without a graph, or with one that was built on none of them."""
    if graph is not None and not (evidence.graph_is_named or evidence.could_be_source(graph)):
        graph = None
    claimed = [] if graph is None else evidence.claimed(graph)
    if graph is not None and graph.use_rep and not claimed:
        raise MissingKeyError(
            f"The embedding {graph.use_rep!r}, on which {graph} was built, is gone. "
            f"Pass `use_rep`; `adata.obsm` has {listing(adata.obsm) or 'no entries'}."
        )
    candidates = (
        likely_sources(adata, evidence.embeddings)
        if evidence.columns
        else principal_components(adata)
    )
    if graph is not None and graph.use_rep is None and candidates:
        claimed = [embedding for embedding in claimed if embedding.key != "X"]  # Only a guess.
    candidates = list(dict.fromkeys([*claimed[:1], *candidates]))
    if not candidates:
        raise MissingKeyError(
            "There is no PCA to work on. Run `sc.pp.pca(adata)`, or pass `use_rep`: 'X' for the "
            f"expression matrix, or a key of `adata.obsm`, which has "
            f"{listing(adata.obsm) or 'no entries'}."
        )
    if not evidence.columns or len(candidates) == 1:
        return _Choice(candidates[0], "no neighbour graph points to another", graph)
    best = _first_that_fits(evidence, candidates)
    fit = f"{evidence.fit_in(best).whole:.0%} of the cells lie with their cluster"
    return _Choice(best, f"no other embedding fits the labels better ({fit})", graph)


def _first_that_fits(evidence: Evidence, embeddings: list[Embedding]) -> Embedding:
    """The first that the labels fit about as well as any."""
    fits = {embedding: evidence.fit_in(embedding).whole for embedding in embeddings}
    return next(e for e in embeddings if fits[e] >= max(fits.values()) - _BETTER)
