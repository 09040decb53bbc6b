"""Writing a copy of a file with results added."""

import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import pandas as pd
import zarr
from anndata.io import read_elem, write_elem

from ..._files import atomic
from ..stored import owned_fields
from .containers import is_legacy, open_root
from .reading import OpenFile, read_whole


def write_with_results(opened: OpenFile, target: Path, keys: Sequence[str]) -> None:
    """Copy the file to `target`, adding these results; in the same format, ``X`` is not read.

    A MuData file is copied whole to an h5mu. To any other format, only the part that was opened is.
    """
    source, adata = opened.path, opened.adata
    obsm = {name: adata.obsm[name] for key in keys for name in owned_fields(adata.uns[key])["obsm"]}
    names = [name for key in keys for name in (key, *owned_fields(adata.uns[key])["uns"])]
    uns, as_zarr = {name: adata.uns[name] for name in names}, target.suffix == ".zarr"
    with open_root(source) as root:
        same_kind = ("mod" in root) == (target.suffix == ".h5mu")
        patchable = same_kind and as_zarr == source.is_dir() and not is_legacy(root)
        whole = None if patchable else read_whole(source, root, opened.part)
    with (
        atomic(target) as scratch,
        warnings.catch_warnings(),
        ad.settings.override(allow_write_nullable_strings=True),
    ):
        warnings.simplefilter("ignore")
        if whole is not None:
            _remove_earlier({"obsm": whole.obsm, "uns": whole.uns}, [whole.uns.get(k) for k in uns])
            whole.obs = adata.obs
            whole.obsm.update(obsm)
            whole.uns.update(uns)
            (whole.write_zarr if as_zarr else whole.write_h5ad)(scratch)
        elif as_zarr:
            shutil.copytree(source, scratch, copy_function=shutil.copyfile)
            _patch(
                zarr.open_group(scratch, mode="r+", use_consolidated=False), adata.obs, obsm, uns
            )
            zarr.consolidate_metadata(scratch)
        else:
            shutil.copyfile(source, scratch)
            with h5py.File(scratch, "r+") as root:
                _patch(root[opened.part or "/"], adata.obs, obsm, uns)


def _patch(root: Any, obs: pd.DataFrame, obsm: dict[str, Any], uns: dict[str, Any]) -> None:
    write_elem(root, "obs", obs)
    for slot in {"obsm", "uns"} - set(root):
        write_elem(root, slot, {})
    _remove_earlier(root, [read_elem(root["uns"][key]) for key in uns if key in root["uns"]])
    for slot, values in (("obsm", obsm), ("uns", uns)):
        for name, value in values.items():
            write_elem(root[slot], name, value)


def _remove_earlier(slots: Any, entries: Sequence[Any]) -> None:
    """Remove what was stored along with the results that are being replaced."""
    for entry in entries:
        for slot in ("obsm", "uns"):
            for name in set(owned_fields(entry)[slot]) & set(slots[slot]):
                del slots[slot][name]
