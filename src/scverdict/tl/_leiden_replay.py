"""Repeating the user's Leiden clustering: on which graph, and at which resolution."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from anndata import AnnData

from .._adata import Cells, Result
from .._adata.origin import GraphRecord, leiden_record, read_edges, record_holds
from .._core.clusterers.graph import Graph
from .._core.clusterers.leiden import Leiden, can_measure
from .._core.cps.replay import (
    Replay,
    first_that_fits,
    replay_as_given,
    replay_by_search,
    replay_in_steps,
)
from .._core.partition import compact
from .._types import Array, Codes, Floats

_SMALL_LEAD = 0.01
"""A difference of mean Jaccard indices."""
_SUBCLUSTER_SUFFIXES = re.compile(r"(?<=.)(,[0-9]+)+$")
"""Scanpy calls the parts of cluster "3" "3,0" and "3,1"."""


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
        self._stored_graph: Graph | None = None
        self._searches: dict[Graph, Replay] = {}
        # A resolution means another granularity on other cells, so the record serves only for all.
        self._recorded = self._record is not None and len(self.rows) == self.adata.n_obs
        self._record_holds = None
        if self._recorded and origin.graph_is_usable:
            self._record_holds = record_holds(self._record, origin.graph, self.cells.codes)

    @property
    def may_be_edited(self) -> bool:
        """Whether Leiden is said to have made the labels, with no proof that they are still its."""
        return self._recorded and not self._record_holds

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
            yield replay_as_given(graph, leiden, "argument", self._levels[-1], self.seed)
            return
        if self._recorded and len(self._levels) == 1:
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
        return replay_as_given(graph, self._leiden, "record", self._levels[-1], self.seed)

    def _by_search(self, graph: Graph) -> Replay:
        leiden, levels, seed = self._leiden, self._levels, self.seed
        if graph not in self._searches:
            self._searches[graph] = (
                replay_by_search(graph, leiden, levels[0], seed)
                if len(levels) == 1
                else replay_in_steps(graph, leiden, levels, recorded=self._recorded, seed=seed)
            )
        return self._searches[graph]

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
    def _levels(self) -> list[Codes]:
        """The sample's labels before each round of subclustering, and as they are now."""
        names, levels = self.cells.names, []
        while True:
            levels.append(compact(np.array(names))[self.cells.codes[self.rows]])
            depths = [_depth(name) for name in names]
            if not max(depths):
                return levels[::-1]
            names = [
                name.rpartition(",")[0] if depth == max(depths) else name
                for name, depth in zip(names, depths, strict=True)
            ]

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
                f"the recorded resolution {self._leiden.resolution:g} does not fit the labels in "
                f"{column!r}; using {replay.leiden.resolution:g}, which gives them back better"
            )


def _depth(name: str) -> int:
    """How many rounds of subclustering a name shows: 2 for "3,0,1"."""
    suffixes = _SUBCLUSTER_SUFFIXES.search(name)
    return suffixes[0].count(",") if suffixes else 0
