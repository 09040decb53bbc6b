"""Repeating the user's clustering: with which clusterer, on which graph, at which resolution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from anndata import AnnData

from ..._adata import Cells, Labels, NewResult
from ..._adata.origin import (
    earlier_labels,
    first_clustering,
    leiden_record,
    read_edges,
    record_holds,
)
from ..._core.clusterers.graph import Graph
from ..._core.clusterers.on_graph import GraphClusterer
from ..._core.cps.replay import Replay, Trials, first_that_fits
from ..._core.cps.reproduction import luck
from ..._core.partition import compact
from ..._types import Floats, Ints
from .._shared.recorded_clusterers import Suspect

_SMALL_LEAD = 0.01
"""A difference of mean Jaccard indices."""


def best_replayer(replayers: Sequence["Replayer"]) -> "Replayer":
    """The first, unless its record does not explain the labels and another clearly does better."""
    best = replayers[0]
    for other in replayers[1:]:
        reproduction = best.replay.reproduction
        as_recorded = best.replay.source == "record" and reproduction.fits
        if as_recorded or reproduction.jaccard >= 1 - _SMALL_LEAD:
            break
        rival = other.replay.reproduction.jaccard
        # On a lead within luck, the seed would choose the clusterer, and so move the tightness.
        if rival > reproduction.jaccard + max(_SMALL_LEAD, luck(rival)):
            best = other
    return best


@dataclass
class Replayer:
    """Finds how a `suspect` best gives the labels of `cells`, on the sample `rows` at `X`.

    Attributes
    ----------
    resolution, n_neighbors
        The user's arguments, which replace the recorded ones.
    may_use_stored_graph
        False if the user's other arguments are about a graph that we build.
    """

    suspect: Suspect
    adata: AnnData
    cells: Cells
    rows: Ints
    X: Floats
    resolution: float | None
    n_neighbors: int | None
    may_use_stored_graph: bool
    trials: Trials

    def __post_init__(self) -> None:
        origin, graph = self.cells.origin, self.suspect.graph
        assert origin is not None
        graph_is_usable = graph is not None and origin.graph_is_usable
        self._has_stored = graph_is_usable and self.may_use_stored_graph
        self._codes = self.cells.codes[self.rows]
        self._earlier = earlier_labels(Labels(self.cells.codes, self.cells.names))
        self._stored_graph: Graph | None = None
        self._by_search = cache(self._search)
        # A resolution means another granularity on other cells, so the record serves only for all.
        self._recorded = self.suspect.has_record and len(self.rows) == self.adata.n_obs
        self._record_holds = None
        if self._recorded and graph_is_usable:
            record = leiden_record(self.adata, str(self.cells.groupby))
            self._record_holds = record_holds(record, graph, self.cells.codes)

    @cached_property
    def replay(self) -> Replay:
        return first_that_fits(self._attempts())

    @property
    def may_be_edited(self) -> bool:
        """Whether it is said to have made the labels, with no proof that they are still its."""
        return self._recorded and self.resolution is None and not self._record_holds

    @property
    def is_on_stored_graph(self) -> bool:
        return self.replay.graph is self._stored_graph

    def _attempts(self) -> Iterator[Replay]:
        """From the most faithful to the records to the least."""
        stored_first = self._has_stored and self.suspect.obstacle is not None
        graph = self._stored if stored_first else self._rebuilt
        if self.resolution is not None:
            clusterer = replace(self._clusterer, resolution=self.resolution)
            yield self.trials.as_given(graph, clusterer, "argument", self._codes)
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
        return self.trials.as_given(graph, self._clusterer, "record", self._codes)

    def _search(self, graph: Graph) -> Replay:
        if self._earlier:
            return self._in_steps(graph)
        return self.trials.by_search(graph, self._clusterer, self._codes)

    def _in_steps(self, graph: Graph) -> Replay:
        """The column's own record is that of the last step; the first has its own column."""
        clusterer, trials, recorded = self._clusterer, self.trials, self._recorded
        levels = [*(labels.codes[self.rows] for labels in self._earlier), self._codes]
        refinements = trials.find_refinements(graph, clusterer, levels, recorded=recorded)
        first = first_clustering(self.adata, self._earlier[0], self.cells.mask)
        if first is None:
            resolution = trials.find_resolution(graph, clusterer, levels[0], recorded=False)
        else:
            codes, record = first
            clusterer = replace(clusterer, resolution=record.resolution)
            sampled = compact(codes[self.rows])
            resolution = trials.find_resolution(graph, clusterer, sampled, recorded=recorded)
        stepwise = replace(clusterer, resolution=resolution, refinements=refinements)
        return self.trials.as_given(graph, stepwise, "search", self._codes)

    @cached_property
    def _clusterer(self) -> GraphClusterer:
        clusterer = self.suspect.clusterer
        return replace(clusterer, n_neighbors=self.n_neighbors or clusterer.n_neighbors)

    @cached_property
    def _rebuilt(self) -> Graph:
        return self._clusterer.graph(self.X)

    @property
    def _stored(self) -> Graph:
        if self._stored_graph is None:
            assert self.suspect.graph is not None
            edges = read_edges(self.suspect.graph, self.cells.mask)
            self._stored_graph = Graph(edges).shrunk_to(self.rows)
        return self._stored_graph

    def explain(self, result: NewResult) -> None:
        """Add what a reader must know of the replay to `result`."""
        replay, column = self.replay, self.cells.groupby
        graph, obstacle = self.suspect.graph, self.suspect.obstacle
        if self.is_on_stored_graph:
            why = obstacle or "gives the labels back better than one that we build"
            result.notice(f"re-clustering subsamples of {graph} itself, without noise: it {why}")
        elif obstacle and self.n_neighbors is None:
            maker = "Seurat" if self.suspect.name == "seurat" else "scanpy"
            result.notice(f"{graph} {obstacle}; re-clustering {maker}'s usual kind of graph")
        if replay.clusterer.refinements:
            result.notice(f"re-clustering in steps, as {column!r} has subclusters")
        elif self._recorded and replay.source == "search":
            result.notice(
                f"{replay.clusterer.title} at the recorded resolution "
                f"{self._clusterer.resolution:g} does not give the labels in {column!r}, so they "
                f"or the graph have changed since; using {replay.clusterer.resolution:g}, which "
                "gives them back better"
            )
