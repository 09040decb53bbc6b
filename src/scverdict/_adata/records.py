"""The neighbour graph, and what scanpy recorded of how it and the labels were made."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from .._checks import MissingKeyError
from .._types import Mask
from .access import in_memory, stored_params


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


def read_graph(adata: AnnData, rows: Mask) -> Any:
    """The connectivities among some cells, as CSR."""
    record = adata.uns.get("neighbors", {})
    key = str(record["connectivities_key"]) if "connectivities_key" in record else "connectivities"
    if key not in adata.obsp:
        raise MissingKeyError(
            f"There is no neighbour graph (`adata.obsp[{key!r}]`) to cluster. Run "
            "`sc.pp.neighbors(adata)`, pass `n_neighbors`, or compare columns with `groupby`."
        )
    graph = sparse.csr_array(in_memory(adata.obsp[key]))
    if not np.isfinite(graph.data).all() or (graph.data < 0).any():
        raise ValueError(f"`adata.obsp[{key!r}]` has NaN or negative weights. Build it again.")
    return graph if rows.all() else graph[np.flatnonzero(rows)][:, np.flatnonzero(rows)]
