"""What ``uns`` claims about the graphs and the labels. A malformed claim counts as none."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from anndata import AnnData

from ..._checks import missing_key
from ..results.loading import owned_fields, result_keys
from ..results.uns_values import NONE_AS_TEXT

DEFAULT_GRAPH = "neighbors"
_GRAPH_SUFFIXES = ("connectivities", "snn")
_SEURAT_COLUMN = re.compile(r"(?P<graph>.*snn)_res\.(?P<resolution>[0-9]+(\.[0-9]+)?)")
_METRIC_SYNONYMS = {"angular": "cosine"}


@dataclass(frozen=True)
class GraphRecord:
    """A stored neighbour graph, and how it is said to have been built; None where nothing is said.

    Attributes
    ----------
    key
        Its name as `neighbors_key`: that of its record, or of its matrix if it has no record.
    edges
        The cells x cells connectivities, unread if they are on disk; None if they are gone.
    obsp, is_scanpys_default
        Their key in ``obsp``, if they are there; and whether scanpy takes them if none is named.
    distances
        Likewise the distances to the neighbours, if they are plainly in its `metric`.
    n_skipped
        The leading columns of `use_rep` that were left out, before its `n_pcs`.
    peculiarity
        What sets it apart from the usual graphs of scanpy and Seurat, in words.
    shares_neighbors, prune
        Whether it is of Seurat's kind, and the weight below which its edges were dropped.
    """

    key: str
    edges: Any = field(compare=False)
    distances: Any = field(default=None, compare=False)
    obsp: str | None = field(default=None, compare=False)
    is_scanpys_default: bool = field(default=False, compare=False)
    use_rep: str | None = None
    n_pcs: int | None = None
    n_skipped: int = 0
    n_neighbors: int | None = None
    metric: str | None = None
    peculiarity: str | None = None
    batch_balanced: bool = False
    shares_neighbors: bool = False
    prune: float | None = None

    def __str__(self) -> str:
        return "the neighbour graph" if self.key == DEFAULT_GRAPH else f"the graph {self.key!r}"


@dataclass(frozen=True)
class LeidenRecord:
    """How Leiden is said to have made a column.

    Attributes
    ----------
    n_neighbors
        Only for a graph that our sweep built and did not store.
    modularity
        That of the labels on their graph, which scanpy records since version 1.12.
    """

    resolution: float
    n_iterations: int
    n_neighbors: int | None
    modularity: float | None


@dataclass(frozen=True)
class SeuratRecord:
    """How ``FindClusters`` is said to have made a column, and on which graph."""

    resolution: float
    algorithm: str
    graph_key: str | None


def graph_records(adata: AnnData) -> list[GraphRecord]:
    """Every neighbour graph, with a record or without; scanpy's default one comes first."""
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
    for name in adata.obsp:
        if name.endswith(_GRAPH_SUFFIXES) and name not in described:
            key = name.removesuffix("connectivities").removesuffix("_") or DEFAULT_GRAPH
            snn = name.endswith("snn")
            graphs.append(
                GraphRecord(
                    key,
                    adata.obsp[name],
                    obsp=name,
                    peculiarity="has no record",
                    shares_neighbors=snn,
                )
            )
    return sorted(graphs, key=lambda graph: (graph.key != DEFAULT_GRAPH, graph.key))


def find_graph(adata: AnnData, neighbors_key: str) -> GraphRecord:
    """The graph that a user names."""
    graphs = {graph.key: graph for graph in graph_records(adata)}
    if not isinstance(neighbors_key, str) or neighbors_key not in graphs:
        raise missing_key(neighbors_key, "the neighbour graphs (`neighbors_key`)", graphs)
    return graphs[neighbors_key]


def _graph_record(
    adata: AnnData, key: str, entry: Mapping[str, Any], edges_key: str
) -> GraphRecord:
    params = _params(entry)
    distances_key = _text(entry.get("distances_key")) or "distances"
    snn = (_text(params.get("method")) or "").startswith("snn")
    plain_distances = not (snn or "bbknn" in params or _has_custom_metric(params))
    use_rep, n_pcs = _text(params.get("use_rep")), _number(params.get("n_pcs"))
    if use_rep is None and n_pcs == 0:  # An old way to tell scanpy to use X.
        use_rep = "X"
    metric = _text(params.get("metric"))
    return GraphRecord(
        key,
        _matrix(adata, edges_key, entry.get("connectivities")),
        _matrix(adata, distances_key, entry.get("distances")) if plain_distances else None,
        obsp=edges_key if edges_key in adata.obsp else None,
        is_scanpys_default=key == DEFAULT_GRAPH and edges_key == "connectivities",
        use_rep=use_rep,
        n_pcs=int(n_pcs or 0) or None,
        n_skipped=int(_number(params.get("n_skipped")) or 0),
        n_neighbors=_n_neighbors(params),
        metric=_METRIC_SYNONYMS.get(metric or "", metric),
        peculiarity=_peculiarity(params),
        batch_balanced="bbknn" in params,
        shares_neighbors=snn,
        prune=_number(params.get("prune")),
    )


def _matrix(adata: AnnData, key: str, in_record: Any) -> Any:
    """Before version 1.5, scanpy kept a graph's matrices in the record itself."""
    matrix = adata.obsp.get(key, in_record)
    return matrix if getattr(matrix, "shape", None) == (adata.n_obs, adata.n_obs) else None


def _n_neighbors(params: Mapping[str, Any]) -> int | None:
    number = _number(params.get("n_neighbors"))
    return max(2, int(number)) if number else None


def _peculiarity(params: Mapping[str, Any]) -> str | None:
    method = _text(params.get("method"))
    if "bbknn" in params:
        return "was built by BBKNN"
    if method not in (None, "umap", "snn"):
        return f"was built with the method {method!r}"
    return "was built with a custom metric" if _has_custom_metric(params) else None


def _has_custom_metric(params: Mapping[str, Any]) -> bool:
    metric, arguments = params.get("metric", "euclidean"), params.get("metric_kwds")
    return _text(metric) is None or (isinstance(arguments, Mapping) and bool(arguments))


def leiden_record(adata: AnnData, column: str) -> LeidenRecord | None:
    """The record that ``sc.tl.leiden`` leaves under the name of its column, if there is one."""
    params = _params(adata.uns.get(column))
    n_iterations = _scalar(params.get("n_iterations"))
    resolution = 1.0 if params.get("resolution") is None else _number(params["resolution"])
    if not isinstance(n_iterations, Real) or not resolution:
        return None
    # "Until nothing changes" (-1) need never end in igraph; after five passes little does.
    n_iterations = int(_number(n_iterations) or 5)
    modularity = _number(adata.uns[column].get("modularity"))
    return LeidenRecord(resolution, n_iterations, _n_neighbors(params), modularity)


def seurat_record(adata: AnnData, column: str) -> SeuratRecord | None:
    """From Seurat's command log, or else from a name such as "RNA_snn_res.0.5"."""
    params = _params(adata.uns.get(column))
    resolution = _number(params.get("resolution"))
    if _text(params.get("made_by")) == "Seurat" and resolution:
        algorithm = _text(params.get("algorithm")) or "louvain"
        return SeuratRecord(resolution, algorithm, _text(params.get("neighbors_key")))
    name = _SEURAT_COLUMN.fullmatch(str(column))
    if name is None or resolution or not float(name["resolution"]):
        return None
    return SeuratRecord(float(name["resolution"]), "louvain", name["graph"])


def is_clustering(adata: AnnData, column: str) -> bool:
    """Whether a record in ``uns`` says that Leiden or Louvain made the column."""
    return "resolution" in _params(adata.uns.get(column))


def own_record(adata: AnnData, column: str) -> tuple[str, range] | None:
    """If one of our tools made the column, the key and columns of the embedding that it used."""
    for key in result_keys(adata):
        if column in owned_fields(adata.uns[key])["obs"]:
            params = _params(adata.uns[key])
            use_rep, n_pcs = _text(params.get("use_rep")), _number(params.get("n_pcs"))
            start = int(_number(params.get("n_skipped")) or 0)
            if use_rep and n_pcs:
                return use_rep, range(start, start + int(n_pcs))
    return None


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
