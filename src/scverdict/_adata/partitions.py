"""Reading many labelings of the same cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._checks import check_memory, check_names
from .._types import Codes, Mask
from .access import check_aligned, in_memory
from .labels import Labels, as_labels, read_labels


@dataclass(frozen=True)
class Partitions:
    """`codes` (m, n) index each labeling's `names`; `columns` are those of ``obs``, if any."""

    codes: Codes
    names: list[list[str]]
    columns: list[str]

    @property
    def complete(self) -> Mask:
        """The cells that every labeling has a label for."""
        return self.codes.min(axis=0) >= 0

    def by_first_appearance(self, rows: Mask) -> Codes:
        """The labels of some cells, numbered so that the order of categories leaves no trace."""
        return np.stack([pd.factorize(codes[rows])[0].astype(np.int16) for codes in self.codes])


def read_partitions(adata: AnnData, partitions: Any) -> Partitions:
    """From the names of columns of ``obs``, or from a cells x partitions array or DataFrame."""
    columns: list[str] = []
    if len(getattr(partitions, "shape", ())) == 2:
        m, labelings = partitions.shape[1], _from_matrix(adata, partitions)
    else:
        try:
            columns = check_names("partitions", partitions)
        except TypeError:
            raise TypeError(
                "`partitions` must be names of columns of `adata.obs`, or an array of cells x "
                "partitions."
            ) from None
        m, labelings = len(columns), (read_labels(adata, column) for column in columns)
    check_memory(2.0 * m * adata.n_obs, "These partitions", "Pass fewer of them.")
    codes, names = np.empty((m, adata.n_obs), dtype=np.int16), []
    for row, labels in zip(codes, labelings, strict=True):
        row[:] = labels.codes
        names.append(labels.names)
    return Partitions(codes, names, columns)


def _from_matrix(adata: AnnData, matrix: Any) -> Iterator[Labels]:
    if matrix.shape[0] != adata.n_obs or matrix.shape[1] == 0:
        raise ValueError(
            f"`partitions` must have one row for each of the {adata.n_obs:,} cells and one column "
            f"per partition, not shape {matrix.shape}."
        )
    frame = (
        matrix if isinstance(matrix, pd.DataFrame) else pd.DataFrame(in_memory(matrix), copy=False)
    )
    check_aligned(adata, "partitions", frame.index)
    return (
        as_labels(frame.iloc[:, t], f"Column {t} of `partitions`") for t in range(frame.shape[1])
    )
