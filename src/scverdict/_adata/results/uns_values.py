"""Converting values to and from what ``uns`` can hold through both h5ad and zarr."""

from collections.abc import Mapping, MutableMapping
from typing import Any

import numpy as np
import pandas as pd

RESULT_MARKS = frozenset({"tool", "format", "params", "fields", "fingerprint"})
"""The fields by which an entry of ``uns`` is known as one of our results."""
NONE_AS_TEXT = "<none>"
"""Stands for None in a result that was written for releases of anndata which cannot store it."""


def to_storable(value: Any) -> Any:
    """A copy made of scalars, None, dicts, non-empty arrays and plain DataFrames."""
    if isinstance(value, Mapping):
        return {_check_name(name): to_storable(item) for name, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return _plain_frame(value) if len(value) else None
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index):
        array = np.array(value)
        if array.size == 0:
            return None
        return array.astype(object) if array.dtype.kind in "UT" else array
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise TypeError(f"A {type(value).__name__} cannot be stored in `uns`.")


def from_stored(value: Any) -> Any:
    """A copy of a stored value with the same types, whichever format and reader it came through."""
    if hasattr(value, "to_memory"):  # A lazy table, which passes for a mapping too.
        value = value.to_memory()
    if isinstance(value, Mapping):
        return {name: from_stored(item) for name, item in value.items()}
    if hasattr(value, "compute"):
        value = np.asarray(value.compute())
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return None if isinstance(value, str) and value == NONE_AS_TEXT else to_storable(value)


def restore_none(entry: MutableMapping[str, Any]) -> None:
    """Put None back in place of the text that stands for it, at any depth."""
    for name, value in entry.items():
        if isinstance(value, MutableMapping):
            restore_none(value)
        elif isinstance(value, str) and value == NONE_AS_TEXT:
            entry[name] = None


def is_result(entry: object) -> bool:
    """Whether an entry of ``uns`` is one of our results."""
    return isinstance(entry, Mapping) and set(entry) >= RESULT_MARKS


def _check_name(name: object) -> str:
    if not isinstance(name, str) or "/" in name or "\\" in name:
        raise TypeError(f"{name!r} cannot be a key or column name in `uns`.")
    return name


def _plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, column in frame.items():
        values = column.to_numpy(copy=True)
        if values.dtype == object:  # Text, in which "" stands for none.
            values = np.array(["" if pd.isna(item) else str(item) for item in values], dtype=object)
        columns[_check_name(name)] = pd.Series(values, dtype=values.dtype)
    return pd.DataFrame(columns)
