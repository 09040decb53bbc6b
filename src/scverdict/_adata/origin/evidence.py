"""What the data says about the graphs and embeddings, each thing measured once and on demand."""

from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from functools import cache

from anndata import AnnData

from ..._types import Codes
from ..embedding import Embedding
from ..labels import read_labels
from .candidates import claimed_embeddings, is_for_clustering, stored_embeddings
from .graph_source import built_on
from .graphs import record_holds, without_thinned_edges
from .label_fit import LabelSample
from .records import (
    GraphRecord,
    find_graph,
    graph_records,
    is_clustering,
    leiden_record,
    seurat_record,
)

_FITS, _MISFITS = 0.95, 0.88
"""Shares of cells that agree with their neighbours. On the graph that Leiden was given it is above
the first, and on a graph of the same embedding with more neighbours above the second."""
_TIE = 0.005


class Evidence:
    """For some columns of labels, or none; with `neighbors_key`, that graph is the only one.

    Attributes
    ----------
    embeddings
        The stored ones that somebody could have clustered.
    built_on
        Gives the embedding that a graph was built on, or None.
    fit_in
        Gives the labels' fit in an embedding.
    records_hold
        Gives, for each column, whether it is known to be as Leiden left it on a graph.
    """

    def __init__(
        self, adata: AnnData, labelings: Mapping[str, Codes], neighbors_key: str | None
    ) -> None:
        self._adata = adata
        self.graph_is_named = neighbors_key is not None
        graphs = (
            graph_records(adata) if neighbors_key is None else [find_graph(adata, neighbors_key)]
        )
        self.graphs = [without_thinned_edges(graph) for graph in graphs]
        self.embeddings = stored_embeddings(adata)
        self.built_on = cache(lambda graph: built_on(adata, graph, self.embeddings))
        self._set_labels(labelings, LabelSample(adata, list(labelings.values())))

    def for_each_column(self) -> dict[str, "Evidence"]:
        """The evidence on each column alone, which shares what does not depend on the labels."""
        alone = {column: copy(self) for column in self.columns}
        for column, codes in self._labelings.items():
            alone[column]._set_labels({column: codes}, self._sample.with_labelings([codes]))
        return alone

    def _set_labels(self, labelings: Mapping[str, Codes], sample: LabelSample) -> None:
        self._labelings, self._sample = labelings, sample
        self.columns = list(labelings)
        self.are_clusterings = all(is_clustering(self._adata, column) for column in labelings)
        self.fit_in = cache(sample.in_embedding)
        self.records_hold = cache(self._records_hold)
        self._agreeing = cache(lambda graph: sample.on_graph(graph).agreeing)

    def claimed(self, graph: GraphRecord) -> list[Embedding]:
        return claimed_embeddings(self._adata, graph)

    def best_graph(self, on: Embedding | None = None) -> GraphRecord | None:
        """The graph that the labels fit best; among those built `on` an embedding, if any is."""
        graphs = self.graphs
        if on is not None:
            graphs = [graph for graph in graphs if self.built_on(graph) == on] or graphs
        if len(graphs) <= 1:
            return graphs[0] if graphs else None
        if logged := [g for g in graphs if self._is_logged(g) and self.could_be_source(g)]:
            return logged[0]
        graphs = sorted(graphs, key=self._unlikeliness)
        measurable = [graph for graph in graphs if self._is_measurable(graph)]
        if not measurable:
            return graphs[0]
        most = max(map(self._agreeing, measurable))
        fitting = [g for g in measurable if self._agreeing(g) >= min(_FITS, most - _TIE)]
        if len(fitting) == 1:
            return fitting[0]
        if proven := [graph for graph in fitting if True in self.records_hold(graph)]:
            return proven[0]
        whole = {graph: self._whole(graph) for graph in fitting}
        return next(g for g in fitting if whole[g] >= max(whole.values()) - _TIE)

    def fits(self, graph: GraphRecord) -> bool:
        """Whether the labels fit the graph as well as its own clusters would."""
        return self._is_measurable(graph) and self._agreeing(graph) >= _FITS

    def misfits(self, graph: GraphRecord) -> bool:
        """Whether they fit too poorly even for clusters of the same embedding."""
        return self._is_measurable(graph) and self._agreeing(graph) < _MISFITS

    def could_be_source(self, graph: GraphRecord) -> bool:
        """Whether the labels fit it, or that cannot be tested."""
        return not self._is_measurable(graph) or self.fits(graph)

    def was_clustered(self, graph: GraphRecord) -> bool:
        """Whether the labels came from this graph, by stricter tests that read all its edges."""
        if not self.fits(graph):
            return False
        verdicts = self.records_hold(graph)
        if True in verdicts:
            return True
        # Editing the labels breaks a record too, so that counts only against an unlikely graph.
        if False in verdicts and not self._is_for_clustering(graph):
            return False
        return self._whole(graph) >= _FITS

    def made_other_labels(self, graph: GraphRecord) -> bool:
        """Whether some column that Leiden or Louvain is said to have made fits the graph."""
        if graph.edges is None:
            return False
        for column in self._adata.obs.columns:
            if is_clustering(self._adata, column):
                with suppress(ValueError):
                    sample = LabelSample(self._adata, [read_labels(self._adata, column).codes])
                    if sample.on_graph(graph).agreeing >= _FITS:
                        return True
        return False

    def _whole(self, graph: GraphRecord) -> float:
        """The fit that counts clusters in pieces against a graph.

        That takes all its edges, and so is spared if a sample of its embedding shows no pieces.
        """
        embedding = self.built_on(graph)
        fit = None if embedding is None else self.fit_in(embedding)
        if fit is not None and fit.whole >= fit.agreeing - _TIE:
            return self._agreeing(graph)
        return self._sample.on_graph(graph, find_pieces=True).whole

    def _is_logged(self, graph: GraphRecord) -> bool:
        """Whether Seurat says that it made all the labels on this graph."""
        records = [seurat_record(self._adata, column) for column in self.columns]
        return {record and record.graph_key for record in records} == {graph.key}

    def _is_measurable(self, graph: GraphRecord) -> bool:
        return bool(self.columns) and graph.edges is not None

    def _is_for_clustering(self, graph: GraphRecord) -> bool:
        embedding = self.built_on(graph)
        return embedding is not None and is_for_clustering(embedding.key)

    def _unlikeliness(self, graph: GraphRecord) -> tuple[bool, bool]:
        """The order among graphs that fit equally well. "leiden_scvi" names the graph "scvi"."""
        named = any(graph.key.lower() in column.lower() for column in self.columns)
        return not self._is_for_clustering(graph), not named

    def _records_hold(self, graph: GraphRecord) -> list[bool | None]:
        return [
            record_holds(leiden_record(self._adata, column), graph, codes)
            for column, codes in self._labelings.items()
        ]
