"""Opening an HDF5 file or a zarr folder, which hold the same tree of groups."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import zarr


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
