"""Finding the result to report, and writing its page."""

from pathlib import Path

from anndata import AnnData

from .._adata import find_result
from .._docs import documented
from .._files import DATA_SUFFIXES, atomic, check_writable
from .._types import Names
from .audit_page import audit_page
from .sweep_page import sweep_page


@documented
def report(
    adata: AnnData,
    groupby: str | None,
    path: str | Path,
    *,
    key: str | None = None,
    basis: str | None = None,
    source: str | None = None,
    groups: Names | None = None,
) -> None:
    """Write the result of :func:`~scverdict.tl.audit` as one HTML file that needs no network.

    If :func:`~scverdict.tl.explain` has run on the same labels, or on the audit's merged ones, the
    report has its flags and genes too. A reader can name the clusters in it, and save the sheet for
    :func:`~scverdict.tl.curate`. For curated labels it shows every decision. With ``key="sweep"``,
    it is the report of :func:`~scverdict.tl.sweep`.

    Parameters
    ----------
    adata
        The object that holds the audit.
    groupby
        The `groupby` that the audit was run with.
    path
        The file to write; it is replaced whole or not at all.
    key
        The key of a sweep, or of an audit that was stored with `key_added`.
    basis
        A key of ``obsm`` to draw the cells on; by default the UMAP, else the t-SNE, else the PCA.
    source
        The name of the data, for the page's heading; by default that of a backed object's file.
    groups
        Clusters whose branches the figure of the tree opens, as in :func:`~scverdict.pl.audit`.

    References
    ----------
    {AUDIT}

    Examples
    --------
    {PBMC}
    >>> vd.tl.audit(adata, "louvain", stability=False)
    >>> vd.report(adata, "louvain", "audit.html")
    """
    tools = ["audit"] if key is None else ["audit", "sweep"]
    stored, path = find_result(adata, *tools, groupby=groupby, key=key), Path(path)
    check_writable(path)
    if path.suffix.lower() in DATA_SUFFIXES:
        raise ValueError(f"{path} is named like a data file, which a report must not replace.")
    if source is None and adata.isbacked:
        source = Path(adata.filename).name
    page = (
        sweep_page(stored, source)
        if stored["tool"] == "sweep"
        else audit_page(stored, basis, source, groups)
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
