"""Telling what kind of file this is, by its content where that says it."""

import re
from enum import Enum
from pathlib import Path
from typing import Any

import h5py

from .compression import unpacked

TABLE_ROUTE = (
    'write a table of its cells in R, as in write.csv(cbind(obj[[]], Embeddings(obj, "pca")), '
    '"cells.csv"), and pass that file'
)
"""The way forward for any Seurat object that we cannot read."""

_R_START = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\x00-\x03]|A\r?\n[23]\r?\n")
_ANNDATA_SUFFIXES = (".h5ad", ".h5mu", ".h5", ".hdf5", ".zarr")
_R_SUFFIXES = (".rds", ".rda", ".rdata")

_SAVE_AS_RDS = "Load it in R, save it with saveRDS, and pass that file."
_CLUSTER_FIRST = "Cluster the cells in scanpy or Seurat, and pass the h5ad or rds file."
_UNSUPPORTED = {
    "loom": ("a loom file", "Convert it with `scanpy.read_loom(path).write_h5ad(new_path)`."),
    "h5seurat": ("an h5Seurat file", _SAVE_AS_RDS),
    "qs": ("a file of R's qs or qs2 package", _SAVE_AS_RDS),
    "10x": ("a count matrix from Cell Ranger, without clusters", _CLUSTER_FIRST),
    "mtx": ("a Matrix Market matrix, without clusters", _CLUSTER_FIRST),
    "spreadsheet": ("a spreadsheet", "Save the sheet as CSV, and pass that file."),
    "zip": ("a zip archive", "Unpack it, and pass the file or folder inside."),
    "parquet": ("a Parquet table", "Save it as CSV, and pass that file."),
    "fcs": ("a cytometry FCS file", "Export the events with their cluster labels as CSV."),
    "packed_hdf5": ("a compressed HDF5 file", "Unpack it, and pass that file."),
}
"""What each is, and the way forward."""
_BY_SUFFIX = {
    ".loom": "loom",
    ".h5seurat": "h5seurat",
    **dict.fromkeys([".qs", ".qs2", ".qdata"], "qs"),
    **dict.fromkeys([".xlsx", ".xls", ".ods"], "spreadsheet"),
}
_BY_START = {
    b"\x0b\x0e\x0a": "qs",
    b"%%MatrixMarket": "mtx",
    b"PK\x03\x04": "zip",
    b"PAR1": "parquet",
    b"FCS2.": "fcs",
    b"FCS3.": "fcs",
    b"\x89HDF": "packed_hdf5",
}
_BY_HDF5_GROUP = {"col_attrs": "loom", "meta.data": "h5seurat", "matrix/barcodes": "10x"}


class Format(Enum):
    """The kinds of file that we read, as a message names them."""

    ANNDATA = "an AnnData or MuData file"
    R = "an R file"
    TABLE = "a table"


def format_of(path: Path) -> Format:
    """The format, or an error that names an unsupported one and the way forward."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    suffix = path.suffix.lower()
    if path.is_dir():
        _refuse(path, "10x" if any(path.glob("matrix.mtx*")) else None)
        return Format.ANNDATA
    if h5py.is_hdf5(path):
        _refuse(path, _foreign_hdf5(path) or _BY_SUFFIX.get(suffix))
        return Format.ANNDATA
    with unpacked(path) as stream:
        start = stream.read(16)
    if _R_START.match(start):
        return Format.R
    _refuse(path, _BY_SUFFIX.get(suffix) or _by_mark(start))
    # What is left is text, or a damaged file, whose own reader will say so.
    if suffix in _ANNDATA_SUFFIXES:
        return Format.ANNDATA
    return Format.R if suffix in _R_SUFFIXES else Format.TABLE


def _by_mark(start: bytes) -> str | None:
    return next((kind for mark, kind in _BY_START.items() if start.startswith(mark)), None)


def _foreign_hdf5(path: Path) -> str | None:
    root: Any
    try:
        with h5py.File(path, "r") as root:
            return next((kind for group, kind in _BY_HDF5_GROUP.items() if group in root), None)
    except OSError:  # It is damaged, which its reader will say.
        return None


def _refuse(path: Path, kind: str | None) -> None:
    if kind is not None:
        what, way_forward = _UNSUPPORTED[kind]
        raise ValueError(f"{path} is {what}, which scverdict does not read. {way_forward}")
