"""What names a cell, in a table or one of R's data frames."""

import re
from pathlib import Path

import pandas as pd

from ... import _log

ROW_NAMES = ""
"""The name of the column that has a table's row names."""
_NAMED_SO = re.compile(
    r"x|v1|rn|\.\.\.1|unnamed: 0|index|(row|obs).?names?|cells?|(cell.?)?(barcode|id|name)s?"
)
_NUMBER, _BARCODE = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?"), re.compile(r"[ACGT]{8}")
_SAMPLED = 100


def named_by_cell(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """The `table` with the column that names its cells as the index, and without row names.

    Row numbers would tie results to the wrong cells once the table has been sorted. So any column
    of barcodes comes before them, even one that repeats a few.
    """
    ranks = {name: rank for name in table if (rank := _rank(name, table[name])) is not None}
    column = min(ranks, key=lambda name: ranks[name], default=None)
    names = range(1, len(table) + 1) if column is None else table[column]
    index = pd.Index([str(name).strip() for name in names])
    if column is None or (_NUMBER.fullmatch(index[0]) and not re.search("id|code", column, re.I)):
        _log.notice(
            f"no column of {path} has barcodes, so the cells go by their row numbers. Only the "
            "order of the rows ties a result to its cell: keep that as it is"
        )
    return table.drop(columns=[column, ROW_NAMES], errors="ignore").set_axis(index)


def by_row_names(table: pd.DataFrame) -> pd.DataFrame:
    """For the metadata of an object, whose other parts go by the same names."""
    return table.drop(columns=ROW_NAMES).set_axis(pd.Index(table[ROW_NAMES].tolist()))


def _rank(name: str, values: pd.Series) -> tuple[bool, ...] | None:
    """The lower, the likelier that the column names the cells; None if it cannot."""
    sample = [str(value).strip() for value in values.iloc[:: 1 + len(values) // _SAMPLED]]
    are_numbers = all(_NUMBER.fullmatch(text) or text in ("", "NA", "nan") for text in sample)
    is_named_so = name == ROW_NAMES or bool(_NAMED_SO.fullmatch(name.lower()))
    are_barcodes = all(map(_BARCODE.search, sample))
    if values.dtype.kind not in "iuO" or (are_numbers and not is_named_so):
        return None
    n_different = values.nunique()
    repeats = n_different < len(values)
    may_repeat = (is_named_so or are_barcodes) and not are_numbers and n_different > len(values) / 2
    if repeats and not (may_repeat or name == ROW_NAMES):
        return None
    says_so = is_named_so or are_barcodes
    return are_numbers, not says_so, (name == ROW_NAMES) == are_numbers, repeats, not is_named_so
