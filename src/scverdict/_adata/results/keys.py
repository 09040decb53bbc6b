"""The key that a result is stored under by default."""

import re
from itertools import count

from anndata import AnnData

from .uns_values import from_stored, is_result


def plain_key(prefix: str, name: str | None) -> str:
    """Such as "audit_leiden"; slashes, which files cannot hold in a key, become underscores."""
    return prefix if name is None else _without_slashes(f"{prefix}_{name}")


def default_key(adata: AnnData, prefix: str, groupby: str | None) -> str:
    """:func:`plain_key`, with a number added if that belongs to another column.

    The columns "a/b" and "a_b" have the same plain key. It belongs to the one whose result is
    there already, or else to the one that is spelt as the key is.
    """
    plain = plain_key(prefix, groupby)
    if groupby is None:
        return plain
    spelling = _without_slashes(groupby)
    owner = _column_of(adata, plain)
    if owner is None or _without_slashes(owner) != spelling:
        owner = spelling if spelling in adata.obs.columns else groupby
    if owner == groupby:
        return plain
    numbered = (f"{plain}_{number}" for number in count(2))
    return next(
        key for key in numbered if key not in adata.uns or _column_of(adata, key) == groupby
    )


def _column_of(adata: AnnData, key: str) -> str | None:
    entry = adata.uns.get(key)
    return from_stored(entry["params"]["groupby"]) if is_result(entry) else None


def _without_slashes(text: str) -> str:
    return re.sub(r"[/\\]", "_", text)
