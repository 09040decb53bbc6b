"""What the data says of where a column came from, each thing measured once and on demand."""

from functools import cache

import numpy as np
from anndata import AnnData

from ..._types import Mask
from ..embedding import Embedding
from ..labels import Labels
from .candidates import covers, is_for_clustering, stored_embeddings
from .graph_source import built_on
from .graphs import among, edges_from, has_modularity
from .label_fit import LabelSample
from .records import GraphRecord, clustering_record, graph_records

_FITS, _MISFITS = 0.95, 0.88
"""Shares of cells that agree with their neighbours. On the graph that Leiden was given it is above
the first, and on a graph of the same embedding with more neighbours above the second."""
_TIE, _OTHER_CELLS = 0.005, 3_000


class Places:
    """The `graphs` and `embeddings` in which the cells in `mask` could have been clustered.

    With `neighbors_key`, that graph is the only one.
    """

    def __init__(self, adata: AnnData, mask: Mask, neighbors_key: str | None) -> None:
        self.adata, self.mask, self.graph_is_named = adata, mask, neighbors_key is not None
        self.graphs = [among(graph, mask) for graph in graph_records(adata, neighbors_key)]
        self.embeddings = stored_embeddings(adata, mask)
        self.sample = LabelSample(adata, mask)
        self.built_on = cache(lambda graph: built_on(adata, graph, self.embeddings))

    def for_these_cells(self, graph: GraphRecord) -> bool:
        """False for the graph of a sketch, if the cells are not those of the sketch."""
        embedding = self.built_on(graph)
        return self.graph_is_named or embedding is None or covers(self.adata, embedding, self.mask)

    def is_for_clustering(self, graph: GraphRecord) -> bool:
        """False for a graph of a drawing, a trajectory or the places in a tissue."""
        embedding = self.built_on(graph)
        keys = [graph.key, graph.use_rep or ""] if embedding is None else [embedding.key]
        return all(map(is_for_clustering, keys))


class Evidence:
    """On the `labels` that those cells have in `column`; both are None for a tool without labels.

    `alias` is the column that was asked for, which may be a copy of that one.

    Attributes
    ----------
    clustering
        The record of that column.
    fit_in
        Gives the labels' fit in an embedding.
    record_holds
        Gives, for a graph, whether they are known to be as Leiden left them on it.
    """

    def __init__(
        self,
        places: Places,
        column: str | None = None,
        labels: Labels | None = None,
        alias: str = "",
    ) -> None:
        self.places, self.column, self.labels, self._alias = places, column, labels, alias
        self.clustering = None if column is None else clustering_record(places.adata, column)
        self._codes = codes = np.full(len(places.mask), -1)
        codes[places.mask] = 0 if labels is None else labels.codes
        self.fit_in = cache(lambda embedding: places.sample.in_embedding(embedding, codes))
        self.record_holds = cache(self._record_holds)
        self._agreeing = cache(lambda graph: places.sample.on_graph(graph, codes).agreeing)

    def best_graph(self, on: Embedding | None = None) -> GraphRecord | None:
        """The graph that the labels fit best; among those built `on` an embedding, if any is."""
        places = self.places
        graphs = list(filter(places.for_these_cells, places.graphs))
        if on is not None:
            graphs = [graph for graph in graphs if places.built_on(graph) == on] or graphs
        if len(graphs) <= 1:
            return graphs[0] if graphs else None
        for graph in graphs:
            if self.clustering and graph.key == self.clustering.graph_key and self.may_fit(graph):
                return graph
        graphs.sort(key=self._unlikeliness)
        measurable = list(filter(self._is_measurable, graphs))
        if not measurable:
            return graphs[0]
        most = max(map(self._agreeing, measurable))
        fitting = [g for g in measurable if self._agreeing(g) >= min(_FITS, most - _TIE)]
        if len(fitting) == 1:
            return fitting[0]
        if proven := list(filter(self.record_holds, fitting)):
            return proven[0]
        whole = {graph: self._whole(graph) for graph in fitting}
        return next(g for g in fitting if whole[g] >= max(whole.values()) - _TIE)

    def fits(self, graph: GraphRecord) -> bool:
        """Whether the labels fit the graph as well as its own clusters would."""
        return self._is_measurable(graph) and self._agreeing(graph) >= _FITS

    def may_fit(self, graph: GraphRecord, least: float = _FITS) -> bool:
        """Whether they do, or the graph is gone or too torn to tell."""
        return not self._is_measurable(graph) or graph.is_torn or self._agreeing(graph) >= least

    def misfits(self, graph: GraphRecord) -> bool:
        """Whether they fit too poorly even for clusters of the same embedding."""
        return not self.may_fit(graph, _MISFITS)

    def is_of_a_part(self, graph: GraphRecord | None) -> bool:
        """Whether these are only some of the cells that were clustered on the graph.

        A slice shows that by a torn graph, or by gaps in the numbers of the clusters.
        """
        if graph is not None and self.record_holds(graph):
            return False
        names = self.labels.names if self.labels else []
        has_gaps = all(map(str.isdecimal, names)) and max(map(int, names), default=0) > len(names)
        others = np.flatnonzero(~self.places.mask)
        if graph is None or graph.edges is None:
            return has_gaps or bool(len(others))
        # Beside a sketch, the other cells have no edges.
        sample = others[:: 1 + len(others) // _OTHER_CELLS]
        return (
            has_gaps or graph.is_torn or bool(len(sample) and edges_from(graph.edges, sample).nnz)
        )

    def was_clustered(self, graph: GraphRecord) -> bool:
        """Whether the labels came from this graph, by stricter tests that read all its edges."""
        if not self.fits(graph):
            return False
        holds = self.record_holds(graph)
        # Editing the labels breaks a record too, so that counts only against an unlikely graph.
        if holds or (holds is False and not self.places.is_for_clustering(graph)):
            return holds
        return self._whole(graph) >= _FITS

    def _whole(self, graph: GraphRecord) -> float:
        """The fit that counts clusters in pieces against a graph.

        That takes all its edges, and so is spared if a sample of its embedding shows no pieces.
        """
        embedding = self.places.built_on(graph)
        fit = None if embedding is None else self.fit_in(embedding)
        if fit is not None and fit.whole >= fit.agreeing - _TIE:
            return self._agreeing(graph)
        return self.places.sample.on_graph(graph, self._codes, find_pieces=True).whole

    def _is_measurable(self, graph: GraphRecord) -> bool:
        return self.labels is not None and graph.edges is not None

    def _unlikeliness(self, graph: GraphRecord) -> tuple[bool, ...]:
        """The order among graphs that fit equally well. "leiden_scvi" names the graph "scvi"."""
        is_named = graph.key.lower() in f"{self.column} {self._alias}".lower()
        has_source = self.places.built_on(graph) is not None
        return (
            not (has_source and self.places.is_for_clustering(graph)),
            not is_named,
            graph.edges is None,
        )

    def _record_holds(self, graph: GraphRecord) -> bool | None:
        record = self.clustering
        if record is None or record.modularity is None or graph.edges is None:
            return None
        return bool(self.places.mask.all()) and has_modularity(graph, self._codes, record)
