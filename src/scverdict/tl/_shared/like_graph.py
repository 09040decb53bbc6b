"""Building a neighbour graph like a stored one."""

from dataclasses import replace
from typing import TypeVar

from ..._adata.origin import GraphRecord
from ..._core.clusterers.on_graph import GraphClusterer, can_measure

C = TypeVar("C", bound=GraphClusterer)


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
