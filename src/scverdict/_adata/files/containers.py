"""An HDF5 file or a zarr folder, opened as an AnnData whose matrices stay on disk."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import pandas as pd
import zarr
from anndata.io import read_elem, sparse_dataset

from ..results.uns_values import RESULT_MARKS


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Any failure in this block becomes one clear error about the file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Converters' old encodings, and duplicate names.
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"Cannot read {path} as h5ad, h5mu or zarr: it is truncated, damaged or of another "
            f"format ({error}). Copy or convert it again."
        ) from error


@contextmanager
def open_root(path: Path) -> Iterator[Any]:
    """The file's root group, for reading."""
    with reading(path):
        root = zarr.open_group(path, mode="r") if path.is_dir() else h5py.File(path, "r")
    try:
        yield root
    finally:
        if isinstance(root, h5py.File):
            root.close()


def child(group: Any, name: str) -> Any:
    """The group of this name, or an empty stand-in."""
    return group[name] if name in group else {}  # noqa: SIM401 (zarr's `get` differs by version)


def is_legacy(group: Any) -> bool:
    """Before anndata 0.7, tables were record arrays with their categories elsewhere."""
    return not hasattr(group["obs"], "keys")


def on_disk(group: Any, with_genes: bool) -> ad.AnnData:
    """The genes' names and ``raw`` are there only `with_genes`."""
    obs = _table(group["obs"])
    X = _matrix(group["X"], obs.index) if "X" in group else None
    var = _table(group["var"]) if with_genes and "var" in group else None
    adata = ad.AnnData(X, obs, var, uns=_records(child(group, "uns"), obs.columns))
    raw = child(group, "raw")
    if with_genes and hasattr(raw, "keys") and "X" in raw:
        adata.raw = ad.AnnData(_matrix(raw["X"], obs.index), var=_table(raw["var"]))
    for slot in ("obsm", "obsp", "layers"):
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
