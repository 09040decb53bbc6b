"""Seurat's command log, turned into the records of graphs and clusterings that ``origin`` reads.

The log keeps the last ``FindClusters``, and the last ``FindNeighbors`` on each reduction of each
assay. Several of those may have built a graph of the same name, of which only the last is stored.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from anndata import AnnData

from .... import _log
from ...._checks import listing
from ...origin.records import clustering_record
from .values import RValue

_ALGORITHMS = {1: "louvain", 2: "louvain", 3: "slm", 4: "leiden"}
_OF_SEVERAL_MODALITIES = "FindMultiModalNeighbors"


@dataclass(frozen=True)
class _Command:
    function: str
    time: float
    params: RValue

    def texts(self, name: str) -> list[str]:
        value = self.params.item(name)
        return [text for part in value.elements() or [value] for text in part.names()]

    def numbers(self, name: str) -> list[float]:
        return self.params.item(name).numbers().tolist()

    @property
    def graphs(self) -> list[str]:
        """Those that it built: of the nearest neighbours, and then perhaps of the shared ones."""
        return self.texts("graph.name") or self.texts("knn.graph.name") + self.texts(
            "snn.graph.name"
        )

    @property
    def algorithm(self) -> str:
        """That of a clustering, which the log has as a name or as Seurat's number."""
        if names := self.texts("algorithm"):
            return names[0].lower()
        numbers = self.numbers("algorithm")
        return _ALGORITHMS.get(int(numbers[0]), "louvain") if numbers else "louvain"


def add_records(adata: AnnData, log: RValue, obsm_keys: dict[str, str]) -> None:
    """Add a record to ``uns`` for each graph that was built, and for the clustering."""
    commands = [
        _Command(name.split(".")[0], entry.slot("time.stamp").numbers().sum(), entry.slot("params"))
        for name, entry in log.pairs()
    ]
    commands.sort(key=lambda command: command.time)
    builds = [
        command
        for command in commands
        if command.function in ("FindNeighbors", _OF_SEVERAL_MODALITIES)
        and command.graphs
        and not any(command.numbers("return.neighbor"))
    ]
    keys = {}
    for build in builds:
        for graph in build.graphs:
            is_stored = build is [each for each in builds if graph in each.graphs][-1]
            keys[build.time, graph] = (
                graph if is_stored else ".".join([graph, *build.texts("reduction")])
            )
        _add_graph(adata, build, build.graphs[-1], keys, commands, obsm_keys)
    for clustering in (command for command in commands if command.function == "FindClusters"):
        for column in filter(partial(_looks_clustered, adata), adata.obs.columns):
            adata.uns[column] = {"params": {"resolution": "unknown"}}
        graph = "".join(clustering.graphs[-1:])
        own = [build for build in builds if graph in build.graphs]
        if in_time := [build for build in own if build.time <= clustering.time]:
            _add_graph(adata, in_time[-1], graph, keys, commands, obsm_keys)
        elif own:
            _log.warn(
                f"FindNeighbors built the graph {graph!r} again after FindClusters, so the command "
                "log may not have the dimensions that were clustered. If they differ, pass "
                "`use_rep` and `n_pcs`."
            )
        _add_clustering(
            adata, clustering, graph, keys[in_time[-1].time, graph] if in_time else None
        )


def _add_graph(
    adata: AnnData,
    build: _Command,
    graph: str,
    keys: dict[tuple[float, str], str],
    commands: list[_Command],
    obsm_keys: dict[str, str],
) -> None:
    """The record of one `graph` of a `build`. `keys` name the records by time and graph."""
    is_shared = len(build.graphs) > 1 and graph == build.graphs[-1]
    params: dict[str, Any] = {"method": "snn" if is_shared else "knn", "made_by": "Seurat"}
    params["metric"] = "euclidean"
    if build.texts("nn.method") == ["annoy"] and build.texts("annoy.metric"):
        params["metric"] = build.texts("annoy.metric")[0]
    if any(build.numbers("l2.norm")) and params["metric"] == "euclidean":
        params["metric"] = "cosine"  # It orders the neighbours as unit lengths do.
    for ours, theirs in (
        ("n_neighbors", "k.param"),
        ("n_neighbors", "k.nn"),
        ("prune", "prune.SNN"),
    ):
        if build.numbers(theirs):
            params[ours] = build.numbers(theirs)[0]
    if build.function == _OF_SEVERAL_MODALITIES:
        params |= _side_by_side(adata, build, obsm_keys)
    elif build.numbers("dims"):
        reduction = "".join(build.texts("reduction"))
        params |= _columns(adata, obsm_keys.get(reduction, reduction), build.numbers("dims"))
        for later in commands:
            if later.time > build.time and later.texts("reduction.name") == [reduction]:
                params["built_on"] = f"an earlier {reduction!r}, which {later.function} replaced"
    else:
        params["built_on"] = "the genes"
    key = keys[build.time, graph]
    # The weighted nearest neighbours of several modalities are not equally many for each cell.
    nearest = keys[build.time, build.graphs[0]] if build.function == "FindNeighbors" else ""
    adata.uns[key] = {"connectivities_key": key, "distances_key": nearest, "params": params}


def _columns(adata: AnnData, key: str, dims: list[float]) -> dict[str, Any]:
    """A record names adjacent columns, so any others are copied to an embedding of their own."""
    columns = np.unique(dims).astype(int) - 1
    has_gaps = len(columns) != columns[-1] - columns[0] + 1
    if has_gaps and key in adata.obsm and columns[-1] < adata.obsm[key].shape[1]:
        adata.obsm[f"{key}_clustered"] = adata.obsm[key][:, columns]
        return {"use_rep": f"{key}_clustered", "n_pcs": len(columns)}
    return {"use_rep": key, "n_pcs": len(columns), "n_skipped": int(columns[0])}


def _side_by_side(adata: AnnData, build: _Command, obsm_keys: dict[str, str]) -> dict[str, Any]:
    """Join the modalities' dimensions with equal variance: in one alone, types would merge."""
    reductions, parts = build.texts("reduction.list"), []
    params = {"built_on": f"several modalities ({listing(reductions)}), weighted cell by cell"}
    for reduction, dims in zip(reductions, build.params.item("dims.list").elements(), strict=False):
        whole, columns = adata.obsm.get(obsm_keys.get(reduction)), dims.numbers().astype(int) - 1
        if whole is None or columns.max() >= whole.shape[1]:
            return params
        parts.append(whole[:, columns] / np.sqrt(np.nanvar(whole[:, columns], axis=0).sum()))
    key = "_".join(["X", *reductions])
    adata.obsm[key] = np.hstack(parts)
    return params | {"use_rep": key}


def _add_clustering(adata: AnnData, command: _Command, graph: str, record: str | None) -> None:
    """It made a column for each resolution, and copied the last to "seurat_clusters"."""
    resolutions = command.numbers("resolution")
    names = command.texts("cluster.name") or [f"{graph}_res.{x:.15g}" for x in resolutions]
    made = dict(zip(names, resolutions, strict=False))
    if made and _are_alike(adata, "seurat_clusters", names[-1]):
        made["seurat_clusters"] = resolutions[-1]
    for column, resolution in made.items():
        if column in adata.obs:
            params = {"resolution": resolution, "algorithm": command.algorithm}
            params |= {"made_by": "Seurat", "neighbors_key": record or ""}
            adata.uns[column] = {"params": params}


def _looks_clustered(adata: AnnData, column: str) -> bool:
    """Whether an earlier ``FindClusters`` seems to have made it, under a name of the user's."""
    values = adata.obs[column]
    if values.dtype != "category" or clustering_record(adata, column):
        return False
    names, sizes = list(values.cat.categories), values.value_counts(sort=False).to_numpy()
    if not all(str(name).isdecimal() for name in names):
        return False
    from_largest = len(names) > 2 and names[0] == "0" and (np.diff(sizes) <= 0).all()
    return bool(from_largest) or "clust" in column.lower()


def _are_alike(adata: AnnData, first: str, second: str) -> bool:
    """Also if one of the two columns is gone."""
    obs = adata.obs
    return not {first, second} <= set(obs) or obs[first].astype(str).equals(obs[second].astype(str))
