"""Reading the parts of an AnnData alike whether it is in memory, backed or lazy."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData

from .._checks import missing_key
from .._types import Ints

_VALUES_AT_A_TIME = 2**22


def check_adata(adata: object) -> None:
    """Refuse anything but an AnnData."""
    modalities = getattr(adata, "mod", None)
    if isinstance(modalities, Mapping):
        example = next(iter(modalities), "rna")
        raise TypeError(f"Pass one modality of the MuData, such as `mdata[{example!r}]`.")
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"Expected an AnnData, not {type(adata).__name__}. Read a file with "
            "`anndata.read_h5ad`; for plain arrays, see `scverdict.metrics`."
        )


def obs_column(adata: AnnData, name: str) -> pd.Series:
    """One column of ``obs``, in memory."""
    if not isinstance(name, str):
        raise TypeError(f"Expected the name of a column of `adata.obs`, not {type(name).__name__}.")
    if name not in adata.obs.columns:
        raise missing_key(name, "`adata.obs`", adata.obs.columns)
    frame = adata.obs[[name]]
    if frame.shape[1] > 1:
        raise ValueError(f"`adata.obs` has {frame.shape[1]} columns named {name!r}; rename them.")
    return (frame if isinstance(frame, pd.DataFrame) else frame.to_memory())[name]


def check_aligned(adata: AnnData, name: str, index: pd.Index) -> None:
    """Refuse a pandas object whose rows are named, but not as the cells are."""
    named = index.dtype.kind not in "iu" and len(index) == adata.n_obs
    if named and not np.array_equal(index.to_numpy(object), adata.obs_names.to_numpy(object)):
        raise ValueError(
            f"The index of `{name}` differs from `adata.obs_names`. Reindex it, or pass "
            "`.to_numpy()` if it is already in the order of the cells."
        )


def in_memory(matrix: Any) -> Any:
    """A NumPy array or SciPy sparse matrix from a DataFrame, or a Dask or backed array."""
    if hasattr(matrix, "to_memory"):
        matrix = matrix.to_memory()
    if hasattr(matrix, "compute"):
        matrix = matrix.compute()
    return matrix if hasattr(matrix, "tocsr") else np.asarray(matrix)


def take_rows(matrix: Any, rows: Ints) -> Any:
    """Some rising `rows` of a matrix, in memory, without loading the rest at once."""
    if isinstance(matrix, pd.DataFrame):
        return matrix.iloc[rows].to_numpy()
    if hasattr(matrix, "tocsr"):
        return matrix.tocsr()[rows]
    if not isinstance(matrix, h5py.Dataset):
        return in_memory(matrix[rows])
    # HDF5 reads a block far faster than a list of its rows.
    step = max(1, _VALUES_AT_A_TIME * len(matrix) // matrix.size)
    parts = np.split(rows, np.flatnonzero(np.diff(rows // step)) + 1)
    return np.concatenate([matrix[part[0] : part[-1] + 1][part - part[0]] for part in parts])
