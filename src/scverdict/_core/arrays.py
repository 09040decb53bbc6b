"""Checking the plain arrays that users pass to the array-level functions."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from .._types import Codes, Floats


def as_points(X: Any) -> Any:
    """Finite float64 coordinates (n, d), dense or CSR."""
    if sparse.issparse(X):
        X = sparse.csr_array(X, dtype=np.float64, copy=True)
        X.sum_duplicates()
        bad = X.tocoo().row[~np.isfinite(X.data)]
    else:
        X = np.ascontiguousarray(X, dtype=np.float64)
        X = X[:, None] if X.ndim == 1 else X
        if X.ndim != 2 or 0 in X.shape:
            raise ValueError(f"`X` must have shape (cells, dimensions), not {X.shape}.")
        bad = np.flatnonzero(~np.isfinite(X).all(axis=1))
    if len(bad):
        raise ValueError(f"`X` has NaN or infinite values in {len(set(bad)):,} rows; drop those.")
    return X


def as_codes(name: str, labels: ArrayLike, n: int | None = None) -> Codes:
    """Integer codes for `n` labels of any type, none of which may be missing."""
    if np.ndim(labels) != 1 or np.size(labels) == 0 or n not in (None, np.size(labels)):
        wanted = "" if n is None else f" each of the {n:,} cells"
        raise ValueError(
            f"`{name}` must hold one label for{wanted or ' each cell'}, not {np.shape(labels)}."
        )
    codes = pd.factorize(pd.Series(labels))[0]
    if (codes < 0).any():
        raise ValueError(f"`{name}` has {(codes < 0).sum():,} missing labels; drop those cells.")
    return codes


def as_values(name: str, values: ArrayLike) -> Floats:
    """A float64 array that is finite and not empty."""
    array = np.asarray(values, dtype=np.float64)
    if array.size == 0:
        raise ValueError(f"`{name}` is empty, so the result is undefined.")
    if not np.isfinite(array).all():
        raise ValueError(f"`{name}` has NaN or infinite values; drop them.")
    return array
