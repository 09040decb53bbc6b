"""The number of clusters that mean partitions have most often."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import NewResult, select_cells
from .._checks import check_float, check_int
from .._core.clusterers.choice import choose_clusterer, clusterer_name
from .._core.cps import consensus
from .._core.seeds import resolve_seed
from .._types import Columns, Mask, RandomState
from ._shared.decorator import tool
from ._shared.sampling import sample_unlabelled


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
) -> None:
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

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.mfmp(adata, k_range=(2, 10), n_repeats=10, n_pcs=10)
    >>> print(vd.get.table(adata, "mfmp")["frequency"].sum())
    10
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
    result = NewResult(adata, "mfmp", cells, key_added=key_added)
    X = cells.X[sample_unlabelled(result, max_cells, keep_rare, seed, k_max=high)]
    ks = range(low, high + 1)
    counts = consensus.count_clusters(X, method, ks, n_repeats, limit, seed=seed, n_jobs=n_jobs)
    joined, published = (np.bincount(each, minlength=high + 1) for each in counts)
    table = pd.DataFrame(
        {"k": range(high + 1), "frequency": joined, "frequency_published": published}
    )
    lowest_shown = min(low, counts[0].min())
    params = {
        "k_range": [low, high],
        "n_repeats": n_repeats,
        "clusterer": clusterer_name(clusterer),
        "n_init": n_init,
        "max_overlap": max_overlap,
        "max_cells": max_cells,
        "keep_rare": keep_rare,
        "n_sampled": len(X),
        "random_state": seed,
    }
    result.store(
        params, k=joined.argmax(), k_published=published.argmax(), table=table[lowest_shown:]
    )
    _log.info(f"{joined.argmax()} clusters, in {joined.max()} of {n_repeats} repeats")
