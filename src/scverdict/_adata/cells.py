"""The cells that a tool works on: their coordinates and labels, checked and in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._checks import MAX_CLUSTERS, listing
from .._types import Codes, Columns, Ints, Mask, Names
from .access import check_aligned, obs_column
from .embedding import find_embedding, read_matrix
from .labels import Labels, as_text, find_clusters, read_labels
from .origin import Origin, trace_origin
from .origin.candidates import stored_embeddings
from .placeholders import are_scattered, noise_label, placeholder_names
from .results.fingerprint import CellHashes, cell_hashes


@dataclass(frozen=True)
class Cells:
    """The cells left after `mask_obs` and missing labels.

    Attributes
    ----------
    mask
        Which cells of the object these are.
    X
        Their coordinates, as a fresh C-ordered float64 array; None if none were asked for.
    codes, names
        Their labels, in category order with no empty cluster. Without `groupby`: one, "all".
    hashes
        Of all the object's cells, by which a result recognises them later.
    params
        What was resolved, for the stored ``params``.
    origin
        Where the labels and `X` came from; None without coordinates.
    notes
        What the user was told of these cells, for the stored ``notes``.
    labelings
        Their labels in each column that was asked for.
    """

    mask: Mask
    X: Any
    codes: Codes
    names: list[str]
    groupby: str | None
    hashes: CellHashes
    params: dict[str, Any] = field(default_factory=dict)
    origin: Origin | None = None
    notes: list[str] = field(default_factory=list)
    labelings: dict[str, Labels] = field(default_factory=dict)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.names))

    def grouped_by(self, column: str) -> "Cells":
        """The same cells, with one of their `labelings` as `groupby`."""
        labels, params = self.labelings[column], {**self.params, "groupby": column}
        return replace(self, codes=labels.codes, names=labels.names, groupby=column, params=params)

    def table(self, **columns: Any) -> pd.DataFrame:
        """The per-cluster table: ``cluster``, ``n_cells`` and the given columns."""
        return pd.DataFrame({"cluster": self.names, "n_cells": self.sizes, **columns})


def select_cells(
    adata: AnnData,
    groupby: str | None,
    *,
    use_rep: str | None = None,
    n_pcs: Columns | None = None,
    neighbors_key: str | None = None,
    mask_obs: Mask | str | None = None,
    unlabelled: Names | None = None,
    columns: Sequence[str] = (),
    labelled: Mask | None = None,
    coordinates: bool = True,
    keep_sparse: bool = False,
    min_cells: int = 3,
    max_clusters: int = MAX_CLUSTERS,
    if_one_cluster: str | None = None,
) -> Cells:
    """Resolve the arguments that every tool shares.

    Parameters
    ----------
    columns
        All the columns of labels, for a tool that compares several in one embedding. Only cells
        with a label in each are used.
    labelled
        The cells that have a label in labelings that are no columns; the rest are left out too.
    coordinates
        False for a tool that needs only labels.
    keep_sparse
        Leave a sparse matrix as CSR.
    if_one_cluster
        Why the tool cannot work on a single cluster; None if it can.
    """
    mask = read_mask(adata, mask_obs)
    params: dict[str, Any] = {"groupby": groupby, "n_masked": int((~mask).sum())}
    params["mask_obs"] = mask_obs if isinstance(mask_obs, str) else None
    names = list(columns) or ([] if groupby is None else [groupby])
    labelings, notes = {}, []
    for column in names:
        given = read_labels(adata, column, max_clusters)
        if unlabelled is None:
            missing = _placeholders(adata, given, mask, use_rep, by_place=coordinates)
        else:
            missing = _named_labels(unlabelled, given, column, alone=len(names) == 1)
        labelings[column] = given.without(missing)
        n_missing = int((mask & (given.codes >= 0) & (labelings[column].codes < 0)).sum())
        if n_missing and unlabelled is None:
            notes.append(
                f"the label {listing(missing, quoted=missing != ['-1'])} of {n_missing:,} cells in "
                f"{column!r} counts as missing: it marks scattered cells, which would join the "
                "clusters around them. To judge it as a cluster, pass `unlabelled=[]`"
            )
            _log.notice(notes[-1])
    used = mask if labelled is None else mask & labelled
    for labeling in labelings.values():
        used = used & (labeling.codes >= 0)
    params["n_unlabelled"], mask = int((mask & ~used).sum()), used
    params["n_cells"] = n_cells = int(mask.sum())
    if n_cells < min_cells:
        raise ValueError(
            f"Too few cells: {n_cells} of {adata.n_obs:,} are selected and labelled, and at least "
            f"{min_cells} are needed."
        )
    selected = {name: labels.subset(mask) for name, labels in labelings.items()}
    for name, labels in selected.items():
        if if_one_cluster and len(labels.names) == 1:
            raise ValueError(
                f"`adata.obs[{name!r}]` has only one cluster ({labels.names[0]!r}) among the "
                f"selected cells. {if_one_cluster} Pass a labeling with two or more clusters."
            )
    if params["n_unlabelled"]:
        _log.notice(f"left out {params['n_unlabelled']:,} cells with a missing label")
    as_one = np.zeros(n_cells, dtype=np.intp)
    cells = Cells(
        mask,
        None,
        as_one,
        ["all"],
        None,
        cell_hashes(adata),
        params,
        notes=notes,
        labelings=selected,
    )
    if groupby is not None:
        cells = cells.grouped_by(groupby)
    if not coordinates:
        return cells
    origin = trace_origin(
        adata, selected, mask, use_rep=use_rep, n_pcs=n_pcs, neighbors_key=neighbors_key
    )
    X = read_matrix(adata, origin.embedding, rows=mask, keep_sparse=keep_sparse)
    _log.info(f"using {origin.embedding} for {n_cells:,} cells")
    for message in origin.notices:
        _log.notice(message)
    for message in origin.warnings:
        _log.warn(message)
    notes = [*notes, *origin.notices, *origin.warnings]
    return replace(cells, X=X, params=cells.params | origin.params, origin=origin, notes=notes)


def _placeholders(
    adata: AnnData, labels: Labels, mask: Mask, use_rep: str | None, *, by_place: bool
) -> list[str]:
    """The `labels` that stand for no cluster: -1, and `by_place` such as scattered "unknown"."""
    noise, selected = noise_label(labels), labels.subset(mask)
    names = placeholder_names(selected) if by_place else []
    if not names:
        return noise
    embeddings = [] if use_rep is None else [find_embedding(adata, use_rep)]
    embeddings += stored_embeddings(adata, mask)
    for name in names.copy():
        own = mask & (labels.codes == labels.names.index(name))
        if not are_scattered(adata, own, mask & (labels.codes >= 0) & ~own, embeddings):
            names.remove(name)
    return noise + names


def _named_labels(unlabelled: Names, labels: Labels, column: str, *, alone: bool) -> list[str]:
    """The user's `unlabelled` as text. If the column is `alone`, it must have each of them."""
    names = [as_text(name) for name in np.ravel(np.array(unlabelled, dtype=object))]
    if names and alone:
        find_clusters(names, labels.names, column)
    return names


def read_mask(adata: AnnData, mask_obs: Mask | str | None) -> Mask:
    """True for the cells to use, from a boolean array or the name of a boolean column."""
    if mask_obs is None:
        return np.ones(adata.n_obs, dtype=bool)
    values = obs_column(adata, mask_obs) if isinstance(mask_obs, str) else mask_obs
    if isinstance(mask_obs, pd.Series):
        check_aligned(adata, "mask_obs", mask_obs.index)
    mask = np.asarray(values)
    if mask.ndim != 1 or pd.api.types.infer_dtype(mask, skipna=False) != "boolean":
        raise ValueError(
            "`mask_obs` must be True or False for every cell: a boolean array, or the name of a "
            f"boolean column. It holds {mask.dtype} values of shape {mask.shape}."
        )
    if len(mask) != adata.n_obs:
        raise ValueError(f"`mask_obs` has {len(mask):,} values for {adata.n_obs:,} cells.")
    return mask.astype(bool)
