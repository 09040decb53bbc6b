"""Repeating the user's clustering: with which clusterer, on which graph, at which resolution."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

from anndata import AnnData

from ..._adata import Cells, NewResult
from ..._adata.origin import GraphRecord, earlier_labels, first_clustering, read_edges
from ..._core.clusterers.leiden import Leiden
from ..._core.clusterers.on_graph import Graph, GraphClusterer, Refinement, can_measure
from ..._core.clusterers.seurat import Seurat
from ..._core.cps.replay import Replay, best_resolution, first_that_fits, is_clearly_better, replay
from ..._core.partition import compact, members
from ..._types import Codes, Floats, Ints

C = TypeVar("C", bound=GraphClusterer)


@dataclass
class Replayer:
    """Makes the labels of `cells` again, for the sample `rows` at `X`.

    Labels that were copied or merged from a column are made as that was, and merged likewise.

    Attributes
    ----------
    resolution, n_neighbors
        The user's arguments, which replace the recorded ones.
    may_use_stored_graph
        False if the user's other arguments are about a graph that we build.
    """

    adata: AnnData
    cells: Cells
    rows: Ints
    X: Floats
    resolution: float | None
    n_neighbors: int | None
    may_use_stored_graph: bool
    seed: int
    n_jobs: int | None

    def __post_init__(self) -> None:
        assert self.cells.origin is not None
        assert self.cells.origin.evidence.labels is not None
        self._origin, self._labels = self.cells.origin, self.cells.origin.evidence.labels
        if self.resolution is not None:  # It is to give the labels as they are.
            self._labels = self.cells.labelings[str(self.cells.groupby)]
        self._earlier = earlier_labels(self._labels)
        # A resolution means another granularity on other cells, so a record serves only for all.
        is_of_a_part = self._origin.evidence.is_of_a_part(self._origin.graph)
        self._all_cells = len(self.rows) == len(self.cells.codes) and not is_of_a_part

    def best(self, wanted: str) -> Replay:
        """By the `wanted` clusterer; for "auto" by the likelier, unless the other is better."""
        first, *others = self._clusterers(wanted)
        best = first_that_fits(self._attempts(first))
        for other in others:
            if not best.is_settled:
                rival = first_that_fits(self._attempts(other))
                best = rival if is_clearly_better(rival, best) else best
        if len(self._labels.names) == len(self.cells.names):
            return best
        codes = self.cells.codes[self.rows]
        merging = replace(best.clusterer, merged_as=compact(codes))
        return replay(best.graph, merging, best.source, codes, self.seed, self.n_jobs)

    def _clusterers(self, wanted: str) -> list[GraphClusterer]:
        """With the recorded settings, the likeliest first."""
        graph, record = self._origin.graph, self._origin.clustering
        snn = graph if graph is not None and graph.shares_neighbors else None
        leiden, seurat = with_neighbors_of(graph, Leiden()), with_neighbors_of(snn, Seurat())
        if snn is not None and snn.prune is not None:
            seurat = replace(seurat, prune=snn.prune)
        made_by = record and record.clusterer
        if record is not None:
            n_neighbors = record.n_neighbors or leiden.n_neighbors
            leiden = replace(leiden, n_neighbors=n_neighbors, n_iterations=record.n_iterations)
            # Seurat's third algorithm, SLM, refines Louvain's communities much as Leiden does.
            algorithm = "louvain" if record.algorithm == "louvain" else "leiden"
            seurat = replace(seurat, algorithm=algorithm)
        if wanted == "auto" and (self.resolution or self.n_neighbors):
            # The same numbers mean something else to each clusterer, so only a record can choose.
            wanted = "seurat" if made_by == "seurat" else "leiden"
        if wanted != "auto":
            return [seurat if wanted == "seurat" else leiden]
        if made_by == "leiden" or (made_by == "other" and snn is None):
            return [leiden]
        is_like_seurat = made_by or snn or str(self._origin.evidence.column).startswith("seurat_")
        return [seurat, leiden] if is_like_seurat else [leiden, seurat]

    def _attempts(self, clusterer: GraphClusterer) -> Iterator[Replay]:
        """From the most faithful to the records to the least."""
        clusterer = replace(clusterer, n_neighbors=self.n_neighbors or clusterer.n_neighbors)
        codes, recorded = self._labels.codes[self.rows], self._recorded(clusterer)
        can_use_stored = self._can_use_stored(clusterer)
        stored_first = can_use_stored and self._obstacle(clusterer) is not None
        graph = self._stored if stored_first else clusterer.graph(self.X)

        def at(resolution: float, graph: Graph, source: str) -> Replay:
            method = replace(clusterer, resolution=resolution)
            return replay(graph, method, source, codes, self.seed, self.n_jobs)

        if self.resolution is not None:
            yield at(self.resolution, graph, "argument")
            return
        if recorded and self._all_cells and self._record_holds is not False and not self._earlier:
            yield at(recorded, graph, "record")
            if can_use_stored and not stored_first:  # It may not be what its record says.
                yield at(recorded, self._stored, "record")
            if self._record_holds:
                return
        yield self._by_search(graph, clusterer)
        if stored_first:
            yield self._by_search(clusterer.graph(self.X), clusterer)

    def _by_search(self, graph: Graph, clusterer: GraphClusterer) -> Replay:
        """Subclusters are made in steps. The column's own record is that of the last step."""
        levels = [labels.codes[self.rows] for labels in (*self._earlier, self._labels)]
        steps = []
        for parents, children in pairwise(levels):
            for parent, rows in enumerate(members(parents)):
                if (codes := compact(children[rows])).max() > 0:
                    within, recorded = graph.among(rows), self._recorded(clusterer)
                    resolution = self._resolution(within, clusterer, codes, recorded)
                    steps.append(Refinement(parents == parent, resolution))
        codes, recorded = levels[0], None
        if self._earlier:
            column, oldest = str(self._origin.evidence.column), self._earlier[0]
            codes, recorded = first_clustering(self.adata, column, oldest, self.cells.mask)
            codes = compact(codes[self.rows])
        resolution = self._resolution(graph, clusterer, codes, recorded)
        found = replace(clusterer, resolution=resolution, refinements=tuple(steps))
        return replay(graph, found, "search", levels[-1], self.seed, self.n_jobs)

    def _resolution(
        self, graph: Graph, clusterer: GraphClusterer, codes: Codes, recorded: float | None
    ) -> float:
        """The `recorded` one if it gives these labels, else the best."""
        if recorded and self._all_cells:
            method = replace(clusterer, resolution=recorded)
            if replay(graph, method, "record", codes, self.seed, self.n_jobs).reproduction.fits:
                return recorded
        return best_resolution(graph, clusterer, codes, self.seed, self.n_jobs)

    def _recorded(self, clusterer: GraphClusterer) -> float | None:
        """The recorded resolution, if it is that clusterer's."""
        record = self._origin.clustering
        return record.resolution if record and record.clusterer == clusterer.name else None

    @property
    def _record_holds(self) -> bool | None:
        origin = self._origin
        return origin.evidence.record_holds(origin.graph) if origin.graph_is_usable else None

    def _can_use_stored(self, clusterer: GraphClusterer) -> bool:
        graph = self._origin.graph
        suits = graph is not None and (graph.shares_neighbors or clusterer.name == "leiden")
        return suits and self._origin.graph_is_usable and self.may_use_stored_graph

    def _obstacle(self, clusterer: GraphClusterer) -> str | None:
        """Why the clusterer would not build a graph of the stored one's kind."""
        graph = self._origin.graph
        is_seurats, obstacle = graph and graph.shares_neighbors, obstacle_to_rebuilding(graph)
        if clusterer.name == "seurat":
            return obstacle if is_seurats else None
        return obstacle or ("was built by Seurat" if is_seurats else None)

    @cached_property
    def _stored(self) -> Graph:
        assert self._origin.graph is not None
        return Graph(read_edges(self._origin.graph, self.cells.mask)).shrunk_to(self.rows)

    def is_on_stored_graph(self, found: Replay) -> bool:
        return found.graph is vars(self).get("_stored")  # Without reading it, if it is unread.

    def may_be_edited(self, found: Replay) -> bool:
        """Whether its clusterer is said to have made the labels, with no proof that it did."""
        is_recorded = self._recorded(found.clusterer) and self._all_cells
        return bool(is_recorded and found.source != "argument" and not self._record_holds)

    def explain(self, found: Replay, result: NewResult) -> None:
        """Add what a reader must know of the replay to `result`."""
        clusterer, graph, column = found.clusterer, self._origin.graph, self._origin.evidence.column
        obstacle, recorded = self._obstacle(clusterer), self._recorded(clusterer)
        if self.is_on_stored_graph(found):
            why = obstacle or "gives the labels back better than one that we build"
            result.notice(f"re-clustering subsamples of {graph} itself, without noise: it {why}")
        elif obstacle and self.n_neighbors is None:
            maker = "Seurat" if clusterer.name == "seurat" else "scanpy"
            result.notice(f"{graph} {obstacle}; re-clustering {maker}'s usual kind of graph")
        if clusterer.merged_as is not None:
            result.notice(
                f"the labels merge the clusters of {column!r}, so each re-clustering repeats that "
                "clustering, and then gives every cluster the label that most of its cells have"
            )
        is_another = found.source == "search" and clusterer.resolution != recorded
        if clusterer.refinements:
            result.notice(f"re-clustering in steps, as {column!r} has subclusters")
        elif recorded and is_another and len(self.rows) == len(self.cells.codes):
            result.notice(
                f"the recorded resolution {recorded:g} was for other cells, labels or edges than "
                f"these; using {clusterer.resolution:g}, which gives the clusters back best"
            )


def with_neighbors_of(graph: GraphRecord | None, clusterer: C) -> C:
    """The `clusterer` with the graph's number of neighbours and metric, as far as we have it."""
    if graph is None or graph.batch_balanced:  # BBKNN's few neighbours are those of each batch.
        return clusterer
    metric = graph.metric if graph.metric and can_measure(graph.metric) else clusterer.metric
    return replace(clusterer, n_neighbors=graph.n_neighbors or clusterer.n_neighbors, metric=metric)


def obstacle_to_rebuilding(graph: GraphRecord | None) -> str | None:
    """Why a graph that we build would not be of the kind of this one; None if it would."""
    if graph is None:
        return None
    if graph.metric and not graph.peculiarity and not can_measure(graph.metric):
        return f"was built with the metric {graph.metric!r}"
    return graph.peculiarity
