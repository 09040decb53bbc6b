"""The columns that labels were made from: by renaming, by merging, or by subclustering."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._checks import MAX_ATLAS_CLUSTERS
from ..._types import Codes, Mask
from ..embedding import Embedding, embedding_from_params
from ..labels import Labels, read_labels
from ..results.loading import owned_fields, result_keys, stored_origin
from .records import clustering_record

_SUFFIXES = re.compile(r"(?<=.)(,[0-9]+)+$")


def trace_parents(
    adata: AnnData, column: str, labels: Labels, mask: Mask
) -> tuple[str, Labels, Embedding | None]:
    """Follow the `labels` of the cells in `mask` back to the column that they were first made as.

    Return that column, its labels of those cells, and the embedding in which one of our tools
    made a column on the way, if that is still there.
    """
    ours = {name: key for key in result_keys(adata) for name in owned_fields(adata.uns[key])["obs"]}
    made_in = None
    while True:
        stored = stored_origin(adata, ours[column]) if column in ours else {}
        if made_in is None and stored.get("use_rep"):
            with suppress(ValueError):
                made_in = embedding_from_params(adata, stored)
        if clustering_record(adata, column) or len(labels.names) == 1:
            return column, labels, made_in
        parent = _parent(adata, column, labels, mask, set(ours), stored.get("groupby"))
        if parent is None:
            return column, labels, made_in
        column, labels = parent


def _parent(
    adata: AnnData, column: str, labels: Labels, mask: Mask, ours: set[str], stored: str | None
) -> tuple[str, Labels] | None:
    """The column of known origin whose clusters, renamed or merged, are the `labels`.

    It is the `stored` one if that fits, else the one with the fewest clusters; in a tie another
    tool's before ours, and the latest. Ours count only if they stand before `column` in ``obs``:
    later ones may have been made from it.
    """
    columns = list(adata.obs.columns)
    earlier = set(columns[: columns.index(column)])
    parents = {}
    for name in reversed(columns):
        is_known = name in earlier if name in ours | {stored} else clustering_record(adata, name)
        if is_known and name != column and (finer := _labels_of_all(adata, name, mask)):
            group_of = np.zeros(len(finer.names), dtype=np.intp)
            group_of[finer.codes] = labels.codes
            if np.array_equal(group_of[finer.codes], labels.codes):
                parents[name] = finer
    if not parents:
        return None
    name = min(parents, key=lambda name: (name != stored, len(parents[name].names), name in ours))
    return name, parents[name]


def _labels_of_all(adata: AnnData, column: str, mask: Mask) -> Labels | None:
    """Those of the cells in `mask`; None if any is missing, or the column holds no labels."""
    with suppress(ValueError):
        if adata.obs[column].dtype.kind != "f":
            labels = read_labels(adata, column, MAX_ATLAS_CLUSTERS).subset(mask)
            return labels if labels.codes.min() >= 0 else None
    return None


def earlier_labels(labels: Labels) -> list[Labels]:
    """The labels before each round of ``restrict_to``, the oldest first; none if there was none.

    Scanpy records nothing of that but the names. The parts of cluster "3" are "3,0" and "3,1", and
    those of the clusters "3" and "5" taken together "3-5,0" and so on.
    """
    suffixes = [_SUFFIXES.search(name) for name in labels.names]
    depths = [suffix[0].count(",") if suffix else 0 for suffix in suffixes]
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
    adata: AnnData, column: str, oldest: Labels, mask: Mask
) -> tuple[Codes, float | None]:
    """The codes and resolution of the clustering that the `oldest` labels of `column` came from."""
    name, labels = _parent(adata, column, oldest, mask, set(), None) or (column, oldest)
    record = None if name == column else clustering_record(adata, name)
    return labels.codes, record.resolution if record else None
