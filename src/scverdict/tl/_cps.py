"""Cluster stability by covering point sets."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import Cells, Result, select_cells
from .._adata.partitions import read_partitions
from .._checks import check_float, check_int, check_memory
from .._core.cps.alignment import MATCH, MERGE, RELATIONS
from .._core.cps.covering import Coverage, cover
from .._core.cps.ensembles import draw_partitions
from .._core.neighbors import nearest
from .._core.partition import members
from .._core.seeds import resolve_seed
from .._types import Array, Mask, RandomState
from ._reclustering import Recipe, build_ensemble
from ._sampling import sample_by_cluster
from ._tool import tool

_USUALLY = 0.8
_FATES = ("stays", "splits", "merges", "reshuffles")


@tool
def cps(
    adata: AnnData,
    groupby: str,
    *,
    clusterer: str | Callable[..., Any] = "auto",
    partitions: Sequence[str] | Array | pd.DataFrame | None = None,
    n_replicates: int = 100,
    perturb: Literal["embedding", "expression", "subsample"] = "embedding",
    noise: float | None = None,
    fraction: float = 0.8,
    alpha: float = 0.1,
    zeta: float = 0.8,
    resolution: float | None = None,
    n_neighbors: int | None = None,
    n_init: int = 5,
    held_out: bool | None = None,
    max_cells: int = 20_000,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    mask_obs: Mask | str | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Measure how stable each cluster is under re-clustering (Zhang, Lin and Li, 2020).

    The labels are aligned with many other partitions. A cluster's tightness is near 1 if nearly
    the same cells come back as one cluster every time. The graph and labels are left as they are.

    Parameters
    ----------
    {adata, groupby}
    clusterer
        What made the labels. "auto" and "leiden" take the parameters that scanpy recorded, or else
        find the resolution that reproduces the labels best. Also "kmeans", "gmm", "fcm", "ward" or
        another linkage, or a function ``f(X)`` or ``f(X, k)``. For given classes, "knn" labels
        each noisy cell by the nearest original one.
    partitions
        Your own partitions, in place of re-clustering: columns of ``obs``, or cells x partitions.
        No embedding is needed then.
    n_replicates
        The number of re-clusterings.
    perturb
        Add noise to the "embedding"; add it to the "expression" in ``X`` and redo the PCA; or
        cluster a "subsample".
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
        For Leiden, in place of the recorded or the found ones.
    {n_init}
    held_out
        For "knn", label each half of the cells from the other. By default, above 3 dimensions.
    max_cells
        Re-cluster at most this many cells, chosen so as to keep rare clusters. Any other cell gets
        the per-cell results of the nearest chosen cell of its cluster.
    {use_rep, n_pcs, mask_obs, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"cps_{groupby}"``, it sets:

    ``uns[key]["tightness"]``, ``["distances"]``
        The mean tightness, and the distance of each partition from the labels.
    ``uns[key]["reproduction"]``
        The adjusted Rand index of the clusterer without noise; None if there is no clusterer.
    ``uns[key]["clusters"]``
        ``tightness``, ``cps_size``, ``jaccard``, ``n_match``, ``n_split``, ``n_merge``, ``n_none``,
        ``fate`` ("stays", "splits", "merges" or "reshuffles") and ``merges_with``.
    ``uns[key]["merged"]``
        K x K: how many partitions merge each pair.
    ``obsm[key]``, ``obsm[f"{key}_set"]``
        Cells x K: how often a cell is in each cluster's match, and whether in its covering set.
    ``obs[f"{key}_stability"]``
        That frequency for the cell's own cluster.
    """
    recipe = Recipe(clusterer, perturb, noise, fraction, resolution, n_neighbors, n_init, held_out)
    params: dict[str, Any] = {
        "alpha": check_float("alpha", alpha, 0, 1, ends="[)"),
        "zeta": check_float("zeta", zeta, 0.5, 1, ends="(]"),
        "n_replicates": check_int("n_replicates", n_replicates, 1),
        "random_state": (seed := resolve_seed(random_state)),
    }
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
        mask_obs=mask_obs,
        labelled=None if given is None else given.complete,
        coordinates=given is None,
    )
    result = Result(adata, "cps", cells, key_added=key_added)
    result.check_obsm_fits(len(cells.names))
    if given is None:
        rows = sample_by_cluster(result, cells, max_cells, seed)
        check_memory(4.0 * n_replicates * len(rows), "The partitions", "Lower `n_replicates`.")
        ensemble, resolved, score = build_ensemble(adata, result, cells, rows, recipe, seed, n_jobs)
        labelings = draw_partitions(ensemble, n_replicates, seed=seed, n_jobs=n_jobs)
        found = _extend(
            cover(cells.codes[rows], labelings, alpha, zeta, n_jobs), cells, rows, n_jobs
        )
        params |= {**resolved, "max_cells": max_cells, "n_sampled": len(rows)}
    else:
        found, score = (
            cover(cells.codes, given.by_first_appearance(cells.mask), alpha, zeta, n_jobs),
            None,
        )
        params |= {
            "clusterer": "given",
            "partitions": given.columns,
            "n_replicates": len(given.codes),
        }
    result.add_obsm("", found.frequencies)
    result.add_obsm("_set", found.sets)
    result.add_obs("_stability", found.frequencies[np.arange(len(cells.codes)), cells.codes])
    result.store(
        params,
        tightness=found.tightness.mean(),
        distances=found.distances,
        reproduction=score,
        merged=found.merged,
        clusters=_cluster_table(cells, found),
    )
    _log.info(f"the mean tightness is {found.tightness.mean():.2f}")
    return adata


def _extend(found: Coverage, cells: Cells, rows: Array, n_jobs: int | None) -> Coverage:
    if len(rows) == len(cells.codes):
        return found
    stand_in = np.empty(len(cells.codes), dtype=np.intp)
    for everyone, sampled in zip(members(cells.codes), members(cells.codes[rows]), strict=True):
        stand_in[everyone] = sampled[nearest(cells.X[everyone], cells.X[rows[sampled]], n_jobs)]
    stand_in[rows] = np.arange(len(rows))
    return replace(found, frequencies=found.frequencies[stand_in], sets=found.sets[stand_in])


def _cluster_table(cells: Cells, found: Coverage) -> pd.DataFrame:
    counts = found.relations
    # Transport pairs off even unrelated clusters of like size, so a match alone is not enough.
    stays = (counts[:, MATCH] >= _USUALLY * len(found.distances)) & (found.jaccard >= 0.5)
    fates = np.where(stays, MATCH, len(_FATES) - 1 - counts[:, :MATCH:-1].argmax(axis=1))
    names = np.array(cells.names, dtype=object)
    partners = [min(names[row == row.max()]) for row in found.merged]
    return cells.table(
        tightness=found.tightness,
        cps_size=found.sets.sum(axis=0),
        **{f"n_{relation}": counts[:, i] for i, relation in enumerate(RELATIONS)},
        jaccard=found.jaccard,
        fate=[_FATES[fate] for fate in fates],
        merges_with=np.where((counts[:, MERGE] > 0) & found.merged.any(axis=1), partners, ""),
    )
