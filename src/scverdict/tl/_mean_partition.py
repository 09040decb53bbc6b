"""The mean of many partitions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._adata import NewResult, select_cells
from .._adata.partitions import read_partitions
from .._core.cps import consensus
from .._core.partition import compact, subsample
from .._core.seeds import stream
from .._types import AnyArray, Codes, Mask
from ._shared.decorator import tool

_CELLS_TO_CHOOSE_REFERENCE = 20_000


@tool
def mean_partition(
    adata: AnnData,
    partitions: Sequence[str] | AnyArray | pd.DataFrame,
    *,
    mask_obs: Mask | str | None = None,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> None:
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

    References
    ----------
    {ZHANG}

    Examples
    --------
    {PBMC}
    >>> vd.tl.mean_partition(adata, ["louvain", "bulk_labels", "phase"])
    >>> "mean_partition" in adata.obs
    True
    """
    given = read_partitions(adata, partitions)
    cells = select_cells(adata, None, mask_obs=mask_obs, labelled=given.complete, coordinates=False)
    result = NewResult(adata, "mean_partition", cells, key_added=key_added, inputs=given.columns)
    result.check_obsm_fits(max(map(len, given.names)))
    codes = given.by_first_appearance(cells.mask)
    central = _most_central(codes, n_jobs)
    mean, distances = consensus.mean_partition(codes, codes[central])
    # The columns of the mean go by first appearance; the user's go by the reference's categories.
    present, first_cells = np.unique(given.codes[central, cells.mask], return_index=True)
    order = codes[central, first_cells]
    names = [given.names[central][i] for i in present]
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


def _most_central(partitions: Codes, n_jobs: int | None) -> int:
    """The row of `partitions` (m, n) that is nearest to all others; of several, the first."""
    rows = subsample(partitions.shape[1], _CELLS_TO_CHOOSE_REFERENCE, stream(0, "reference"))
    distances = consensus.pairwise_distances([compact(row[rows]) for row in partitions], n_jobs)
    return int(np.round(distances.sum(axis=1), 10).argmin())
