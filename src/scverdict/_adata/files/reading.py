"""Reading a file: whole, or with its matrices left on disk until a tool asks for them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anndata as ad
import pandas as pd
from anndata.io import read_elem, sparse_dataset

from ..storable import RESULT_MARKS
from .containers import child, is_legacy, open_root, reading
from .modalities import choose_part, with_joint_columns


@dataclass(frozen=True)
class OpenFile:
    """`adata` is the group `part` of the file at `path`; "" is its root."""

    path: Path
    part: str
    adata: ad.AnnData


def read(path: str | Path, *, modality: str | None = None) -> ad.AnnData:
    """Read an h5ad file, a zarr folder, or one modality of a MuData file, into memory.

    Parameters
    ----------
    path
        The file or folder.
    modality
        For MuData, such as ``"rna"``. Its ``obs`` gains the joint columns. ``"joint"`` gives the
        labels, embeddings and graphs that belong to all modalities, without ``X``.
    """
    path = Path(path)
    with open_root(path) as root:
        part = choose_part(root, modality, ())
        adata = read_whole(path, root, part)
        if part:
            with reading(path):
                adata.obs = with_joint_columns(root, part, adata.obs, None)
    return adata


def read_whole(path: Path, root: Any, part: str) -> ad.AnnData:
    """All of one part of an open file."""
    with reading(path):
        if "mod" not in root:
            return ad.read_zarr(path) if path.is_dir() else ad.read_h5ad(path)
        if part:
            return read_elem(root[part])
        slots = {
            slot: read_elem(root[slot]) for slot in ("obs", "obsm", "obsp", "uns") if slot in root
        }
        return ad.AnnData(**slots)


@contextmanager
def open_file(
    path: Path,
    modality: str | None,
    columns: Sequence[str],
    also: Sequence[str] = (),
    *,
    with_genes: bool = False,
) -> Iterator[OpenFile]:
    """An AnnData on which tools do just what they would on the whole, for as long as the block.

    `columns` are the labels that are wanted, or patterns for them, and `also` any other columns.
    The genes' names, the layers and ``raw`` are there only `with_genes`.
    """
    with open_root(path) as root:
        part = choose_part(root, modality, columns)
        with reading(path):
            group = root[part] if part else root
            adata = None if is_legacy(group) else _on_disk(group, with_genes)
            if part and adata is not None:
                wanted = [*columns, *also] if columns else None
                adata.obs = with_joint_columns(root, part, adata.obs, wanted)
        yield OpenFile(path, part, read_whole(path, root, part) if adata is None else adata)


def _on_disk(group: Any, with_genes: bool) -> ad.AnnData:
    obs = _table(group["obs"])
    X = _matrix(group["X"], obs.index) if "X" in group else None
    var = _table(group["var"]) if with_genes and "var" in group else None
    adata = ad.AnnData(X, obs, var, uns=_records(child(group, "uns"), obs.columns))
    raw = child(group, "raw")
    if with_genes and hasattr(raw, "keys") and "X" in raw:
        adata.raw = ad.AnnData(_matrix(raw["X"], obs.index), var=_table(raw["var"]))
    for slot in ("obsm", "obsp", "layers") if with_genes else ("obsm", "obsp"):
        for key, element in _items(child(group, slot)):
            # An entry that anndata cannot hold is of no use to any tool, and is left out.
            with suppress(ValueError, TypeError):
                if (matrix := _matrix(element, obs.index)) is not None:
                    getattr(adata, slot)[key] = matrix
    return adata


def _table(element: Any) -> pd.DataFrame:
    table = read_elem(element)
    return table.set_axis(table.index.astype(str))


def _matrix(element: Any, cells: pd.Index) -> Any:
    """An array or a sparse matrix still on disk, a table in memory, or None for anything else."""
    encoding = element.attrs.get("encoding-type", "array")
    if encoding in ("csr_matrix", "csc_matrix"):
        return sparse_dataset(element)
    if encoding == "dataframe":
        return read_elem(element).set_axis(cells)
    if encoding == "array" and hasattr(element, "shape"):
        return element
    known = encoding == "string-array" or "h5sparse_format" in element.attrs
    return read_elem(element) if known else None


def _records(uns: Any, columns: pd.Index) -> dict[str, Any]:
    """The entries about graphs, labels and our results. Any other, perhaps an image, is None."""
    about_labels = {"neighbors", *columns, *(f"{column}_colors" for column in columns)}
    records: dict[str, Any] = {}
    for key, element in _items(uns):
        fields = set(element.keys()) if hasattr(element, "keys") else set()
        records[key] = None
        if key in about_labels or "connectivities_key" in fields or fields >= RESULT_MARKS:
            with suppress(Exception):  # In an encoding that this release of anndata lacks.
                records[key] = read_elem(element)
    return records


def _items(group: Any) -> Iterator[tuple[str, Any]]:
    return ((key, group[key]) for key in sorted(group))
