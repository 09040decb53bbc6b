"""Noticing that the cells or labels have changed since a result was stored."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._types import Array
from .access import obs_column
from .labels import encode


def fingerprint(adata: AnnData, columns: Sequence[str]) -> dict[str, Any]:
    """Digests of the cells and of the labelings that a result describes.

    One goes by position and survives renaming the cells; the other goes by cell name and survives
    reordering them. Neither depends on the dtype of a column or the order of its categories.
    """
    labels = _label_hashes(adata, columns)
    return {
        "n_obs": adata.n_obs,
        "columns": list(columns),
        "by_position": _by_position(labels),
        "by_name": _by_name(adata, labels),
    }


def what_changed(adata: AnnData, stored: Mapping[str, Any]) -> str | None:
    """Why the object no longer is the one that was fingerprinted; None if it still is."""
    if adata.n_obs != stored["n_obs"]:
        return f"it was computed on {stored['n_obs']:,} cells and there are now {adata.n_obs:,}"
    columns = [] if stored["columns"] is None else [str(name) for name in stored["columns"]]
    for column in columns:
        if column not in adata.obs.columns:
            return f"`adata.obs[{column!r}]` is gone"
    labels = _label_hashes(adata, columns)
    if _by_position(labels) == stored["by_position"]:
        return None
    if _by_name(adata, labels) == stored["by_name"]:
        return None
    return f"the labels in {' or '.join(map(repr, columns))} have changed since"


def _label_hashes(adata: AnnData, columns: Sequence[str]) -> Array:
    """One number per cell that stands for its labels; the arithmetic wraps around by design."""
    hashes = np.zeros(adata.n_obs, dtype="<u8")
    for column in columns:
        labels = encode(obs_column(adata, column))
        digests = b"".join(hashlib.sha256(name.encode()).digest()[:8] for name in labels.names)
        hashes = hashes * np.uint64(31) + np.frombuffer(digests + bytes(8), "<u8")[labels.codes]
    return hashes


def _by_position(labels: Array) -> str:
    return hashlib.sha256(labels.astype("<u8").tobytes()).hexdigest()[:32]


def _by_name(adata: AnnData, labels: Array) -> str:
    names = pd.util.hash_array(np.asarray(adata.obs_names, dtype=object), categorize=False)
    return f"{int((names * (labels | np.uint64(1))).sum()):016x}"
