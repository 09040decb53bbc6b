"""The tool itself, and the steps of it that the audit takes too."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import _log
from ..._adata import Cells, NewResult, select_cells
from ..._adata.partitions import read_partitions
from ..._checks import check_float, check_int, check_memory
from ..._core.cps.alignment import MATCH, MERGE, NONE, RELATIONS, SPLIT
from ..._core.cps.covering import ALPHA, ZETA, Coverage, cover
from ..._core.cps.ensembles import draw_partitions
from ..._core.cps.reproduction import Reproduction
from ..._core.cps.stopping import IN_FULL, cover_until_readable, errors_and_decline
from ..._core.scales.indices import cluster_silhouettes
from ..._core.seeds import resolve_seed, stream
from ..._types import AnyArray, Columns, Ints, Mask, Names, RandomState
from .._shared.decorator import tool
from .._shared.sampling import sample_by_cluster, stand_ins
from .reclustering import Recipe, plan_reclustering

_USUALLY = 0.8
"""A share of the partitions."""
_MOSTLY_THE_SAME = 0.5
"""A Jaccard index."""


@tool
def cps(
    adata: AnnData,
    groupby: str,
    *,
    clusterer: str | Callable[..., Any] = "auto",
    partitions: Sequence[str] | AnyArray | pd.DataFrame | None = None,
    n_replicates: int = 100,
    perturb: Literal["embedding", "expression", "subsample", "bootstrap"] = "embedding",
    noise: float | None = None,
    fraction: float = 0.8,
    alpha: float = ALPHA,
    zeta: float = ZETA,
    resolution: float | None = None,
    n_neighbors: int | None = None,
    n_init: int = 5,
    held_out: bool | None = None,
    max_cells: int = 20_000,
    use_rep: str | None = None,
    n_pcs: Columns | None = None,
    neighbors_key: str | None = None,
    mask_obs: Mask | str | None = None,
    unlabelled: Names | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> None:
    """Measure how stable each cluster is under re-clustering (Zhang, Lin and Li, 2020).

    The labels are aligned with many other partitions. A cluster's tightness is near 1 if nearly
    the same cells come back as one cluster every time. The graph and labels are left as they are.

    Parameters
    ----------
    {adata, groupby}
    clusterer
        What made the labels. "leiden" repeats scanpy, and "seurat" Seurat's Louvain on a graph of
        shared neighbours. Each takes the recorded parameters, or else finds the resolution that
        reproduces the labels best; "auto" chooses between the two likewise. Also "kmeans", "gmm",
        "fcm", "ward" or another linkage, or a function ``f(X)`` or ``f(X, k)``. For given classes,
        "knn" labels each noisy cell by the nearest original one.
    partitions
        Your own partitions, in place of re-clustering: columns of ``obs``, or cells x partitions.
        No embedding is needed then.
    n_replicates
        The number of re-clusterings.
    perturb
        Add noise to the "embedding"; add it to the "expression" that the PCA was run on, and redo
        that; or cluster a "subsample", or a "bootstrap" sample that is drawn with replacement.
    noise
        The variance of the noise: by default 0.1 of the mean within-cluster variance, or for "knn"
        0.01 of the mean variance.
    fraction
        The share of the cells in a subsample.
    alpha
        The covering set holds all but this share of a cluster's matches.
    zeta
        The share of each of two clusters that must map to the other for them to match.
    resolution, n_neighbors
        For "leiden" or "seurat", in place of the recorded or the found ones. For "knn",
        `n_neighbors` original cells vote on each label; by default one.
    {n_init}
    held_out
        For "knn", label each half of the cells from the other. By default, above 3 dimensions.
    max_cells
        Re-cluster at most this many cells, chosen so as to keep rare clusters. Any other cell gets
        the per-cell results of the nearest chosen cell of its cluster.
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"cps_{groupby}"``, it sets:

    ``uns[key]["tightness"]``, ``["distances"]``
        The mean tightness, and the distance of each partition from the labels.
    ``uns[key]["reproduction"]``
        The adjusted Rand index of the clusterer without noise; None if there is no clusterer.
    ``uns[key]["clusters"]``
        ``tightness``, ``cps_size``, ``jaccard``, ``n_match``, ``n_split``, ``n_merge``, ``n_none``,
        ``fate`` ("stays", "splits", "merges" or "reshuffles") and ``merges_with``. With a
        clusterer also ``reproduced``: whether it gives back that cluster without noise. If not,
        "not_reproduced" takes the place of "splits" and "merges". With an embedding and several
        clusters also the ``silhouette``, of at most 5,000 cells. Unless the partitions are given,
        ``tightness_se`` is the standard error of the tightness.
    ``uns[key]["merged"]``
        K x K: how many partitions merge each pair.
    ``uns[key]["cap"]``
        K x K: the Jaccard distance between two clusters' covering sets; 1 if they share no cell.
    ``obsm[key]``, ``obsm[f"{key}_set"]``
        Cells x K: how often a cell is in each cluster's match, and whether in its covering set.
    ``obs[f"{key}_stability"]``
        That frequency for the cell's own cluster.

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.cps(adata, "louvain", n_replicates=10, resolution=1.0)
    >>> vd.get.clusters(adata, "cps_louvain").loc["4", "fate"]
    'stays'
    """
    recipe = Recipe(clusterer, perturb, noise, fraction, resolution, n_neighbors, n_init, held_out)
    n_replicates, seed = check_int("n_replicates", n_replicates, 1), resolve_seed(random_state)
    check_float("alpha", alpha, 0, 1, ends="[)")
    check_float("zeta", zeta, 0.5, 1, ends="(]")
    if partitions is not None and recipe != Recipe():
        raise ValueError(
            "With `partitions` nothing is re-clustered: leave out the options for that."
        )
    given = None if partitions is None else read_partitions(adata, partitions)
    cells = select_cells(
        adata,
        groupby,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
        labelled=None if given is None else given.complete,
        coordinates=given is None,
    )
    result = NewResult(adata, "cps", cells, key_added=key_added)
    result.check_obsm_fits(len(cells.names))
    if given is None:
        recipe = replace(recipe, n_replicates=n_replicates, max_cells=max_cells)
        recluster(result, recipe, seed, n_jobs, alpha, zeta)
    else:
        coverage = cover(cells.codes, given.by_first_appearance(cells.mask), alpha, zeta, n_jobs)
        params = {"clusterer": "given", "partitions": given.columns, "alpha": alpha, "zeta": zeta}
        _store(result, coverage, _cluster_table(cells, coverage), params, None, seed)


def recluster(
    result: NewResult,
    recipe: Recipe,
    seed: int,
    n_jobs: int | None,
    alpha: float = ALPHA,
    zeta: float = ZETA,
) -> None:
    """Cluster perturbed copies of the cells, align them with the labels, and store the result."""
    cells, rows = result.cells, sample_by_cluster(result, recipe.max_cells, seed)
    most = recipe.n_replicates or IN_FULL
    check_memory(4.0 * most * len(rows), "The partitions", "Lower `n_replicates`.")
    ensemble, params, reproduction = plan_reclustering(result, rows, recipe, seed, n_jobs)
    codes = cells.codes[rows]
    if recipe.n_replicates is None:
        shown = np.ones(len(cells.names), bool) if reproduction is None else reproduction.clusters
        coverage, errors = cover_until_readable(codes, ensemble, shown, alpha, zeta, seed, n_jobs)
    else:
        partitions = draw_partitions(ensemble, range(most), seed=seed, n_jobs=n_jobs)
        coverage = cover(codes, partitions, alpha, zeta, n_jobs)
        errors, _ = errors_and_decline(codes, partitions, coverage, alpha)
    params |= {"alpha": alpha, "zeta": zeta, "max_cells": recipe.max_cells, "n_sampled": len(rows)}
    places = stand_ins(cells.X, rows, n_jobs, within=cells.codes)
    coverage = replace(
        coverage, frequencies=coverage.frequencies[places], sets=coverage.sets[places]
    )
    table = _cluster_table(cells, coverage).assign(tightness_se=errors)
    _store(result, coverage, table, params, reproduction, seed)


def _store(
    result: NewResult,
    coverage: Coverage,
    table: pd.DataFrame,
    params: dict[str, Any],
    reproduction: Reproduction | None,
    seed: int,
) -> None:
    cells = result.cells
    if cells.X is not None and len(cells.names) > 1:
        table["silhouette"] = cluster_silhouettes(cells.X, cells.codes, stream(seed, "silhouette"))
    if reproduction is not None:
        table["reproduced"] = reproduction.clusters
        # A cluster that the clusterer never makes cannot be said to split or to merge.
        table.loc[~reproduction.clusters, "merges_with"] = ""
        misleading = ~reproduction.clusters & table["fate"].isin(["splits", "merges"])
        table.loc[misleading, "fate"] = "not_reproduced"
    result.add_obsm("", coverage.frequencies)
    result.add_obsm("_set", coverage.sets)
    result.add_obs("_stability", coverage.frequencies[np.arange(len(cells.codes)), cells.codes])
    result.store(
        {**params, "n_replicates": len(coverage.distances), "random_state": seed},
        tightness=coverage.tightness.mean(),
        distances=coverage.distances,
        reproduction=None if reproduction is None else reproduction.ari,
        merged=coverage.merged,
        cap=coverage.set_distances(),
        clusters=table,
    )
    _log.info(f"the mean tightness is {coverage.tightness.mean():.2f}")


def _cluster_table(cells: Cells, coverage: Coverage) -> pd.DataFrame:
    counts = coverage.relations
    return cells.table(
        tightness=coverage.tightness,
        cps_size=coverage.sets.sum(axis=0),
        **{f"n_{relation}": counts[:, i] for i, relation in enumerate(RELATIONS)},
        jaccard=coverage.jaccard,
        fate=[_fate(own, jaccard) for own, jaccard in zip(counts, coverage.jaccard, strict=True)],
        merges_with=[_usual_partner(times, cells.names) for times in coverage.merged],
    )


def _fate(counts: Ints, jaccard: float) -> str:
    """What usually becomes of a cluster, from the `counts` (4,) of its relations."""
    # Transport pairs off even unrelated clusters of like size, so a match alone is not enough.
    if counts[MATCH] >= _USUALLY * counts.sum() and jaccard >= _MOSTLY_THE_SAME:
        return "stays"
    changes = {"reshuffles": counts[NONE], "merges": counts[MERGE], "splits": counts[SPLIT]}
    return max(changes, key=lambda fate: changes[fate])  # In a tie, the first.


def _usual_partner(times_merged: Ints, names: list[str]) -> str:
    """The cluster that one was merged with most often, by `times_merged` (K,); "" for none."""
    if not times_merged.any():
        return ""
    return min(names[j] for j in np.flatnonzero(times_merged == times_merged.max()))
