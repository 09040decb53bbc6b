"""The mean of many partitions, and the number of clusters that it suggests."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import Result, select_cells
from .._adata.partitions import read_partitions
from .._checks import check_float, check_int
from .._core.clusterers.choice import choose_clusterer, clusterer_name
from .._core.cps import consensus
from .._core.partition import compact, subsample
from .._core.seeds import resolve_seed, stream
from .._types import Array, Columns, Mask, RandomState
from ._sampling import sample_unlabelled
from ._tool import tool

_CELLS_TO_CHOOSE_REFERENCE = 20_000


@tool
def mean_partition(
    adata: AnnData,
    partitions: Sequence[str] | Array | pd.DataFrame,
    *,
    mask_obs: Mask | str | None = None,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Average several partitions into consensus labels (Zhang, Lin and Li, 2020).

    The partition nearest to all others is the reference. The rest are translated to its clusters
    by optimal transport, and the consensus keeps its names.

    Parameters
    ----------
    {adata}
    partitions
        Columns of ``obs``, or an array of cells x partitions. No embedding is needed.
    {mask_obs, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = "mean_partition"``, it sets:

    ``obs[key]``, ``obsm[key]``
        The consensus labels, and the cells x clusters mean that they are the largest of.
    ``uns[key]["reference"]``, ``["distances"]``
        The position of the reference among the partitions, and each one's distance from it.
    ``uns[key]["clusters"]``
        The columns of ``obsm[key]``, with ``agreement``: its mean over a cluster's own cells.
    """
    given = read_partitions(adata, partitions)
    cells = select_cells(adata, None, mask_obs=mask_obs, labelled=given.complete, coordinates=False)
    result = Result(adata, "mean_partition", cells, key_added=key_added, inputs=given.columns)
    result.check_obsm_fits(max(map(len, given.names)))
    codes = given.by_first_appearance(cells.mask)
    rows = subsample(codes.shape[1], _CELLS_TO_CHOOSE_REFERENCE, stream(0, "reference"))
    distances = consensus.pairwise_distances([compact(row[rows]) for row in codes], n_jobs)
    central = int(np.round(distances.sum(axis=1), 10).argmin())
    mean, distances = consensus.mean_partition(codes, codes[central])
    present, first = np.unique(given.codes[central, cells.mask], return_index=True)
    order, names = codes[central, first], [given.names[central][i] for i in present]
    labels = np.argsort(order)[mean.argmax(axis=1)]
    sizes = np.bincount(labels, minlength=len(names))
    agreement = np.bincount(labels, mean.max(axis=1), len(names)) / np.maximum(sizes, 1)
    result.add_labels("", labels, names)
    result.add_obsm("", mean[:, order])
    result.store(
        {"partitions": given.columns, "n_partitions": len(codes)},
        reference=central,
        distances=distances,
        clusters=pd.DataFrame({"cluster": names, "n_cells": sizes, "agreement": agreement}),
    )
    return adata


@tool
def mfmp(
    adata: AnnData,
    *,
    k_range: tuple[int, int] = (2, 20),
    n_repeats: int = 100,
    clusterer: str | Callable[..., Any] = "kmeans",
    n_init: int = 1,
    max_overlap: float | None = 0.05,
    max_cells: int = 10_000,
    keep_rare: str | None = None,
    use_rep: str | None = None,
    n_pcs: Columns | None = None,
    neighbors_key: str | None = None,
    mask_obs: Mask | str | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Choose the number of clusters as the most frequent by mean partition (Zhang et al., 2020).

    Each repeat clusters the cells at every k, and counts the clusters of the mean partition.

    Parameters
    ----------
    {adata}
    k_range
        The least and the greatest k.
    n_repeats
        The number of repeats, which differ by the clusterer's random starts.
    {clusterer, n_init}
    max_overlap
        Count as one any clusters that the finer partitions mix by more than this. None is the
        published method, which leans to the middle of `k_range`.
    {max_cells, keep_rare, use_rep, n_pcs, neighbors_key, mask_obs}
    {random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = "mfmp"``, it sets:

    ``uns[key]["k"]``, ``["k_published"]``
        The most frequent number of clusters, and the same by the published method.
    ``uns[key]["table"]``
        ``k``, and the repeats that gave it: ``frequency`` and ``frequency_published``.
    """
    if np.shape(k_range) != (2,):
        raise ValueError(f"`k_range` must be the least and the greatest k, not {k_range!r}.")
    low = check_int("k_range[0]", k_range[0], 1)
    high = check_int("k_range[1]", k_range[1], low + 1, 100)
    n_repeats, seed = check_int("n_repeats", n_repeats, 1), resolve_seed(random_state)
    limit = np.inf if max_overlap is None else check_float("max_overlap", max_overlap, 0, 1)
    method = choose_clusterer(clusterer, n_init)
    cells = select_cells(
        adata, None, use_rep=use_rep, n_pcs=n_pcs, neighbors_key=neighbors_key, mask_obs=mask_obs
    )
    result = Result(adata, "mfmp", cells, key_added=key_added)
    X = cells.X[sample_unlabelled(adata, result, cells, max_cells, keep_rare, seed, k_max=high)]
    ks = range(low, high + 1)
    counts = consensus.count_clusters(X, method, ks, n_repeats, limit, seed=seed, n_jobs=n_jobs)
    joined, published = (np.bincount(column, minlength=high + 1) for column in counts.T)
    table = pd.DataFrame({"frequency": joined, "frequency_published": published})
    params = {"k_range": [low, high], "n_repeats": n_repeats, "max_overlap": max_overlap}
    params |= {"clusterer": clusterer_name(clusterer), "n_init": n_init, "max_cells": max_cells}
    result.store(
        {**params, "keep_rare": keep_rare, "n_sampled": len(X), "random_state": seed},
        k=joined.argmax(),
        k_published=published.argmax(),
        table=table.reset_index(names="k")[min(low, counts.min()) :],
    )
    _log.info(f"{joined.argmax()} clusters, in {joined.max()} of {n_repeats} repeats")
    return adata
