"""Noticing that the cells or labels have changed since a result was stored, or only their names."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._types import Ints, Mask
from ..access import obs_column
from ..labels import Labels, encode

CellHashes = dict[str, Ints]
"""For each way to recognise a cell, "by_name" and "by_position", one number per cell."""


class Changed(Exception):
    """The object is no longer the one that was fingerprinted; the message says how."""


def fingerprint(adata: AnnData, columns: Sequence[str], cells: CellHashes) -> dict[str, Any]:
    """Digests of the cells and of the labelings that a result describes.

    One goes by position and survives renaming the cells; the other goes by cell name and survives
    reordering them. Neither depends on the dtype of a column or the order of its categories.
    ``members`` has the same two digests for the cells of each cluster, by which it is recognised
    under another name.
    """
    labelings = [encode(obs_column(adata, column)) for column in columns]
    members = {
        str(i): {"names": labels.names}
        | {way: _member_digests(labels, cells[way]) for way in cells}
        for i, labels in enumerate(labelings)
    }
    digests = _digests(_label_hashes(labelings, adata.n_obs), cells["by_name"])
    return {"n_obs": adata.n_obs, "columns": list(columns), **digests, "members": members}


def selection_digests(adata: AnnData, mask: Mask) -> list[str]:
    """Of some cells, by name and by position. If either is the same, so are the cells."""
    return [f"{int(hashes[mask].sum()):016x}" for hashes in cell_hashes(adata).values()]


def find_renames(
    adata: AnnData, stored: Mapping[str, Any], clusters: pd.DataFrame | None
) -> dict[str, dict[str, str]]:
    """The present name of each cluster, for the columns in which any has been renamed.

    `clusters` is the result's own table, which stands in for ``members`` if those were not stored.

    Raises
    ------
    Changed
        If anything but the names has changed.
    """
    if adata.n_obs != stored["n_obs"]:
        raise Changed(
            f"it was computed on {stored['n_obs']:,} cells and there are now {adata.n_obs:,}"
        )
    columns = [] if stored["columns"] is None else [str(name) for name in stored["columns"]]
    for column in columns:
        if column not in adata.obs.columns:
            raise Changed(f"`adata.obs[{column!r}]` is gone")
    now = [encode(obs_column(adata, column)) for column in columns]
    if _by_position(_label_hashes(now, adata.n_obs)) == stored["by_position"]:
        return {}
    cells = cell_hashes(adata)
    for earlier in _guesses(now, cells, stored, clusters):
        before = [Labels(labels.codes, names) for labels, names in zip(now, earlier, strict=True)]
        digests = _digests(_label_hashes(before, adata.n_obs), cells["by_name"])
        if any(digest == stored[way] for way, digest in digests.items()):
            return {
                column: dict(zip(old.names, new.names, strict=True))
                for column, old, new in zip(columns, before, now, strict=True)
                if old.names != new.names
            }
    raise Changed(f"the labels in {' or '.join(map(repr, columns))} have changed since")


def _guesses(
    now: list[Labels],
    cells: CellHashes,
    stored: Mapping[str, Any],
    clusters: pd.DataFrame | None,
) -> Iterator[list[list[str]]]:
    """Names that the clusters of each labeling may have had, in the order of their present ones."""
    yield [labels.names for labels in now]
    if "members" in stored:
        for way, hashes in cells.items():
            yield [
                _names_by_members(labels, hashes, stored["members"][str(i)], way)
                for i, labels in enumerate(now)
            ]
    elif len(now) == 1 and clusters is not None:
        clusters = clusters.drop_duplicates("cluster")
        if len(clusters) != len(now[0].names):
            return
        names, sizes = clusters["cluster"].to_numpy(), np.bincount(now[0].codes + 1)[1:]
        yield [names.tolist()]
        from_smallest = names[np.argsort(clusters["n_cells"].to_numpy(), kind="stable")]
        yield [from_smallest[np.argsort(np.argsort(sizes, kind="stable"))].tolist()]


def _names_by_members(
    labels: Labels, cells: Ints, stored: Mapping[str, Any], way: str
) -> list[str]:
    """The stored name of the cluster with the same cells as each; "" where there is none."""
    name_of = dict(zip(stored[way], stored["names"], strict=True))
    return [name_of.get(digest, "") for digest in _member_digests(labels, cells)]


def cell_hashes(adata: AnnData) -> CellHashes:
    """One number for each cell's name, which is the surer sign of a cell, and one for its place."""
    names = np.asarray(adata.obs_names, dtype=object)
    return {
        "by_name": pd.util.hash_array(names, categorize=False),
        "by_position": pd.util.hash_array(np.arange(1, adata.n_obs + 1, dtype=np.int64)),
    }


def _member_digests(labels: Labels, cells: Ints) -> list[str]:
    sums = np.zeros(len(labels.names) + 1, dtype=np.uint64)  # The last is for the unlabelled, -1.
    np.add.at(sums, labels.codes, cells)
    return [f"{int(total):016x}" for total in sums[:-1]]


def _digests(labels: Ints, cell_names: Ints) -> dict[str, str]:
    by_name = f"{int((cell_names * (labels | np.uint64(1))).sum()):016x}"
    return {"by_position": _by_position(labels), "by_name": by_name}


def _label_hashes(labelings: Sequence[Labels], n_obs: int) -> Ints:
    """One number per cell that stands for its labels; the arithmetic wraps around by design."""
    hashes = np.zeros(n_obs, dtype="<u8")
    for labels in labelings:
        digests = b"".join(hashlib.sha256(name.encode()).digest()[:8] for name in labels.names)
        hashes = hashes * np.uint64(31) + np.frombuffer(digests + bytes(8), "<u8")[labels.codes]
    return hashes


def _by_position(labels: Ints) -> str:
    return hashlib.sha256(labels.astype("<u8").tobytes()).hexdigest()[:32]
