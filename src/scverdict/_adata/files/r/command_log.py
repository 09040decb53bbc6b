"""Seurat's command log, turned into the records of graphs and clusterings that ``origin`` reads.

The log keeps the last ``FindClusters``, and the last ``FindNeighbors`` on each reduction.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData

from .... import _log
from .values import RValue

_ALGORITHMS = {1: "louvain", 2: "louvain", 3: "slm", 4: "leiden"}


@dataclass(frozen=True)
class _Command:
    time: float
    params: RValue

    def texts(self, name: str) -> list[str]:
        return self.params.item(name).names()

    def numbers(self, name: str) -> list[float]:
        return self.params.item(name).numbers().tolist()

    @property
    def graph(self) -> str:
        """The graph that it built or clustered; of two that it built, the shared-neighbour one."""
        names = self.texts("graph.name")
        return names[-1] if names else ""

    @property
    def built_shared_neighbors(self) -> bool:
        """Whether it went on from the nearest neighbours to their shared-neighbour graph."""
        return len(self.texts("graph.name")) == 2

    @property
    def algorithm(self) -> str:
        """That of a clustering, which the log has as a name or as Seurat's number."""
        if names := self.texts("algorithm"):
            return names[0].lower()
        numbers = self.numbers("algorithm")
        return _ALGORITHMS.get(int(numbers[0]), "louvain") if numbers else "louvain"


def add_records(adata: AnnData, log: RValue, obsm_keys: dict[str, str]) -> None:
    """Add a record to ``uns`` for each graph and each clustering in the log."""
    builds, clusterings = _commands(log, "FindNeighbors"), _commands(log, "FindClusters")
    clustered_at = {command.graph: command.time for command in clusterings}
    for graph in {build.graph for build in builds if build.built_shared_neighbors}:
        own = [build for build in builds if build.graph == graph]
        # The labels are what we judge, so the build that counts is the one that they were made on.
        in_time = [build for build in own if build.time <= clustered_at.get(graph, np.inf)]
        if not in_time:
            _log.warn(
                f"FindNeighbors built the graph {graph!r} again after FindClusters, so the command "
                "log may not have the dimensions that were clustered. If they differ, pass "
                "`use_rep` and `n_pcs`."
            )
        build = (in_time or own)[-1]
        if build is not own[-1]:
            adata.obsp.pop(graph, None)
        adata.uns[graph] = {
            "connectivities_key": graph,
            "params": _graph_params(adata, build, obsm_keys),
        }
    for command in clusterings:
        _add_clustering(adata, command)


def _commands(log: RValue, function: str) -> list[_Command]:
    """The calls of one function, the earliest first."""
    commands = [
        _Command(float(entry.slot("time.stamp").numbers().sum()), entry.slot("params"))
        for name, entry in log.pairs()
        if name.partition(".")[0] == function
    ]
    return sorted(commands, key=lambda command: command.time)


def _graph_params(adata: AnnData, build: _Command, obsm_keys: dict[str, str]) -> dict[str, Any]:
    if not build.numbers("dims"):
        return {"method": "snn of features"}
    params: dict[str, Any] = {"method": "snn", "metric": "euclidean"}
    if build.texts("nn.method") == ["annoy"] and build.texts("annoy.metric"):
        params["metric"] = build.texts("annoy.metric")[0]
    if any(build.numbers("l2.norm")) and params["metric"] == "euclidean":
        params["metric"] = "cosine"  # It orders the neighbours as unit lengths do.
    for ours, theirs in (("n_neighbors", "k.param"), ("prune", "prune.SNN")):
        if build.numbers(theirs):
            params[ours] = build.numbers(theirs)[0]
    reduction = next(iter(build.texts("reduction")), "")
    columns = np.unique(build.numbers("dims")).astype(int) - 1
    return params | _embedding_params(adata, obsm_keys.get(reduction, reduction), columns)


def _embedding_params(adata: AnnData, key: str, columns: np.ndarray) -> dict[str, Any]:
    """A record names adjacent columns, so any others are copied to an embedding of their own."""
    has_gaps = len(columns) != columns[-1] - columns[0] + 1
    if has_gaps and key in adata.obsm and columns[-1] < adata.obsm[key].shape[1]:
        adata.obsm[f"{key}_clustered"] = adata.obsm[key][:, columns]
        return {"use_rep": f"{key}_clustered", "n_pcs": len(columns)}
    return {"use_rep": key, "n_pcs": len(columns), "n_skipped": int(columns[0])}


def _add_clustering(adata: AnnData, command: _Command) -> None:
    """It made a column for each resolution, and copied the last to "seurat_clusters"."""
    resolutions = command.numbers("resolution")
    names = command.texts("cluster.name") or [f"{command.graph}_res.{x:.15g}" for x in resolutions]
    made = dict(zip(names, resolutions, strict=False))
    if made and not _differ(adata, "seurat_clusters", names[-1]):
        made["seurat_clusters"] = resolutions[-1]
    for column, resolution in made.items():
        if column in adata.obs:
            params = {
                "resolution": resolution,
                "algorithm": command.algorithm,
                "neighbors_key": command.graph,
            }
            adata.uns[column] = {"params": {"made_by": "Seurat", **params}}


def _differ(adata: AnnData, first: str, second: str) -> bool:
    obs = adata.obs
    return (
        first in obs
        and second in obs
        and not obs[first].astype(str).equals(obs[second].astype(str))
    )
