"""What scanpy recorded of how labels were made."""

from typing import Any

from anndata import AnnData

from .access import stored_params


def graph_options(adata: AnnData) -> dict[str, Any]:
    """The recorded ``n_neighbors`` and ``metric`` of the neighbour graph."""
    graph = stored_params(adata, "neighbors")
    options: dict[str, Any] = {}
    if graph.get("n_neighbors"):
        options["n_neighbors"] = max(2, int(graph["n_neighbors"]))
    if isinstance(graph.get("metric"), str) and graph["metric"] != "precomputed":
        options["metric"] = graph["metric"]
    return options


def leiden_options(adata: AnnData, column: str) -> dict[str, Any]:
    """The recorded ``resolution`` and ``n_iterations``; empty unless Leiden made the column."""
    record = stored_params(adata, column)
    if "n_iterations" not in record:
        return {}
    n_iterations = int(record["n_iterations"])
    return {
        "resolution": float(1 if record.get("resolution") is None else record["resolution"]),
        # "Until nothing changes" need never end in igraph; after five passes little does.
        "n_iterations": n_iterations if n_iterations > 0 else 5,
    }
