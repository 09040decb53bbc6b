"""The tool itself: it checks the arguments, runs the three parts, and stores their findings."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._adata import Cells, NewResult, select_cells
from ..._adata.covariates import read_covariates, read_levels
from ..._adata.expression import find_expression
from ..._adata.results.fingerprint import selection_digests
from ..._checks import check_choice, check_int
from ..._core.explain.covariates import NEARLY_SEPARATES
from ..._core.explain.genes import FEW_GENES
from ..._core.explain.nearest import nearest_clusters
from ..._core.seeds import resolve_seed
from ..._types import Columns, Mask, Names, RandomState
from .._shared.decorator import tool
from .batches import explain_batches
from .covariates import explain_covariates
from .findings import Findings, Pairs
from .genes import explain_genes


@tool
def explain(
    adata: AnnData,
    groupby: str,
    *,
    batch_key: str | None = None,
    covariates: str | Sequence[str] | None = None,
    layer: str | None = None,
    use_raw: bool | None = None,
    n_genes: int = 10,
    gene_symbols: str | None = None,
    values: Literal["auto", "counts", "log", "scaled"] = "auto",
    use_rep: str | None = None,
    n_pcs: Columns | None = None,
    neighbors_key: str | None = None,
    mask_obs: Mask | str | None = None,
    unlabelled: Names | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Say why each cluster differs from its nearest: which genes, which batch, which covariate.

    It flags a cluster whose difference rests on about three genes or fewer (``few_genes``), that
    comes from far fewer batches than chance would give (``batch``), or that one column of ``obs``
    nearly separates from its nearest (``covariate``). A flag is a reason to look, and changes no
    verdict. There are no p-values, as the clusters were made from these same genes.

    Parameters
    ----------
    {adata, groupby}
    batch_key
        The column of ``obs`` with each cell's batch, sample, donor or condition.
    covariates
        Columns of ``obs``, with numbers or categories. By default, those that scanpy and Seurat
        make for depth, genes detected, mitochondrial share, doublets and cell cycle; ``[]`` for
        none.
    layer, use_raw
        The expression to use. By default ``raw`` if there is one, else ``X``, else a layer named
        "logcounts", "data" or "counts". Without any, genes are left out.
    n_genes
        How many genes to list for each cluster, in each direction.
    gene_symbols
        The column of ``var`` with the names to show.
    values
        What the expression holds. "counts" are normalised to 10,000 per cell and logged; the others
        are used as they are. "auto" tells from the values, and says what it found.
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"explain_{groupby}"``, it sets the following; a table is None
    if its part did not run.

    ``uns[key]["clusters"]``
        ``nearest``, ``flags`` (comma-separated), ``reason`` (a sentence or two for each flag) and
        ``effective_genes``. With batches, ``n_batches``, ``expected_batches``, ``within_batches``
        ("apart", "not_apart" or "not_comparable") and ``separation_within_batches``. With
        covariates, the ``covariate`` that best separates the two.
    ``uns[key]["genes"]``
        ``cluster``, ``versus``, ``gene``, ``direction`` ("higher" or "lower" in the cluster),
        ``effect_size`` (Cohen's d), ``above_noise`` (whether it is more than random sets of cells
        would show), ``mean`` and ``mean_versus``, and the ``share`` and ``share_versus`` of cells
        that express it.
    ``uns[key]["batches"]``
        ``cluster``, ``batch``, ``n_cells``, and whether it ``contributes`` to the cluster's bulk.
    ``uns[key]["covariates"]``
        ``cluster``, ``versus``, ``covariate`` and ``auc``, which is above 0.5 if the cluster has
        the higher values. ``value`` and ``value_versus`` are medians, or the shares of a ``level``.
    ``uns[key]["thresholds"]``
        The ``effective_genes`` below which, and the ``auc`` from which, a cluster is flagged.

    References
    ----------
    {EXPLAIN}

    Examples
    --------
    {PBMC}
    >>> vd.tl.explain(adata, "louvain")
    >>> genes = vd.get.table(adata, "explain_louvain", "genes")
    >>> "CD79A" in genes.query("cluster == '4'")["gene"].tolist()
    True
    """
    n_genes, seed = check_int("n_genes", n_genes, 1), resolve_seed(random_state)
    check_choice("values", values, ["auto", "counts", "log", "scaled"])
    expression = find_expression(adata, layer=layer, use_raw=use_raw, gene_symbols=gene_symbols)
    cells = select_cells(
        adata,
        groupby,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
    )
    batches = None if batch_key is None else read_levels(adata, batch_key, cells.mask, "batch_key")
    measured = read_covariates(adata, covariates, cells.mask, groupby)
    result = NewResult(adata, "explain", cells, key_added=key_added)

    pairs: Pairs = []
    of_genes = of_batches = of_covariates = Findings()
    if len(cells.names) == 1:
        result.notice("there is only one cluster, and so nothing to compare")
    else:
        nearest, separations = nearest_clusters(cells.X, cells.codes, n_jobs)
        pairs = list(enumerate(nearest))
        kind = None if values == "auto" else values
        of_genes = explain_genes(result, cells, pairs, expression, kind, n_genes)
        if batches is not None:
            of_batches = explain_batches(
                result, cells, pairs, separations, batches, str(batch_key), seed
            )
        if covariates is None and not measured:
            result.notice("covariates are left out: `obs` has none of the usual `covariates`")
        of_covariates = explain_covariates(result, cells, pairs, measured)

    by_flag = {"few_genes": of_genes, "batch": of_batches, "covariate": of_covariates}
    params = {"layer": None, "use_raw": None, "values": None, **of_genes.params}
    params |= {"n_genes": n_genes, "gene_symbols": gene_symbols, "batch_key": batch_key}
    if cells.params["n_masked"]:  # So that its flags are shown only with an audit of these cells.
        params["mask_digests"] = selection_digests(adata, cells.mask)
    result.store(
        {**params, "covariates": list(measured), "random_state": seed},
        clusters=_table(cells, pairs, by_flag),
        genes=of_genes.table,
        batches=of_batches.table,
        covariates=of_covariates.table,
        thresholds={"effective_genes": FEW_GENES, "auc": NEARLY_SEPARATES},
    )
    return adata


def _table(cells: Cells, pairs: Pairs, by_flag: dict[str, Findings]) -> pd.DataFrame:
    raised = [
        {
            flag: part.sentences[cluster]
            for flag, part in by_flag.items()
            if cluster in part.sentences
        }
        for cluster in range(len(cells.names))
    ]
    columns = {"effective_genes": np.nan}
    for part in by_flag.values():
        columns |= part.columns
    return cells.table(
        nearest=[cells.names[nearest] for _, nearest in pairs] or [""],
        flags=[",".join(sentences) for sentences in raised],
        **columns,
        reason=[" ".join(sentences.values()) for sentences in raised],
    )
