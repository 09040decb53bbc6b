"""Stored results as tidy DataFrames."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ._adata import StoredResult, find_result, result_keys
from ._adata.access import check_adata
from ._adata.results.advice import decision_sheet
from ._adata.results.explanations import find_explanation
from ._adata.results.loading import load_by_key_or_column, owned_fields
from ._adata.results.uns_values import from_stored
from ._checks import missing_key
from ._docs import documented
from ._summary import Summary, summarize

__all__ = ["cells", "clusters", "decisions", "matrix", "results", "summary", "table"]


@documented
def summary(adata: AnnData, key: str) -> Summary:
    """What a tool found and how to read it, over the few columns that matter.

    In a terminal or a notebook, nothing is cut off; :func:`clusters` and :func:`table` have all
    the columns. For an audit it shows the advice and the verdict on each cluster, the markers and
    flags of :func:`~scverdict.tl.explain` if that has run, and the merges. For a sweep it shows the
    recommendation. It is also a DataFrame.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        Its key, such as ``"audit_leiden"`` or ``"sweep"``. In all of ``get``, a column such as
        ``"leiden"`` stands for its audit.

    References
    ----------
    {STORED}

    Examples
    --------
    {PBMC}
    >>> vd.tl.hplus(adata, "louvain")
    >>> print(vd.get.summary(adata, "hplus_louvain"))  # doctest: +ELLIPSIS
    hplus_louvain: H+ is 0.16. The least compact cluster is '3', at 0.42...
    """
    return summarize(load_by_key_or_column(adata, key))


@documented
def clusters(adata: AnnData, key: str) -> pd.DataFrame:
    """The per-cluster table of a result, indexed by cluster.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        Its key, such as ``"audit_leiden"``, or an audited column. A stale result is refused.

    References
    ----------
    {STORED}

    Examples
    --------
    {PBMC}
    >>> vd.tl.hplus(adata, "louvain")
    >>> vd.get.clusters(adata, "hplus_louvain")["hplus"].idxmin()
    '7'
    """
    return table(adata, key, "clusters").set_index("cluster")


@documented
def decisions(
    adata: AnnData, groupby: str | None = None, *, key: str | None = None
) -> pd.DataFrame:
    """The sheet for :func:`~scverdict.tl.curate`, filled in with our advice.

    It is indexed by cluster, and has ``n_cells``, ``verdict``, ``flags``, ``markers`` and
    ``advice``. Edit its ``label`` and ``note``. Clusters with one label are merged, and the label
    "drop" leaves a cluster out. Flags and markers need :func:`~scverdict.tl.explain`.

    Parameters
    ----------
    adata
        The object that holds the audit.
    groupby
        The column that was audited.
    key
        The key of the audit, if it was stored with `key_added`.

    References
    ----------
    {CURATE}

    Examples
    --------
    {PBMC}
    >>> vd.tl.audit(adata, "louvain", stability=False)
    >>> vd.get.decisions(adata, "louvain").loc["4", "advice"]
    'keep'
    """
    return decision_sheet(find_result(adata, "audit", groupby=groupby, key=key))


@documented
def table(adata: AnnData, key: str, name: str = "table") -> pd.DataFrame:
    """A table of a result: by default the one with a row per k, embedding or clustering.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        Its key, such as ``"elbowsig"``.
    name
        Which table, such as ``"merges"`` for :func:`~scverdict.tl.phm`.

    References
    ----------
    {STORED}

    Examples
    --------
    {PBMC}
    >>> vd.tl.phm(adata, "louvain")
    >>> len(vd.get.table(adata, "phm_louvain", "merges"))
    10
    """
    stored = load_by_key_or_column(adata, key)
    if stored["tool"] == "audit" and name not in stored.entry:  # Such as "markers".
        explained = find_explanation(stored)
        stored = explained.stored if explained and name in explained.stored.entry else stored
    return _field(stored, name, pd.DataFrame, "tables")


@documented
def matrix(adata: AnnData, key: str, name: str = "overlap") -> pd.DataFrame:
    """A clusters x clusters matrix of a result, with the clusters as index and columns.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        Its key, such as ``"pmc_leiden"``.
    name
        Which matrix, such as ``"overlap"``, Pmc's ``"delta"`` or the audit's ``"separation"``.

    References
    ----------
    {STORED}

    Examples
    --------
    {PBMC}
    >>> vd.tl.pmc(adata, "louvain")
    >>> vd.get.matrix(adata, "pmc_louvain", "overlap")["0"].idxmax()
    '3'
    """
    stored = load_by_key_or_column(adata, key)
    values = _field(stored, name, np.ndarray, "arrays")
    names = stored.names if stored.entry.get("clusters") is not None else []
    if values.shape != (len(names), len(names)):
        raise ValueError(f"{name!r} of {key!r} is not a clusters x clusters matrix.")
    return pd.DataFrame(values, index=names, columns=names)


@documented
def cells(adata: AnnData, key: str) -> pd.DataFrame:
    """The per-cell values of a result: its columns of ``obs``, then one column per cluster.

    The latter are ``obsm[key]``, if the tool stores it: posteriors or membership frequencies.

    Parameters
    ----------
    adata
        The object that holds the result.
    key
        Its key, such as ``"pmc_leiden"``.

    References
    ----------
    {STORED}

    Examples
    --------
    {PBMC}
    >>> vd.tl.pmc(adata, "louvain")
    >>> vd.get.cells(adata, "pmc_louvain").shape
    (700, 11)
    """
    stored = load_by_key_or_column(adata, key)
    key, owned = stored.key, owned_fields(stored.entry)
    columns = {name: stored.obs(name.removeprefix(key)).array for name in owned["obs"]}
    if key in owned["obsm"]:
        values = stored.obsm()
        if sparse.issparse(values):
            by_cluster = sparse.csc_matrix(values)
            return pd.DataFrame.sparse.from_spmatrix(by_cluster, adata.obs_names, stored.names)
        columns |= dict(zip(stored.names, values.T, strict=True))
    if not columns:
        raise ValueError(f"The result {key!r} has no per-cell values.")
    return pd.DataFrame(columns, index=adata.obs_names).copy()


@documented
def results(adata: AnnData) -> pd.DataFrame:
    """Which results the object holds: the ``tool`` and ``groupby`` of each, indexed by key.

    Parameters
    ----------
    adata
        The object to look in.

    References
    ----------
    {STORED}

    Examples
    --------
    {PBMC}
    >>> vd.tl.hplus(adata, "louvain")
    >>> vd.get.results(adata).index.tolist()
    ['hplus_louvain']
    """
    check_adata(adata)
    entries = {key: adata.uns[key] for key in sorted(result_keys(adata))}
    rows = [
        (key, from_stored(entry["tool"]), from_stored(entry["params"]["groupby"]) or "")
        for key, entry in entries.items()
    ]
    return pd.DataFrame(rows, columns=["key", "tool", "groupby"]).set_index("key")


def _field(stored: StoredResult, name: str, kind: type, plural: str) -> Any:
    fields = {name: value for name, value in stored.own_fields().items() if isinstance(value, kind)}
    if name not in fields:
        raise missing_key(name, f"the {plural} of {stored.key!r}", sorted(fields))
    return fields[name]
