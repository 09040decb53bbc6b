"""Noticing a PCA that ``ad.concat`` has stacked from each sample's own.

In a PCA the columns have a mean of zero and are uncorrelated. In a joint one that holds for all
cells together, and for a sample only up to chance. In a stacked one it holds for every sample.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import chdtr

from ..._types import AnyArray, Floats, Mask
from ..access import in_memory, obs_column
from ..embedding import Embedding, stored_matrix

_COLUMNS = 10
"""The last so many are tested. They are noise, in which no design can balance the samples."""
_CHANCE = 1e-6
_NEARLY_ZERO = 0.1
"""A sum, in standard deviations of one cell."""
_COLUMNS_FOR_RUNS, _SAMPLED_CELLS, _MOST_SAMPLES, _MOST_CELLS_OUT_OF_ORDER = 4, 1_000, 500, 100_000


def is_stacked(adata: AnnData, embedding: Embedding, mask: Mask) -> bool:
    """Whether the cells in `mask` have their coordinates from several separate PCAs."""
    if "pca" not in embedding.key.lower():
        return False
    matrix, last = in_memory(stored_matrix(adata, embedding.key)), embedding.columns[-_COLUMNS:]
    if not isinstance(matrix, np.ndarray) or matrix.dtype.kind != "f" or len(last) < 2:
        return False
    X = matrix[:, last.start : last.stop]
    for samples in _groupings(adata, X):
        sizes = np.bincount(samples)
        parts = (X[samples == sample] for sample in np.argsort(sizes))
        if np.ptp(samples[mask]) and all(map(_is_a_pca, parts)):
            # Copies of one sample have the same PCA, and may be stacked.
            own, overall = (abs(part).mean(dtype=np.float64) for part in (X[samples == 0], X))
            return not np.isclose(own, overall, rtol=1e-7, atol=0)
    return False


def _groupings(adata: AnnData, X: Floats) -> Iterator[AnyArray]:
    """The runs of rows that sum to zero, and then the columns of ``obs`` that may name samples.

    Among very many cells, only columns are tried whose levels come in runs, as after concatenating.
    """
    step, few = 1 + len(X) // _SAMPLED_CELLS, X[:, -_COLUMNS_FOR_RUNS:].astype(np.float64)
    with np.errstate(invalid="ignore"):  # Cells that are left out may be infinite.
        ends = (abs(few.cumsum(axis=0)) < _NEARLY_ZERO * few[::step].std(axis=0)).all(axis=1)
    yield ends.cumsum() - ends
    for column in adata.obs.columns[~adata.obs.columns.duplicated(keep=False)]:
        if isinstance(column, str) and adata.obs[column].dtype.kind != "f":
            values = obs_column(adata, column)
            sample = pd.factorize(values.iloc[::step].astype(str))[0]
            in_runs = (np.diff(sample) >= 0).all()
            if sample.max() < _MOST_SAMPLES and (in_runs or len(X) <= _MOST_CELLS_OUT_OF_ORDER):
                with suppress(TypeError):  # It holds lists, or the like.
                    yield pd.factorize(values, use_na_sentinel=False)[0]


def _is_a_pca(X: Floats) -> bool:
    """Whether the sums of the columns, and of their products, are too near zero for chance."""
    X = X.astype(np.float64)
    pairs, squares = np.triu_indices(X.shape[1], 1), X**2
    sums = np.concatenate([X.sum(axis=0), (X.T @ X)[pairs]])
    variances = np.concatenate([squares.sum(axis=0), (squares.T @ squares)[pairs]])
    if not (np.isfinite(variances).all() and variances.all()):
        return False
    # In a joint PCA, the sums of half of the cells have only half of these variances.
    return bool(chdtr(len(sums), 2 * (sums**2 / variances).sum()) < _CHANCE)
