"""What Seurat objects and SingleCellExperiments have alike: tables, and matrices by cell name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .... import _log
from ...._checks import listing
from ...._types import Mask
from ..cell_names import ROW_NAMES
from .values import RValue


@dataclass(frozen=True)
class Expression:
    """Cells x `genes` matrices: the one to explain clusters with, and the `counts` if it is not.

    If they lack some cells, as a sketch does, those have zeros and `has_cell` is false for them.
    """

    genes: list[str]
    X: Any
    counts: Any = None
    has_cell: Mask | None = None


def cell_table(columns: RValue, row_names: Sequence[str], n_cells: int) -> pd.DataFrame:
    """The columns that are plain vectors, after one of the `row_names` if there are any."""
    values, left_out = {ROW_NAMES: np.array(row_names, dtype=object)} if row_names else {}, []
    for name, column in columns.pairs():
        vector = column.column()
        if vector is None or name in values:
            left_out.append(name)
        else:
            values[name] = vector
    if left_out:
        _log.notice(f"left out the columns {listing(left_out)}, which are nested or named twice")
    return pd.DataFrame(values, index=range(n_cells))


def data_frame(frame: RValue) -> pd.DataFrame:
    """One of base R's tables."""
    row_names = frame.slot("row.names")
    numbers = row_names.numbers()
    if len(numbers) == 2 and np.isnan(numbers[0]):  # R stores 1 to n as NA and -n.
        numbers = np.arange(abs(int(numbers[1]))) + 1
    names = row_names.names() or [str(number) for number in numbers]
    return cell_table(frame, names, len(names))


def obsm_keys(names: Sequence[str]) -> dict[str, str]:
    """Scanpy's key for each reduction, such as "X_pca" for "PCA"; case stays where it matters."""
    lower = [name.lower() for name in names]
    keys = {}
    for name in names:
        stem = name.lower() if lower.count(name.lower()) == 1 else name
        keys[name] = "X_" + stem.removeprefix("x_")
    return keys


def placing(names: Sequence[str], among: pd.Index) -> Any:
    """The sparse (len(among), len(names)) matrix that moves rows to the places of their names."""
    places = among.get_indexer(pd.Index(names))
    known = np.flatnonzero(places >= 0)
    shape = len(among), len(names)
    return sparse.csr_matrix((np.ones(len(known)), (places[known], known)), shape=shape)


def cells_by_genes(matrix: RValue, what: str) -> Any:
    """R's genes x cells matrix, turned over."""
    values = matrix.matrix()
    if values is None:
        raise ValueError(
            f"The expression in {what} is of class {listing(matrix.classes) or 'unknown'}, whose "
            'values only R can reach. Convert it there with as(x, "dgCMatrix"), or do without '
            "genes."
        )
    return values.T
