"""What ``uns`` claims about the graphs and the labels. A malformed claim counts as none."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
from anndata import AnnData

from ..._checks import missing_key
from ..embedding import layer_key
from ..results.uns_values import NONE_AS_TEXT

DEFAULT_GRAPH = "neighbors"
_GRAPH_SUFFIXES = ("connectivities", "snn")
_SEURAT_COLUMN = re.compile(r"(?P<graph>.*snn)_res\.(?P<resolution>[0-9]+(\.[0-9]+)?)")
_METRIC_SYNONYMS = {"angular": "cosine"}
_MOST_ITERATIONS = 5
"""Of Leiden, after which little changes. A higher record is mostly a limit that was not reached."""


@dataclass(frozen=True, eq=False)
class GraphRecord:
    """A stored neighbour graph, and how it is said to have been built; None where nothing is said.

    Attributes
    ----------
    key
        Its name as `neighbors_key`: that of its record, or of its matrix if it has no record.
    edges, obsp
        The cells x cells connectivities, unread if they are on disk, and their key in ``obsp``.
    nearest, has_distances
        The matrix of each cell's own nearest cells, and whether it holds plain distances.
    built_on
        In words, what it was built on if that is no stored embedding. `use_rep` stands in for it.
    n_skipped
        The leading columns of `use_rep` that were left out, before its `n_pcs`.
    peculiarity
        What sets it apart from the usual graphs of scanpy and Seurat, in words.
    shares_neighbors, prune
        Whether it is of Seurat's kind, and the weight below which its edges were dropped.
    share_left
        Of its edges, among the selected cells. A slice or a mask takes others away.
    """

    key: str
    edges: Any
    obsp: str | None
    nearest: Any = None
    has_distances: bool = False
    is_scanpys_default: bool = False
    use_rep: str | None = None
    n_pcs: int | None = None
    built_on: str | None = None
    n_skipped: int = 0
    n_neighbors: int | None = None
    metric: str | None = None
    peculiarity: str | None = None
    batch_balanced: bool = False
    shares_neighbors: bool = False
    prune: float | None = None
    share_left: float = 1.0

    @property
    def is_torn(self) -> bool:
        return self.share_left < 1

    @property
    def is_thin(self) -> bool:
        """Whether too few edges are left to cluster it."""
        return self.edges is None or self.share_left < 0.5

    def __str__(self) -> str:
        return "the neighbour graph" if self.key == DEFAULT_GRAPH else f"the graph {self.key!r}"


@dataclass(frozen=True)
class Clustering:
    """How a column is said to have been made.

    Attributes
    ----------
    clusterer
        "leiden" is scanpy's. "other" has a resolution that means nothing to our clusterers.
    algorithm, graph_key
        Only for Seurat. The graph `is_logged`, or else only the column's name points to it.
    n_neighbors
        Only for a graph that our sweep built and did not store.
    modularity
        That of the labels on their graph, which scanpy records since version 1.12.
    """

    clusterer: Literal["leiden", "seurat", "other"]
    resolution: float | None = None
    algorithm: str = "louvain"
    graph_key: str | None = None
    is_logged: bool = False
    n_iterations: int = 2
    n_neighbors: int | None = None
    modularity: float | None = None


def graph_records(adata: AnnData, neighbors_key: str | None = None) -> list[GraphRecord]:
    """The graph that a user names; else all, with a record or without, the default one first."""
    graphs, described = [], set()
    for key, entry in adata.uns.items():
        if not isinstance(entry, Mapping):
            continue
        name = _text(entry.get("connectivities_key"))
        if name is None and key == DEFAULT_GRAPH:
            name = "connectivities"
        if name is not None:
            graphs.append(_graph_record(adata, str(key), entry, name))
            described.add(name)
    for name, edges in adata.obsp.items():
        if name.endswith(_GRAPH_SUFFIXES) and name not in described:
            key = name.removesuffix("connectivities").removesuffix("_") or DEFAULT_GRAPH
            snn = name.endswith("snn")
            graphs.append(
                GraphRecord(key, edges, name, peculiarity="has no record", shares_neighbors=snn)
            )
    if neighbors_key is None:
        return sorted(graphs, key=lambda graph: (graph.key != DEFAULT_GRAPH, graph.key))
    by_key = {graph.key: graph for graph in graphs}
    if not isinstance(neighbors_key, str) or neighbors_key not in by_key:
        raise missing_key(neighbors_key, "the neighbour graphs (`neighbors_key`)", by_key)
    return [by_key[neighbors_key]]


def _graph_record(
    adata: AnnData, key: str, entry: Mapping[str, Any], edges_key: str
) -> GraphRecord:
    params = _params(entry)
    method, metric = _text(params.get("method")) or "umap", _text(params.get("metric"))
    arguments = params.get("metric_kwds")
    has_arguments = isinstance(arguments, Mapping) and bool(arguments)
    is_custom = has_arguments or ("metric" in params and metric is None)
    is_bbknn = "bbknn" in params or "neighbors_within_batch" in params
    is_seurats = method.startswith("snn") or _text(params.get("made_by")) == "Seurat"
    peculiarity, built_on = None, _text(params.get("built_on"))
    if built_on:
        peculiarity = f"was built on {built_on}"
    elif is_bbknn:
        peculiarity = "was built by BBKNN"
    elif method not in ("umap", "snn"):
        peculiarity = f"was built with the method {method!r}"
    elif is_custom:
        peculiarity = "was built with a custom metric"
    use_rep, n_pcs = _text(params.get("use_rep")), _number(params.get("n_pcs"))
    if layer := _text(params.get("layer")):
        use_rep = layer_key(layer)
    elif use_rep is None and n_pcs == 0:  # An old way to tell scanpy to use X.
        use_rep = "X"
    nearest_key = _text(entry.get("distances_key")) or "distances"
    return GraphRecord(
        key,
        _matrix(adata, edges_key, entry.get("connectivities")),
        edges_key if edges_key in adata.obsp else None,
        nearest=_matrix(adata, nearest_key, entry.get("distances")),
        has_distances=not (is_seurats or is_bbknn or is_custom),
        is_scanpys_default=key == DEFAULT_GRAPH and edges_key == "connectivities",
        use_rep=use_rep,
        built_on=built_on,
        n_pcs=int(n_pcs or 0) or None,
        n_skipped=int(_number(params.get("n_skipped")) or 0),
        n_neighbors=_n_neighbors(params),
        metric=_METRIC_SYNONYMS.get(metric or "", metric),
        peculiarity=peculiarity,
        batch_balanced=is_bbknn,
        shares_neighbors=is_seurats,
        prune=_number(params.get("prune")),
    )


def _matrix(adata: AnnData, key: str, in_record: Any) -> Any:
    """Before version 1.5, scanpy kept a graph's matrices in the record itself."""
    matrix = adata.obsp.get(key, in_record)
    return matrix if getattr(matrix, "shape", None) == (adata.n_obs, adata.n_obs) else None


def _n_neighbors(params: Mapping[str, Any]) -> int | None:
    number = _number(params.get("n_neighbors"))
    return max(2, int(number)) if number else None


def clustering_record(adata: AnnData, column: str) -> Clustering | None:
    """From ``uns[column]``, or else from a name of Seurat's such as "RNA_snn_res.0.5"."""
    params = _params(adata.uns.get(column))
    if "resolution" not in params:
        name = _SEURAT_COLUMN.fullmatch(str(column))
        if name is None:
            return None
        return Clustering("seurat", float(name["resolution"]) or None, graph_key=name["graph"])
    resolution = 1.0 if params["resolution"] is None else _number(params["resolution"])
    if resolution and _text(params.get("made_by")) == "Seurat":
        algorithm = _text(params.get("algorithm")) or "louvain"
        graph_key = _text(params.get("neighbors_key"))
        return Clustering("seurat", resolution, algorithm, graph_key, graph_key is not None)
    n_iterations = _scalar(params.get("n_iterations"))
    if not (resolution and isinstance(n_iterations, Real)):
        return Clustering("other")
    return Clustering(
        "leiden",
        resolution,
        # "Until nothing changes" is -1, and need never end in igraph.
        n_iterations=int(min(_number(n_iterations) or np.inf, _MOST_ITERATIONS)),
        n_neighbors=_n_neighbors(params),
        modularity=_number(adata.uns[column].get("modularity")),
    )


def pca_layer(adata: AnnData) -> str | None:
    """The layer that scanpy ran the PCA on; None for ``X``."""
    return _text(_params(adata.uns.get("pca")).get("layer"))


def _params(entry: object) -> Mapping[str, Any]:
    params = entry.get("params") if isinstance(entry, Mapping) else None
    return params if isinstance(params, Mapping) else {}


def _scalar(value: Any) -> Any:
    """Older files, and those from R, hold each value as a one-element array."""
    if hasattr(value, "compute"):
        value = value.compute()
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


def _text(value: Any) -> str | None:
    value = _scalar(value)
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value if isinstance(value, str) and value not in ("", "None", NONE_AS_TEXT) else None


def _number(value: Any) -> float | None:
    """A finite number that is not negative, which is all that these records can mean."""
    try:
        number = float(_scalar(value))
    except (TypeError, ValueError):
        return None
    return number if 0 <= number < np.inf else None
