"""Labels that were made in steps, by clustering some clusters again with ``restrict_to``.

Scanpy records nothing of that but the names. The parts of cluster "3" are "3,0" and "3,1", and
those of the clusters "3" and "5" taken together "3-5,0" and so on.
"""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._types import Codes, Mask
from ..labels import Labels, read_labels
from .records import LeidenRecord, leiden_record

_SUFFIXES = re.compile(r"(?<=.)(,[0-9]+)+$")


def earlier_labels(labels: Labels) -> list[Labels]:
    """The labels before each round of subclustering, the oldest first; none if there was none."""
    depths = [_depth(name) for name in labels.names]
    if not max(depths):
        return []
    parents = [
        name.rpartition(",")[0] if depth == max(depths) else name
        for name, depth in zip(labels.names, depths, strict=True)
    ]
    parent_of, names = pd.factorize(np.array(parents, dtype=object))
    before = Labels(parent_of[labels.codes], names.tolist())
    return [*earlier_labels(before), before]


def first_clustering(
    adata: AnnData, oldest: Labels, rows: Mask
) -> tuple[Codes, LeidenRecord] | None:
    """The codes and the record of the column that the `oldest` labels of some cells came from."""
    for column in adata.obs.columns:
        record = leiden_record(adata, column)
        with suppress(ValueError):
            if record and _is_source(labels := read_labels(adata, column).subset(rows), oldest):
                return labels.codes, record
    return None


def _is_source(labels: Labels, oldest: Labels) -> bool:
    """Whether each cell has the same name in both, or one of those that "3-5" joins."""
    pairs = np.unique([labels.codes, oldest.codes], axis=1).T
    return int(labels.codes.min()) >= 0 and all(
        f"-{labels.names[i]}-" in f"-{oldest.names[j]}-" for i, j in pairs
    )


def _depth(name: str) -> int:
    """How many rounds of subclustering a name shows: 2 for "3,0,1"."""
    suffixes = _SUFFIXES.search(name)
    return suffixes[0].count(",") if suffixes else 0
