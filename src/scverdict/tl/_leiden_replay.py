"""Repeating the user's Leiden clustering: on which graph, and at which resolution."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

from anndata import AnnData

from .._adata import Cells, Labels, Result
from .._adata.origin import (
    GraphRecord,
    earlier_labels,
    first_clustering,
    leiden_record,
    read_edges,
    record_holds,
)
from .._core.clusterers.graph import Graph
from .._core.clusterers.leiden import Leiden, can_measure
from .._core.cps.replay import (
    Replay,
    find_refinements,
    find_resolution,
    first_that_fits,
    replay_as_given,
    replay_by_search,
)
from .._core.partition import compact
from .._types import Array, Floats

_SMALL_LEAD = 0.01
"""A difference of mean Jaccard indices."""


def leiden_like(graph: GraphRecord | None) -> Leiden:
    """Leiden with the neighbours and the metric of a stored graph, as far as we can build it."""
    leiden = Leiden()
    if graph is None or graph.batch_balanced:  # BBKNN's few neighbours are those of each batch.
        return leiden
    metric = graph.metric if graph.metric and can_measure(graph.metric) else leiden.metric
    return replace(leiden, n_neighbors=graph.n_neighbors or leiden.n_neighbors, metric=metric)


@dataclass
class LeidenReplayer:
    """Finds the replay of the labels of `cells`, on the sample `rows` at the coordinates `X`.

    Attributes
    ----------
    resolution, n_neighbors
        The user's arguments, which replace the recorded ones.
    may_use_stored_graph
        False if the user's other arguments are about a graph that we build.
    """

    adata: AnnData
    cells: Cells
    rows: Array
    X: Floats
    resolution: float | None
    n_neighbors: int | None
    may_use_stored_graph: bool
    seed: int

    def __post_init__(self) -> None:
        origin, column = self.cells.origin, str(self.cells.groupby)
        assert origin is not None
        self._graph_record, self._record = origin.graph, leiden_record(self.adata, column)
        self._has_stored = origin.graph_is_usable and self.may_use_stored_graph
        self._codes = self.cells.codes[self.rows]
        self._earlier = earlier_labels(Labels(self.cells.codes, self.cells.names))
        self._stored_graph: Graph | None = None
        self._by_search = cache(self._search)
        # A resolution means another granularity on other cells, so the record serves only for all.
        self._recorded = self._record is not None and len(self.rows) == self.adata.n_obs
        self._record_holds = None
        if self._recorded and origin.graph_is_usable:
            self._record_holds = record_holds(self._record, origin.graph, self.cells.codes)

    @property
    def may_be_edited(self) -> bool:
        """Whether Leiden is said to have made the labels, with no proof that they are still its."""
        return self._recorded and self.resolution is None and not self._record_holds

    def find(self, result: Result) -> Replay:
        """The best replay; what a reader must know of it goes to `result`."""
        replay = first_that_fits(self._attempts())
        self._explain(result, replay)
        return replay

    def is_on_stored_graph(self, replay: Replay) -> bool:
        return replay.graph is self._stored_graph

    def _attempts(self) -> Iterator[Replay]:
        """From the most faithful to the records to the least."""
        stored_first = self._has_stored and self._obstacle is not None
        graph = self._stored if stored_first else self._rebuilt
        if self.resolution is not None:
            leiden = replace(self._leiden, resolution=self.resolution)
            yield replay_as_given(graph, leiden, "argument", self._codes, self.seed)
            return
        if self._recorded and not self._earlier:
            yield self._best_of_record_and_search(graph)
            if self._has_stored and not stored_first:  # It may not be what its record says.
                yield self._as_recorded(self._stored)
            if self._record_holds:
                return
        yield self._by_search(graph)
        if stored_first:
            yield self._by_search(self._rebuilt)

    def _best_of_record_and_search(self, graph: Graph) -> Replay:
        """A record that is known to be out of date must do as well as the search, not just fit."""
        as_recorded = self._as_recorded(graph)
        if self._record_holds is not False:
            return as_recorded
        by_search = self._by_search(graph)
        lead = by_search.reproduction.jaccard - as_recorded.reproduction.jaccard
        return by_search if lead > _SMALL_LEAD else as_recorded

    def _as_recorded(self, graph: Graph) -> Replay:
        return replay_as_given(graph, self._leiden, "record", self._codes, self.seed)

    def _search(self, graph: Graph) -> Replay:
        if self._earlier:
            return self._in_steps(graph)
        return replay_by_search(graph, self._leiden, self._codes, self.seed)

    def _in_steps(self, graph: Graph) -> Replay:
        """The column's own record is that of the last step; the first has its own column."""
        leiden, seed = self._leiden, self.seed
        levels = [*(labels.codes[self.rows] for labels in self._earlier), self._codes]
        refinements = find_refinements(graph, leiden, levels, self._recorded, seed)
        first = first_clustering(self.adata, self._earlier[0], self.cells.mask)
        if first is None:
            resolution = find_resolution(graph, leiden, levels[0], False, seed)
        else:
            codes, record = first
            leiden = replace(leiden, resolution=record.resolution)
            resolution = find_resolution(
                graph, leiden, compact(codes[self.rows]), self._recorded, seed
            )
        stepwise = replace(leiden, resolution=resolution, refinements=refinements)
        return replay_as_given(graph, stepwise, "search", self._codes, seed)

    @cached_property
    def _leiden(self) -> Leiden:
        leiden, record = leiden_like(self._graph_record), self._record
        if record is not None:
            n_neighbors = record.n_neighbors or leiden.n_neighbors
            leiden = Leiden(record.resolution, n_neighbors, leiden.metric, record.n_iterations)
        return replace(leiden, n_neighbors=self.n_neighbors or leiden.n_neighbors)

    @cached_property
    def _rebuilt(self) -> Graph:
        return self._leiden.graph(self.X)

    @property
    def _stored(self) -> Graph:
        if self._stored_graph is None:
            assert self._graph_record is not None
            edges = read_edges(self._graph_record, self.cells.mask)
            self._stored_graph = Graph(edges).shrunk_to(self.rows)
        return self._stored_graph

    @cached_property
    def _obstacle(self) -> str | None:
        """Why a graph that we build would not be of the stored one's kind."""
        graph = self._graph_record
        if graph is None:
            return None
        if graph.metric and not graph.peculiarity and not can_measure(graph.metric):
            return f"was built with the metric {graph.metric!r}"
        return graph.peculiarity

    def _explain(self, result: Result, replay: Replay) -> None:
        graph, column = self._graph_record, self.cells.groupby
        if self.is_on_stored_graph(replay):
            why = self._obstacle or "gives the labels back better than one that we build"
            result.notice(f"re-clustering subsamples of {graph} itself, without noise: it {why}")
        elif graph is not None and self._obstacle and self.n_neighbors is None:
            result.notice(f"{graph} {self._obstacle}; re-clustering scanpy's usual kind of graph")
        if replay.leiden.refinements:
            result.notice(f"re-clustering in steps, as {column!r} has subclusters")
        elif self._recorded and replay.source == "search":
            result.notice(
                f"Leiden at the recorded resolution {self._leiden.resolution:g} does not give the "
                f"labels in {column!r}, so they or the graph have changed since; using "
                f"{replay.leiden.resolution:g}, which gives them back better"
            )
