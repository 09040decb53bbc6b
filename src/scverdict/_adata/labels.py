"""The one way to read a labeling."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._checks import MAX_ATLAS_CLUSTERS, MAX_CLUSTERS, missing_key
from .._types import Codes
from .access import obs_column

_R_MISSING_INTEGER = -(2**31)
_MOST_FRACTIONAL_LEVELS = 20
_MOST_UNQUESTIONED_LEVELS = 20
_MOSTLY_SINGLETONS = 0.9
"""Levels per cell."""
_STREWN, _FEW_PER_NUMBER = 1.5, 5
"""The highest number over the count of different ones, and the cells that have a typical one."""
_N_QUANTILES = 8


@dataclass(frozen=True)
class Labels:
    """A labeling: `codes` index `names`, which are in category order; -1 is a missing label."""

    codes: Codes
    names: list[str]

    def subset(self, rows: Any) -> "Labels":
        """The labels of some cells, without the clusters that have none of them."""
        codes = self.codes[rows]
        used = np.bincount(codes + 1, minlength=len(self.names) + 1)[1:] > 0
        renumbered = np.append(np.cumsum(used) - 1, -1)
        return Labels(renumbered[codes], [self.names[i] for i in np.flatnonzero(used)])

    def without(self, names: Sequence[str]) -> "Labels":
        """With the cells of these clusters unlabelled."""
        dropped = np.append(np.isin(self.names, names), False)
        return Labels(np.where(dropped[self.codes], -1, self.codes), self.names).subset(slice(None))


def read_labels(adata: AnnData, column: str, most: int = MAX_CLUSTERS) -> Labels:
    """The labels in ``obs[column]``, refusing a column that cannot be a clustering."""
    return as_labels(obs_column(adata, column), f"`adata.obs[{column!r}]`", most)


def as_labels(values: pd.Series, where: str, most: int = MAX_CLUSTERS) -> Labels:
    """:func:`encode`, refusing values that cannot be a clustering."""
    labels = encode(values)
    _check_is_labeling(values, labels, where, most)
    return labels


def read_groups(adata: AnnData, column: str) -> Labels:
    """Any column of ``obs`` as groups to draw: a continuous one is cut into quantiles."""
    values = obs_column(adata, column)
    if values.dtype.kind not in "iuf" or not _is_measurement(values, values.value_counts().values):
        return read_labels(adata, column)
    bins = pd.qcut(values.astype(float), _N_QUANTILES, duplicates="drop").cat
    names = [f"{max(span.left, values.min()):.3g} to {span.right:.3g}" for span in bins.categories]
    return Labels(bins.codes.to_numpy().astype(np.intp), names)


def encode(values: Any) -> Labels:
    """Labels from values of any type. Equal text is one cluster; empty text is a missing label."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, levels = values.cat.codes.to_numpy(), values.cat.categories
        texts = [as_text(level) for level in levels]
        names = list(dict.fromkeys(filter(None, texts)))
    else:
        codes, levels = pd.factorize(values)
        texts = [as_text(level) for level in levels]
        names = list(set(filter(None, texts)))
        if len(names) <= MAX_ATLAS_CLUSTERS:  # More are about to be refused.
            names.sort(key=_natural_order)
    position = {name: i for i, name in enumerate(names)}
    recode = np.array([*(position.get(text, -1) for text in texts), -1], dtype=np.intp)
    return Labels(recode[codes], names).subset(slice(None))


def as_text(level: Any) -> str:
    """The name of a cluster: 3, 3.0 and "3" are all "3"."""
    if isinstance(level, bytes):
        return level.decode()
    if isinstance(level, float | np.floating) and float(level).is_integer():
        level = int(level)
    return "" if not isinstance(level, str) and level == _R_MISSING_INTEGER else str(level)


def find_clusters(wanted: Any, names: Sequence[str], where: str) -> list[int]:
    """The places in `names` of one cluster or several, which a user may give as numbers."""
    texts = [as_text(name) for name in np.ravel(np.array(wanted, dtype=object))]
    for text in texts or [""]:
        if text not in names:
            raise missing_key(text, f"the clusters of {where!r}", names)
    return [names.index(text) for text in texts]


def _natural_order(name: str) -> tuple[Any, ...]:
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", name):
        return (0, float(name), name)
    parts = re.split(r"([0-9]+)", name)
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], name)


def _check_is_labeling(values: pd.Series, labels: Labels, where: str, most: int) -> None:
    sizes = np.bincount(labels.codes + 1)[1:]
    n_levels, n_cells = len(sizes), int(sizes.sum())
    remedy = "Pass a column of cluster labels."
    if n_levels == 0:
        raise ValueError(f"{where} has no labels: every value is missing. {remedy}")
    if values.dtype.kind in "iuf" and _is_measurement(values, sizes):
        raise ValueError(
            f"{where} looks like a continuous measurement: {n_levels:,} different numbers in "
            f"{n_cells:,} cells. {remedy} If it is one, store it as categories: "
            "`.astype('category')` in Python, or `factor()` in R."
        )
    if n_levels > _MOST_UNQUESTIONED_LEVELS and n_levels > _MOSTLY_SINGLETONS * n_cells:
        raise ValueError(
            f"{where} has {n_levels:,} different values in {n_cells:,} cells, as barcodes do. "
            "Among singletons no two cells share a cluster, so every score is undefined. "
            f"{remedy}"
        )
    if n_levels > most:
        raise ValueError(
            f"{where} has {n_levels:,} clusters, above the limit of {most:,}. Use a coarser "
            "labeling, or subset the object to one lineage at a time."
        )


def _is_measurement(values: pd.Series, sizes: Codes) -> bool:
    if values.dtype.kind == "f" and (values.dropna() % 1 != 0).any():
        return len(sizes) > _MOST_FRACTIONAL_LEVELS or bool(np.median(sizes) < 2)
    if len(sizes) <= _MOST_UNQUESTIONED_LEVELS:
        return False
    # Cluster numbers run on without many gaps; counts of genes or molecules are strewn about.
    numbers = values.dropna().to_numpy(dtype=float)
    numbers = numbers[numbers != _R_MISSING_INTEGER]
    strewn = numbers.max() > _STREWN * len(sizes)
    return bool(strewn and (np.median(sizes) < _FEW_PER_NUMBER or len(sizes) > MAX_CLUSTERS))
