"""New labels from a stored tree."""

import numpy as np
from anndata import AnnData

from .. import _log
from .._adata import Cells, NewResult, StoredResult, cluster_colors, load_result
from .._adata.results.fingerprint import cell_hashes
from .._checks import check_float, check_int
from .._core.mixture.merging import cut_at, cut_tree
from .._types import Mask
from ._phm import COMPONENTS, store_cut
from ._shared.decorator import tool
from ._shared.merges import add_merged_labels


@tool
def cut(
    adata: AnnData,
    key: str,
    *,
    tau: float | None = None,
    separation: float | None = None,
    n_clusters: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> None:
    """Cut the stored tree of :func:`audit` or :func:`phm` at another level, without refitting.

    Parameters
    ----------
    {adata}
    key
        The key of the tree, such as ``"audit_leiden"`` or ``"phm_leiden"``.
    tau
        For :func:`phm`: merge until Pmc is at most this.
    separation
        For :func:`audit`: make the merges that stand at up to this many standard deviations.
    n_clusters
        Merge until this many clusters are left, in place of `tau` or `separation`.
    key_added
        Where to store the new cut. By default that of an audit goes to ``f"{key}_cut"``, and that
        of :func:`phm` replaces the one under `key`.
    {copy}

    Returns
    -------
    None, or the copy. The new labels are the column of ``obs`` with the new cut's key. Under that
    key in ``uns`` it sets ``n_clusters`` and ``clusters["merged"]``, the group that each cluster is
    in; for :func:`phm` also that tool's other fields.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.phm(adata, "louvain")
    >>> vd.tl.cut(adata, "phm_louvain", n_clusters=5, key_added="five")
    >>> adata.obs["five"].nunique()
    5
    """
    stored = load_result(adata, key, "phm", "audit")
    own = "separation" if stored["tool"] == "audit" else "tau"
    levels = {"tau": tau, "separation": separation, "n_clusters": n_clusters}
    given = [name for name, value in levels.items() if value is not None]
    if given not in ([own], ["n_clusters"]):
        raise ValueError(
            f"Give either `{own}` or `n_clusters`, to say where to cut the tree of "
            f"`vd.tl.{stored['tool']}`."
        )
    if stored["tool"] == "audit":
        _cut_audit(stored, separation, n_clusters, key_added or f"{key}_cut")
    else:
        _cut_phm(stored, tau, n_clusters, key_added or key)


def _cut_audit(
    stored: StoredResult, separation: float | None, n_clusters: int | None, key: str
) -> None:
    stored.require_tree()
    if key == stored.key:
        raise ValueError(f"A cut under {key!r} would replace the audit. Pass another `key_added`.")
    names, linkage = stored.names, stored.linkage
    if n_clusters is None:
        groups = cut_at(linkage, check_float("separation", separation, 0))
    else:
        groups = cut_tree(linkage, len(names) - check_int("n_clusters", n_clusters, 1, len(names)))
    mask = stored.audited_cells()
    cells = _cells_of(stored, mask, stored.groupby)
    result = NewResult(stored.adata, "cut", cells, key_added=key, earlier_call=_tree_call(stored))
    merged = add_merged_labels(
        result, "", codes=cells.codes, groups=groups, names=names, colors=stored.colors
    )
    params = {
        "groupby": stored.groupby,
        "key": stored.key,
        "separation": separation,
        "n_clusters": n_clusters,
    }
    result.store(
        params,
        origin=stored.entry.get("origin"),
        clusters=cells.table(merged=merged),
        n_clusters=groups.max() + 1,
    )
    _log.info(f"merged {len(names)} clusters into {groups.max() + 1}, in `adata.obs[{key!r}]`")


def _cut_phm(stored: StoredResult, tau: float | None, n_clusters: int | None, key: str) -> None:
    mask = ~np.isnan(stored.obsm()[:, 0])
    cells = _cells_of(stored, mask, stored.groupby or stored.obs(COMPONENTS).name)
    codes = cells.codes
    result = NewResult(
        stored.adata,
        "phm",
        cells,
        key_added=key,
        notes=stored.notes,
        earlier_call=_tree_call(stored),
    )
    fields = stored.own_fields() | {"origin": stored.entry.get("origin")}
    colors = stored.colors
    if stored.groupby is None:
        colors = cluster_colors(stored.adata, stored.key + COMPONENTS, stored.names)
        fields["groupby"] = [
            result.add_labels(COMPONENTS, codes, stored.names, colors, described=True)
        ]
    result.add_obsm("", stored.obsm()[mask])
    store_cut(result, stored.params, fields, codes, colors, tau, n_clusters)


def _cells_of(stored: StoredResult, mask: Mask, column: str | None) -> Cells:
    """The cells that the tree was made from, with its leaves, which are the labels in `column`."""
    codes = stored.labels(column).codes[mask]
    return Cells(mask, None, codes, stored.names, stored.groupby, cell_hashes(stored.adata))


def _tree_call(stored: StoredResult) -> str:
    """The call that made the tree, without any earlier cut of it."""
    return stored.call.partition("; vd.tl.cut(")[0]
