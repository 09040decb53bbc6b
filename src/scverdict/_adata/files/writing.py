"""Writing a copy of a file with results added, perhaps so that anndata 0.10 can read it."""

import re
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import zarr
from anndata.io import read_elem, write_elem

from ... import _log
from ..._files import atomic
from ..results.loading import owned_fields
from ..results.uns_values import NONE_AS_TEXT, RESULT_MARKS
from .containers import is_legacy, open_root
from .reading import OpenFile, read_whole


def write_with_results(
    opened: OpenFile, target: Path, keys: Sequence[str], *, portable: bool = False
) -> None:
    """Copy the file to `target`, adding these results; in the same format, ``X`` is not read.

    A MuData file is copied whole to an h5mu. To any other format, only the part that was opened is.
    Of an R file or a table, the copy has what was read. anndata 0.10 opens a `portable` copy.
    """
    adata = opened.adata
    obsm = {name: adata.obsm[name] for key in keys for name in owned_fields(adata.uns[key])["obsm"]}
    names = [name for key in keys for name in (key, *owned_fields(adata.uns[key])["uns"])]
    uns, as_zarr = {name: adata.uns[name] for name in names}, target.suffix == ".zarr"
    whole = adata if opened.part is None else _read_unless_patchable(opened, target, portable)
    if whole is not None and whole is not adata:
        _remove_earlier({"obsm": whole.obsm, "uns": whole.uns}, [whole.uns.get(k) for k in uns])
        whole.obs = adata.obs
        whole.obsm.update(obsm)
        whole.uns.update(uns)
    with (
        atomic(target) as scratch,
        warnings.catch_warnings(),
        ad.settings.override(allow_write_nullable_strings=True),
    ):
        warnings.simplefilter("ignore")
        if whole is None:
            _copy(opened.path, scratch)
        elif as_zarr and portable:  # Earlier releases of anndata know only zarr's format 2.
            write_elem(zarr.open_group(scratch, mode="w", zarr_format=2), "/", whole)
        else:
            (whole.write_zarr if as_zarr else whole.write_h5ad)(scratch)
        with _editing(scratch) as root:
            if whole is None:
                _patch(root[opened.part] if opened.part else root, adata.obs, obsm, uns)
            if portable:
                make_portable(root)


def storable_name(name: str) -> str:
    """A column's name as h5ad and zarr can hold it: without slashes, and not a reserved one."""
    name = re.sub(r"[/\\]", "_", name)
    return (
        f"column{name}"
        if re.fullmatch(r"_index|\.*|\.z(array|attrs|group)|zarr\.json", name)
        else name
    )


def make_names_storable(adata: ad.AnnData) -> None:
    """Rename such columns of a table or an R object, and their records."""
    renames = {name: new for name in adata.obs.columns if (new := storable_name(name)) != name}
    for name, new in renames.items():
        if new in adata.obs.columns:
            raise ValueError(
                f"The column {name!r} cannot be written as {new!r}, which exists. Rename one."
            )
        _log.notice(f"the column {name!r} becomes {new!r}, as h5ad and zarr cannot hold its name")
        adata.obs = adata.obs.rename(columns={name: new})
        if name in adata.uns:
            adata.uns[new] = adata.uns.pop(name)


def _read_unless_patchable(opened: OpenFile, target: Path, portable: bool) -> ad.AnnData | None:
    """All of the opened part; None if a copy of the file can be given the results instead."""
    source, as_zarr = opened.path, target.suffix == ".zarr"
    with open_root(source) as root:
        same_kind = ("mod" in root) == (target.suffix == ".h5mu") and as_zarr == source.is_dir()
        if same_kind and not is_legacy(root) and not (as_zarr and portable):
            return None
        return read_whole(source, root, opened.part or "")


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target, copy_function=shutil.copyfile)
    else:
        shutil.copyfile(source, target)


@contextmanager
def _editing(path: Path) -> Iterator[Any]:
    """The root group of a file or a zarr folder, for writing."""
    if path.is_dir():
        yield zarr.open_group(path, mode="r+", use_consolidated=False)
        zarr.consolidate_metadata(path)
    else:
        with h5py.File(path, "r+") as root:
            yield root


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


def make_portable(group: Any, in_result: bool = False) -> None:
    """Replace the encodings "null" and "nullable-string-array" everywhere below `group`.

    In our results None becomes a text that we read as None. Elsewhere it is left out, as anndata
    did before it could store one.
    """
    in_result = in_result or set(group.keys()) >= RESULT_MARKS
    for name in list(group.keys()):
        element = group[name]
        encoding = element.attrs.get("encoding-type")
        if encoding == "null":
            del group[name]
            if in_result:
                write_elem(group, name, NONE_AS_TEXT)
        elif encoding == "nullable-string-array":
            _write_plain_strings(group, name, read_elem(element))
        elif hasattr(element, "keys"):
            make_portable(element, in_result)


def _write_plain_strings(group: Any, name: str, strings: Any) -> None:
    """As an array of text, or as a categorical if some is missing."""
    values = np.asarray(strings, dtype=object)
    if not pd.isna(values).any():
        write_elem(group, name, values)
        return
    codes, categories = pd.factorize(values)
    write_elem(group, name, pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object)))
    make_portable(group[name])
