"""Scanpy's clusterer and Seurat's, each with the settings that an object records."""

from dataclasses import dataclass, replace
from typing import TypeVar

from anndata import AnnData

from ..._adata.origin import GraphRecord, is_clustering, leiden_record, seurat_record
from ..._core.clusterers.leiden import Leiden
from ..._core.clusterers.on_graph import GraphClusterer, can_measure
from ..._core.clusterers.seurat import Seurat

C = TypeVar("C", bound=GraphClusterer)


@dataclass(frozen=True)
class Suspect:
    """A clusterer that may have made some labels.

    Attributes
    ----------
    name
        As the argument `clusterer` has it.
    has_record
        Whether its resolution is a recorded one.
    graph
        The stored graph, if the clusterer could run on that.
    obstacle
        Why a graph that the clusterer builds would not be of that one's kind.
    """

    name: str
    clusterer: GraphClusterer
    has_record: bool
    graph: GraphRecord | None
    obstacle: str | None


def suspects(adata: AnnData, column: str, graph: GraphRecord | None, wanted: str) -> list[Suspect]:
    """The `wanted` clusterer, or for "auto" those that may have made a column, likeliest first."""
    leiden, seurat = _leiden(adata, column, graph), _seurat(adata, column, graph)
    if wanted != "auto":
        return [seurat if wanted == "seurat" else leiden]
    if seurat.has_record:
        return [seurat, leiden]
    if is_clustering(adata, column):
        return [leiden]
    looks_like_seurat = seurat.graph is not None or column.startswith("seurat_")
    return [seurat, leiden] if looks_like_seurat else [leiden, seurat]


def leiden_like(graph: GraphRecord | None) -> Leiden:
    """Leiden with the neighbours and the metric of a stored graph, as far as we can build it."""
    return _with_neighbors_of(graph, Leiden())


def _leiden(adata: AnnData, column: str, graph: GraphRecord | None) -> Suspect:
    leiden, record = leiden_like(graph), leiden_record(adata, column)
    if record is not None:
        leiden = replace(
            leiden,
            resolution=record.resolution,
            n_neighbors=record.n_neighbors or leiden.n_neighbors,
            n_iterations=record.n_iterations,
        )
    obstacle = obstacle_to_rebuilding(graph)
    if obstacle is None and graph is not None and graph.shares_neighbors:
        obstacle = "was built by Seurat"
    return Suspect("leiden", leiden, record is not None, graph, obstacle)


def _seurat(adata: AnnData, column: str, graph: GraphRecord | None) -> Suspect:
    graph = graph if graph is not None and graph.shares_neighbors else None
    seurat, record = _with_neighbors_of(graph, Seurat()), seurat_record(adata, column)
    if graph is not None and graph.prune is not None:
        seurat = replace(seurat, prune=graph.prune)
    if record is not None:
        # Seurat's third algorithm, SLM, refines Louvain's communities much as Leiden does.
        algorithm = "louvain" if record.algorithm == "louvain" else "leiden"
        seurat = replace(seurat, resolution=record.resolution, algorithm=algorithm)
    return Suspect("seurat", seurat, record is not None, graph, obstacle_to_rebuilding(graph))


def _with_neighbors_of(graph: GraphRecord | None, clusterer: C) -> C:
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
