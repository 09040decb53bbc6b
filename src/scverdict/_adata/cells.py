"""The cells that a tool works on: their coordinates and labels, checked and in memory."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._types import Array, Codes, Mask
from .access import check_aligned, obs_column
from .embedding import describe, read_matrix, resolve_rep
from .labels import Labels, read_labels


@dataclass(frozen=True)
class Cells:
    """The cells left after `mask_obs` and missing labels.

    Attributes
    ----------
    mask
        Which cells of the object these are.
    X
        Their coordinates, as a fresh C-ordered float64 array; None if none were asked for.
    codes, names
        Their labels, in category order with no empty cluster. Without `groupby`: one, "all".
    params
        What was resolved, for the stored ``params``.
    """

    mask: Mask
    X: Any
    codes: Codes
    names: list[str]
    groupby: str | None
    params: dict[str, Any] = field(default_factory=dict)

    @property
    def sizes(self) -> Array:
        return np.bincount(self.codes, minlength=len(self.names))

    def table(self, **columns: Any) -> pd.DataFrame:
        """The per-cluster table: ``cluster``, ``n_cells`` and the given columns."""
        return pd.DataFrame({"cluster": self.names, "n_cells": self.sizes, **columns})


def select_cells(
    adata: AnnData,
    groupby: str | None,
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    mask_obs: Mask | str | None = None,
    labelled: Mask | None = None,
    coordinates: bool = True,
    keep_sparse: bool = False,
    min_cells: int = 3,
    if_one_cluster: str | None = None,
) -> Cells:
    """Resolve the arguments that every tool shares.

    Parameters
    ----------
    labelled
        The cells that have a label in the tool's other labelings; the rest count as unlabelled.
    coordinates
        False for a tool that needs only labels.
    keep_sparse
        Leave a sparse matrix as CSR.
    if_one_cluster
        Why the tool cannot work on a single cluster; None if it can.
    """
    mask = read_mask(adata, mask_obs)
    params: dict[str, Any] = {"groupby": groupby, "n_masked": int((~mask).sum())}
    params["mask_obs"] = mask_obs if isinstance(mask_obs, str) else None
    labels = Labels(np.zeros(adata.n_obs, dtype=np.intp), ["all"])
    if groupby is not None:
        labels = read_labels(adata, groupby)
    labelled = (labels.codes >= 0) & (True if labelled is None else labelled)
    params["n_unlabelled"], mask = int((mask & ~labelled).sum()), mask & labelled
    labels = labels.subset(mask)
    params["n_cells"] = n_cells = len(labels.codes)
    if n_cells < min_cells:
        raise ValueError(
            f"Too few cells: {n_cells} of {adata.n_obs:,} are selected and labelled, and at least "
            f"{min_cells} are needed."
        )
    if groupby is not None and if_one_cluster and len(labels.names) == 1:
        raise ValueError(
            f"`adata.obs[{groupby!r}]` has only one cluster ({labels.names[0]!r}) among the "
            f"selected cells. {if_one_cluster} Pass a labeling with two or more clusters."
        )
    X = None
    if coordinates:
        key, n_columns = resolve_rep(adata, use_rep, n_pcs)
        X = read_matrix(adata, key, rows=mask, n_columns=n_columns, keep_sparse=keep_sparse)
        params |= {"use_rep": key, "n_pcs": n_columns}
        _log.info(f"using {n_columns} dimensions of {describe(key)} for {n_cells:,} cells")
    if params["n_unlabelled"]:
        _log.notice(f"left out {params['n_unlabelled']:,} cells with a missing label")
    return Cells(mask, X, labels.codes, labels.names, groupby, params)


def read_mask(adata: AnnData, mask_obs: Mask | str | None) -> Mask:
    """True for the cells to use, from a boolean array or the name of a boolean column."""
    if mask_obs is None:
        return np.ones(adata.n_obs, dtype=bool)
    values = obs_column(adata, mask_obs) if isinstance(mask_obs, str) else mask_obs
    if isinstance(mask_obs, pd.Series):
        check_aligned(adata, "mask_obs", mask_obs.index)
    mask = np.asarray(values)
    if mask.ndim != 1 or pd.api.types.infer_dtype(mask, skipna=False) != "boolean":
        raise ValueError(
            "`mask_obs` must be True or False for every cell: a boolean array, or the name of a "
            f"boolean column. It holds {mask.dtype} values of shape {mask.shape}."
        )
    if len(mask) != adata.n_obs:
        raise ValueError(f"`mask_obs` has {len(mask):,} values for {adata.n_obs:,} cells.")
    return mask.astype(bool)
