"""The one way to store a result: whole or not at all."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning
from scipy import sparse

from ... import _log
from ..._checks import check_memory
from ..._types import AnyArray, Codes, Mask
from ..._version import __version__
from ..cells import Cells
from ..colors import default_colors
from ..labels import Labels
from .calls import current_call
from .fingerprint import fingerprint
from .keys import default_key, plain_key
from .loading import current_format, owned_fields
from .uns_values import is_result, to_storable


class NewResult:
    """Collects what a tool found, then stores it under one key.

    Make it before the work starts, so that a key that cannot be used fails early.

    Parameters
    ----------
    cells
        The cells that per-cell values are for; the others get missing values.
    inputs
        The columns of ``obs`` that the result describes, besides ``cells.groupby``. It goes stale
        when they change.
    notes, earlier_call
        Those of an earlier result that this one builds on.
    quiet
        Keep notices and warnings in ``notes`` without showing them.

    Attributes
    ----------
    adata, cells
        As they were given, so that the steps of a tool need only the result.
    notes, params
        As they are stored; the latter once :meth:`store` has run.
    """

    def __init__(
        self,
        adata: AnnData,
        tool: str,
        cells: Cells,
        *,
        key_added: str | None,
        inputs: Sequence[str] = (),
        notes: Sequence[str] = (),
        earlier_call: str | None = None,
        quiet: bool = False,
    ) -> None:
        self.key = default_key(adata, tool, cells.groupby) if key_added is None else key_added
        if key_added is None and self.key != plain_key(tool, cells.groupby):
            _log.notice(f"storing under {self.key!r}, as the usual key is that of another column")
        self.adata, self._tool, self.cells = adata, tool, cells
        self._inputs = list(inputs) if cells.groupby is None else [cells.groupby, *inputs]
        self._described = list(self._inputs)
        self._named_by_user = key_added is not None
        self._quiet = quiet
        self._call = "; ".join(filter(None, [earlier_call, current_call()]))
        self.notes = [*cells.notes, *notes]
        self.params: dict[str, Any] = {}
        self._new: dict[str, dict[str, Any]] = {"obs": {}, "obsm": {}, "uns": {}}
        self._check_key()

    def notice(self, message: str) -> None:
        """Tell the user something needed to read the result, and keep it in ``notes``."""
        self.notes.append(message)
        if not self._quiet:
            _log.notice(message)

    def warn(self, message: str) -> None:
        """Warn of a reason to doubt the result, and keep it in ``notes``."""
        self.notes.append(message)
        if not self._quiet:
            _log.warn(message)

    def add_labels(
        self,
        suffix: str,
        codes: Codes,
        names: Sequence[str] | None = None,
        colors: Sequence[str] | None = None,
        *,
        described: bool = False,
    ) -> str:
        """Add labels (-1 is missing) as ``obs[key + suffix]`` with colours; return that name.

        If the result's tables are about these clusters, they are `described`, as its inputs are.
        """
        names = [str(i) for i in range(codes.max() + 1)] if names is None else list(names)
        color_of = dict(zip(names, colors or default_colors(len(names)), strict=True))
        labels = Labels(_spread(codes, self.cells.mask, -1), names).subset(slice(None))
        column = self.key + suffix
        if described:
            self._described.append(column)
        categories = pd.Index(labels.names, dtype=object)
        self._new["obs"][column] = pd.Categorical.from_codes(labels.codes, categories)
        self._new["uns"][f"{column}_colors"] = to_storable([color_of[n] for n in labels.names])
        return column

    def add_obs(self, suffix: str, values: AnyArray) -> None:
        """Add one number per cell as ``obs[key + suffix]``."""
        self._new["obs"][self.key + suffix] = _spread(values, self.cells.mask, np.nan)

    def add_obsm(self, suffix: str, values: AnyArray) -> None:
        """Add a float or boolean row per cell as ``obsm[key + suffix]``."""
        missing = False if values.dtype == bool else np.nan
        self._new["obsm"][self.key + suffix] = _spread(values, self.cells.mask, missing)

    def add_uns(self, key: str, entry: Mapping[str, Any]) -> None:
        """Add an entry beside the result's own, which running the tool again replaces too."""
        self._new["uns"][key] = to_storable(entry)

    def check_obsm_fits(self, n_columns: int) -> None:
        """Refuse a float32 matrix of cells x clusters that is too large, before it is computed."""
        n_obs = self.adata.n_obs
        what = f"A table of {n_obs:,} cells x {n_columns} clusters"
        check_memory(4.0 * n_obs * n_columns, what, "Subset the object, or use fewer clusters.")

    def store(self, params: Mapping[str, Any], /, **fields: Any) -> None:
        """Write ``uns[key]`` and the added fields, replacing all of an earlier run's."""
        adata = self.adata
        self.params = to_storable({**self.cells.params, **params, "version": __version__})
        origin = self.cells.origin
        entry = {
            "origin": None if origin is None else origin.record,
            **fields,
            "tool": self._tool,
            "format": current_format(self._tool),
            "params": self.params,
            "call": self._call,
            "notes": list(dict.fromkeys(self.notes)),
            "fields": {slot: list(values) for slot, values in self._new.items()},
        }
        old = owned_fields(adata.uns.get(self.key))
        for slot, values in self._new.items():
            for name in values:
                if self._check_free(slot, name):
                    _log.notice(f"replacing `adata.{slot}[{name!r}]`")
        for name in old["obs"]:
            self._check_free("obs", name)
        with transaction(adata):
            _leave_view(adata)
            for slot, values in self._new.items():
                if slot == "uns":  # The last, when the new labels are there to be fingerprinted.
                    entry["fingerprint"] = fingerprint(adata, self._described, self.cells.hashes)
                    values = {**values, self.key: to_storable(entry)}
                _update(adata, slot, values, remove=[n for n in old[slot] if n not in values])

    def _check_key(self) -> None:
        if not isinstance(self.key, str) or not re.fullmatch(r"[^/\\]+", self.key):
            raise ValueError(
                f"`key_added` must be text without slashes, which h5ad and zarr cannot store in a "
                f"key, not {self.key!r}."
            )
        if self.key in self.adata.uns and not is_result(self.adata.uns[self.key]):
            raise ValueError(
                f"`adata.uns[{self.key!r}]` holds something that is not a scverdict result and "
                "would be lost. Pass another `key_added`."
            )
        if self.adata.is_view and self.adata.isbacked:
            raise ValueError(
                "A view of a backed AnnData cannot hold results. Pass the whole object with "
                "`mask_obs`, or `copy=True`."
            )
        self._check_free("obs", self.key)
        self._check_free("obsm", self.key)

    def _check_free(self, slot: str, name: str) -> bool:
        """Refuse to overwrite an input, or anything of the user's that `key_added` happens on.

        Return whether the name is taken all the same, as by a result whose ``uns`` was dropped.
        """
        is_input = name in (self._inputs if slot == "obs" else [self.cells.params.get("use_rep")])
        ours = name in owned_fields(self.adata.uns.get(self.key))[slot]
        taken = slot != "uns" and name in _names(self.adata, slot) and not ours
        if is_input or (taken and self._named_by_user):
            raise ValueError(
                f"Storing under {self.key!r} would overwrite `adata.{slot}[{name!r}]`. Pass "
                "another `key_added`."
            )
        return taken


@contextmanager
def transaction(adata: AnnData) -> Iterator[None]:
    """Put ``obs``, ``obsm`` and ``uns`` back as they were if the block fails or is interrupted.

    The block may add, replace and remove entries, but not write into one.
    """
    before = {
        slot: {name: getattr(adata, slot)[name] for name in _names(adata, slot)}
        for slot in ("obs", "obsm", "uns")
    }
    try:
        yield
    except BaseException:
        if not adata.is_view:  # Still a view means that nothing was written.
            for slot, values in before.items():
                added = [name for name in _names(adata, slot) if name not in values]
                changed = {k: v for k, v in values.items() if not _holds(adata, slot, k, v)}
                _update(adata, slot, changed, remove=added)
            if list(adata.obs.columns) != list(before["obs"]):
                adata.obs = adata.obs[list(before["obs"])]
        raise


def _leave_view(adata: AnnData) -> None:
    """Turn a view into an object of its own, so that its parent stays untouched."""
    if adata.is_view:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ImplicitModificationWarning)
            adata.uns = dict(adata.uns)


def _names(adata: AnnData, slot: str) -> list[str]:
    return list(adata.obs.columns if slot == "obs" else getattr(adata, slot))


def _holds(adata: AnnData, slot: str, name: str, value: Any) -> bool:
    now = getattr(adata, slot)[name] if name in _names(adata, slot) else None
    return now is value or (slot == "obs" and now is not None and now.equals(value))


def _update(adata: AnnData, slot: str, values: Mapping[str, Any], remove: Sequence[str]) -> None:
    for name in set(remove) & set(_names(adata, slot)):
        container = getattr(adata, slot)
        lazy_obs = slot == "obs" and not isinstance(container, pd.DataFrame)
        del (container.ds if lazy_obs else container)[name]
    for name, value in values.items():
        getattr(adata, slot)[name] = value


def _spread(values: AnyArray, mask: Mask, missing: float) -> AnyArray:
    """Values for every cell of the object from those of the cells used."""
    if mask.all():
        return values
    if sparse.issparse(values):
        return sparse.identity(len(mask), values.dtype, "csr")[:, mask] @ values
    dtype = np.result_type(values.dtype, np.min_scalar_type(missing))
    full = np.full((len(mask), *values.shape[1:]), missing, dtype=dtype)
    full[mask] = values
    return full
