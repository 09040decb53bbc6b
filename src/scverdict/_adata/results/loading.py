"""The one way to find and read a stored result."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._checks import MissingKeyError, listing, missing_key
from ..._types import AnyArray, Floats, Mask
from ..access import check_adata, in_memory, obs_column
from ..colors import cluster_colors
from ..labels import Labels, encode
from .calls import format_call
from .fingerprint import Changed, find_renames
from .keys import default_key, plain_key
from .renaming import Renames, rename_clusters, rename_label
from .uns_values import from_stored, is_result

_FORMATS = {"audit": 2}
"""The tools whose layout has changed since format 1."""
_COMMON_FIELDS = ("tool", "format", "params", "notes", "fields", "fingerprint", "call", "origin")


@dataclass(frozen=True)
class StoredResult:
    """A stored result that still fits its object. ``stored["pmc"]`` reads a field.

    `entry` has the clusters' present names. `renames` brings the labels that the result wrote to
    ``obs`` up to date too, by the suffix of their column.
    """

    adata: AnnData
    key: str
    entry: dict[str, Any]
    renames: Mapping[str, Renames] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        return self.entry[name]

    @property
    def params(self) -> dict[str, Any]:
        return self.entry["params"]

    @property
    def groupby(self) -> str | None:
        return self.params["groupby"]

    @property
    def names(self) -> list[str]:
        """The clusters, in the order of every per-cluster row and column."""
        return self.entry["clusters"]["cluster"].tolist()

    @property
    def colors(self) -> list[str]:
        return cluster_colors(self.adata, self.groupby, self.names)

    @property
    def linkage(self) -> Floats:
        """The tree (K - 1, 4) in SciPy's format, which for one cluster is stored as None."""
        return np.empty((0, 4)) if len(self.names) == 1 else self["linkage"]

    @property
    def notes(self) -> list[str]:
        return [] if self.entry["notes"] is None else list(self.entry["notes"])

    @property
    def call(self) -> str:
        """The code that makes this result."""
        return self.entry.get("call") or _call_from_params(self.key, self.entry)

    @property
    def settings(self) -> str:
        return settings_digest(self.params)

    def require_tree(self) -> None:
        """Refuse an audit of format 1, which has neither separations nor a tree."""
        if self["format"] == 1:
            raise ValueError(
                f"The audit {self.key!r} is from an earlier scverdict, and has no separations and "
                f"no tree. Run `{self.call}` again."
            )

    def audited_cells(self) -> Mask:
        """Of an audit: which cells it used."""
        return self.obs("_confidence").notna().to_numpy()

    def own_fields(self) -> dict[str, Any]:
        """The fields that are the tool's own, without those that every result has."""
        return {name: value for name, value in self.entry.items() if name not in _COMMON_FIELDS}

    def obs(self, suffix: str = "") -> pd.Series:
        values = obs_column(self.adata, self._field("obs", suffix))
        if not self.renames.get(suffix) or values.dtype != "category":
            return values
        names = [rename_label(str(name), self.renames[suffix]) for name in values.cat.categories]
        return values.cat.rename_categories(names) if len(set(names)) == len(names) else values

    def obsm(self, suffix: str = "") -> AnyArray:
        return in_memory(self.adata.obsm[self._field("obsm", suffix)])

    def labels(self, column: str | None = None) -> Labels:
        """The labels in `column` (default: `groupby`), coded as `names`; -1 for any other cell."""
        labels = encode(obs_column(self.adata, column or str(self.groupby)))
        position = pd.Index(self.names).get_indexer(labels.names)
        return Labels(np.append(position, -1)[labels.codes], self.names)  # -1 takes the last.

    def _field(self, slot: str, suffix: str) -> str:
        name = self.key + suffix
        if name not in (self.adata.obs.columns if slot == "obs" else self.adata.obsm):
            raise MissingKeyError(
                f"`adata.{slot}[{name!r}]`, part of the result {self.key!r}, is gone. "
                f"Run `{self.call}` again."
            )
        return name


def current_format(tool: str) -> int:
    """The version of the layout that this release writes for a tool, and the newest it reads."""
    return _FORMATS.get(tool, 1)


def embedding_text(stored: StoredResult) -> str:
    """Such as "30 dimensions of X_pca", or "dimensions 2 to 30 of X_lsi"."""
    params, n_skipped = stored.params, stored.params.get("n_skipped")
    if n_skipped:
        return f"dimensions {n_skipped + 1} to {n_skipped + params['n_pcs']} of {params['use_rep']}"
    return f"{params['n_pcs']} dimensions of {params['use_rep']}"


def settings_digest(params: Mapping[str, Any]) -> str:
    """A digest of the parameters that the numbers depend on; where a tree is cut is not one."""
    items = sorted(item for item in params.items() if item[0] not in ("tau", "n_clusters"))
    return hashlib.sha256(repr(items).encode()).hexdigest()[:16]


def result_keys(adata: AnnData, *tools: str) -> list[str]:
    """The keys of the stored results of some tools, or of all."""
    return [
        key
        for key, entry in adata.uns.items()
        if is_result(entry) and (not tools or from_stored(entry["tool"]) in tools)
    ]


def stored_origin(adata: AnnData, key: str) -> dict[str, Any]:
    """Where the result under `key` judged its labels, and their column as ``groupby``.

    Results without ``origin`` have the embedding in their ``params``, or a cut in its tree's.
    """
    entry = adata.uns[key]
    params = from_stored(entry["params"])
    origin = from_stored(entry.get("origin"))
    if origin is None:
        tree = adata.uns.get(params.get("key"))
        source = from_stored(tree["params"]) if is_result(tree) else params
        origin = {name: source.get(name) for name in ("use_rep", "n_pcs", "neighbors_key")}
        origin["n_skipped"] = source.get("n_skipped") or 0
    return origin | {"groupby": params["groupby"]}


def owned_fields(entry: Any) -> dict[str, list[str]]:
    """The names in ``obs``, ``obsm`` and ``uns`` that were written along with `entry`."""
    fields = from_stored(entry["fields"]) if is_result(entry) else {}
    return {
        slot: [] if fields.get(slot) is None else list(fields[slot])
        for slot in ("obs", "obsm", "uns")
    }


def load_result(adata: AnnData, key: str, *tools: str) -> StoredResult:
    """The result under `key`, refusing one that is stale or, if named, from another tool."""
    check_adata(adata)
    if not isinstance(key, str) or not is_result(adata.uns.get(key)):
        error = missing_key(key, "the scverdict results in `adata.uns`", result_keys(adata))
        raise MissingKeyError(f"{error} Run `vd.tl.{tools[0]}` first." if tools else str(error))
    entry = from_stored(adata.uns[key])
    if entry["format"] > current_format(entry["tool"]):
        raise ValueError(
            f"The result {key!r} has format {entry['format']}, from a newer scverdict. Upgrade "
            "scverdict to read it."
        )
    if tools and entry["tool"] not in tools:
        raise ValueError(
            f"The result {key!r} is from `vd.tl.{entry['tool']}`; this needs one from "
            f"{' or '.join(f'`vd.tl.{tool}`' for tool in tools)}."
        )
    table = entry.get("clusters")
    try:
        by_column = find_renames(adata, entry["fingerprint"], table)
    except Changed as change:
        call = StoredResult(adata, key, entry).call
        raise ValueError(f"The result {key!r} is stale: {change}. Run `{call}` again.") from None
    return StoredResult(adata, key, entry, rename_clusters(entry, by_column) if by_column else {})


def load_by_key_or_column(adata: AnnData, name: str) -> StoredResult:
    """The result under the key `name`, or else the audit of the column `name`."""
    check_adata(adata)
    is_key = isinstance(name, str) and is_result(adata.uns.get(name))
    if isinstance(name, str) and not is_key and name in adata.obs.columns:
        return find_result(adata, "audit", groupby=name, key=None)
    return load_result(adata, name)


def find_result(adata: AnnData, *tools: str, groupby: str | None, key: str | None) -> StoredResult:
    """The result that a plot means: under `key`, else as the first of `tools` present named it.

    Failing that, it is the only result of these tools (for `groupby`, if that is given).
    """
    check_adata(adata)
    if key is not None:
        return load_result(adata, key, *tools)
    for tool in tools:
        if is_result(adata.uns.get(default_key(adata, tool, groupby))):
            return load_result(adata, default_key(adata, tool, groupby), *tools)
    for tool in tools:
        keys = [
            key
            for key in result_keys(adata, tool)
            if groupby in (None, key, from_stored(adata.uns[key]["params"]["groupby"]))
        ]
        if len(keys) == 1:
            return load_result(adata, keys[0], *tools)
        if keys:
            raise ValueError(f"Several results fit: {listing(keys)}. Pass `groupby` or `key`.")
    others = result_keys(adata, *tools) or [
        key
        for key in result_keys(adata)
        if from_stored(adata.uns[key]["params"]["groupby"]) == groupby
    ]
    call = format_call(tools[0], [... if groupby is None else groupby], {})
    raise MissingKeyError(
        f"There is no result {default_key(adata, tools[0], groupby)!r}. Run `{call}` first."
        + (f" There are results under {listing(others)}." if others else "")
    )


def _call_from_params(key: str, entry: Mapping[str, Any]) -> str:
    """For a result that does not hold its call: the arguments that say which cells and where."""
    params, tool = entry["params"], entry["tool"]
    options = {name: params.get(name) for name in ("use_rep", "n_pcs", "mask_obs")}
    if key != plain_key(tool, params["groupby"]):
        options["key_added"] = key
    given = {name: value for name, value in options.items() if value is not None}
    return format_call(tool, [params["groupby"] or ...], given)
