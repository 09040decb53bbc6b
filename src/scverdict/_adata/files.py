"""Reading only what a tool needs from an h5ad or zarr file, and writing a copy with results."""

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

from .._files import atomic
from .embedding import MOST_VARS_WITHOUT_PCA, default_basis, resolve_rep
from .stored import owned_fields

_RESULT_PREFIXES = ("audit_", "pmc_", "phm_", "hplus_", "cps_", "sweep")


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """The file's root group; any failure to read it becomes one clear error."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Converters' old encodings, and duplicate names.
            if path.is_dir():
                yield zarr.open_group(path, mode="r")
            else:
                with h5py.File(path, "r") as root:
                    yield root
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"Cannot read {path} as h5ad or zarr: it is truncated, damaged or of another format "
            f"({error}). Copy or convert it again."
        ) from error


def _is_legacy(root: Any) -> bool:
    """Before anndata 0.7, tables were record arrays with their categories elsewhere."""
    return not hasattr(root["obs"], "keys")


def _group(root: Any, name: str) -> Any:
    return root[name] if name in root else {}  # noqa: SIM401 (zarr's `get` differs by version)


def read_annotations(path: Path, key_added: str | None = None) -> ad.AnnData:
    """``obs``, and the entries of ``uns`` that describe its columns or the neighbour graph."""
    with _open(path) as root:
        if _is_legacy(root):
            return _read_whole(path)
        obs, uns = read_elem(root["obs"]), _group(root, "uns")
        obs.index = obs.index.astype(str)
        names = {"neighbors", *obs.columns, *(f"{column}_colors" for column in obs.columns)}
        prefixes = (*_RESULT_PREFIXES, key_added or "sweep")
        wanted = [key for key in uns if key in names or key.startswith(prefixes)]
        return ad.AnnData(obs=obs, uns={key: read_elem(uns[key]) for key in wanted})


def with_embedding(
    path: Path, annotations: ad.AnnData, use_rep: str | None, n_pcs: int | None, *, graph: bool
) -> ad.AnnData:
    """Add the embedding that a tool will choose, one to draw on, and on request the graph."""
    with _open(path) as root:
        if _is_legacy(root):
            return annotations
        obsm, obsp = _group(root, "obsm"), _group(root, "obsp")
        # Stand-ins of the right shapes let the usual rules choose before anything is read.
        shapes = {key: np.broadcast_to(0.0, _shape(obsm[key], annotations.n_obs)) for key in obsm}
        n_vars = _shape(root["X"], annotations.n_obs)[1] if "X" in root else 0
        small = 0 < n_vars <= MOST_VARS_WITHOUT_PCA
        X = read_elem(root["X"]) if small else np.broadcast_to(0.0, (annotations.n_obs, n_vars))
        pairs = {"connectivities": graph, "distances": small}
        obsp = {key: read_elem(obsp[key]) for key in obsp if pairs.get(key)}
        sketch = ad.AnnData(X, annotations.obs, uns=annotations.uns, obsm=shapes, obsp=obsp)
    rep, _ = resolve_rep(sketch, use_rep, n_pcs)
    with _open(path) as root:
        keys = {rep, default_basis(sketch)} - {"X", None}
        obsm = {
            key: np.asarray(m) if isinstance(m := read_elem(root["obsm"][key]), pd.DataFrame) else m
            for key in keys
        }
        X = X if small else read_elem(root["X"]) if rep == "X" else None
        return ad.AnnData(X, annotations.obs, uns=annotations.uns, obsm=obsm, obsp=obsp)


def _shape(element: Any, n_obs: int) -> tuple[int, ...]:
    if hasattr(element, "shape"):
        return element.shape
    if "shape" in element.attrs:
        return tuple(element.attrs["shape"])
    return n_obs, len(element.attrs.get("column-order", ()))


def write_with_results(source: Path, target: Path, adata: ad.AnnData, keys: Sequence[str]) -> None:
    """Copy `source` to `target`, adding these results; in the same format, ``X`` is not read."""
    obsm = {name: adata.obsm[name] for key in keys for name in owned_fields(adata.uns[key])["obsm"]}
    names = [name for key in keys for name in (key, *owned_fields(adata.uns[key])["uns"])]
    uns, as_zarr = {name: adata.uns[name] for name in names}, target.suffix == ".zarr"
    with _open(source) as root:
        patchable = as_zarr == source.is_dir() and not _is_legacy(root)
    with (
        atomic(target) as scratch,
        warnings.catch_warnings(),
        ad.settings.override(allow_write_nullable_strings=True),
    ):
        warnings.simplefilter("ignore")
        if not patchable:
            whole = _read_whole(source)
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
                _patch(root, adata.obs, obsm, uns)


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


def _read_whole(path: Path) -> ad.AnnData:
    return ad.read_zarr(path) if path.is_dir() else ad.read_h5ad(path)
