"""The tool itself: it checks the arguments, runs the parts, and stores their findings."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from anndata import AnnData

from ..._adata import NewResult, select_cells
from ..._adata.covariates import read_covariates, read_levels
from ..._adata.expression import find_expression
from ..._adata.results.explanations import FLAGS
from ..._adata.results.fingerprint import selection_digests
from ..._adata.results.reasons import flag_reasons
from ..._checks import MAX_ATLAS_CLUSTERS, check_choice, check_int, check_names
from ..._core.audit.verdicts import nearest_clusters
from ..._core.explain.covariates import NEARLY_SEPARATES
from ..._core.explain.genes import FEW_GENES
from ..._core.seeds import resolve_seed
from ..._types import Columns, Mask, Names, RandomState
from .._shared.decorator import tool
from .batches import explain_batches, explain_replication
from .covariates import explain_covariates
from .findings import Findings
from .genes import explain_genes

_TABLES = ("genes", "markers", "states", "batches", "covariates")


@tool
def explain(
    adata: AnnData,
    groupby: str,
    *,
    batch_key: str | Sequence[str] | None = None,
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
) -> None:
    """Say what each cluster is: its markers, how it differs from its nearest, and any artefact.

    It flags a cluster whose difference rests on about three genes or fewer (``few_genes``), that
    comes from far fewer batches than chance would give (``batch``), that one column of ``obs``
    nearly separates from its nearest (``covariate``), whose cells are each the sum of two others
    (``doublet``), or that a few genes hold together across types (``state``). Flags change the
    advice, and never a verdict. There are no p-values, as the clusters came from these same genes.

    Parameters
    ----------
    {adata, groupby}
    batch_key
        The column of ``obs`` with each cell's batch, sample, donor or condition, or several. Each
        is checked for the flag, and their combinations are the samples for replication.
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
        ``effective_genes``; ``parent_1`` and ``parent_2`` of doublets; and ``state_genes``. With
        batches, whether it is ``apart`` from its nearest, the ``n_samples`` that have both, the
        ``n_replicating`` in which they stay apart, and for its ``batch_key`` ``n_batches``,
        ``expected_batches``, ``within_batches`` ("apart", "not_apart" or "not_comparable") and
        ``separation_within_batches``. With covariates, the ``covariate`` that best separates them.
    ``uns[key]["markers"]``
        ``cluster``, ``gene``, ``effect_size`` (Cohen's d against all other cells), ``specificity``
        (against the cluster where it is highest otherwise), ``mean`` and ``mean_others``, and the
        ``share`` and ``share_others`` of cells that express it.
    ``uns[key]["states"]``
        For a ``cluster`` that is a state, the ``share`` of its cells that falls into each ``home``.
    ``uns[key]["genes"]``
        ``cluster``, ``versus``, ``gene``, ``direction`` ("higher" or "lower" in the cluster),
        ``effect_size`` (Cohen's d), ``above_noise`` (whether it is more than random sets of cells
        would show), ``mean`` and ``mean_versus``, and the ``share`` and ``share_versus`` of cells
        that express it.
    ``uns[key]["batches"]``
        ``cluster``, ``batch_key``, ``batch``, ``n_cells``, and whether it ``contributes`` to the
        cluster's bulk.
    ``uns[key]["covariates"]``
        ``cluster``, ``versus``, ``covariate`` and ``auc``, which is above 0.5 if the cluster has
        the higher values. ``value`` and ``value_versus`` are medians, or the shares of a ``level``.
        ``flagged`` says whether it raised the flag.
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
        max_clusters=MAX_ATLAS_CLUSTERS,
    )
    batch_keys = [] if batch_key is None else check_names("batch_key", batch_key)
    batches = {key: read_levels(adata, key, cells.mask, "batch_key") for key in batch_keys}
    measured = read_covariates(adata, covariates, cells.mask, groupby)
    result = NewResult(adata, "explain", cells, key_added=key_added)

    found = Findings(params={"layer": None, "use_raw": None, "values": None})
    found.columns = {"nearest": "", "flags": "", "effective_genes": np.nan, "leading_genes": ""}
    found.columns |= {"parent_1": "", "parent_2": ""}
    if len(cells.names) == 1:
        result.notice("there is only one cluster, and so nothing to compare")
    else:
        nearest, separations, are_apart = nearest_clusters(cells.X, cells.codes, n_jobs)
        found.columns |= {"nearest": [cells.names[i] for i in nearest], "separation": separations}
        pairs, kind = list(enumerate(nearest)), None if values == "auto" else values
        beyond_depth = explain_genes(found, result, pairs, expression, kind, n_genes, seed)
        if batches:
            explain_batches(found, result, pairs, batches, seed)
            explain_replication(found, cells, pairs, are_apart, batches)
        if measured:
            explain_covariates(found, result, pairs, measured, beyond_depth)
        elif covariates is None:
            result.notice("covariates are left out: `obs` has none of the usual `covariates`")

    params = found.params | {"n_genes": n_genes, "gene_symbols": gene_symbols}
    params["batch_key"] = batch_keys[0] if len(batch_keys) == 1 else batch_keys
    params["checked"] = checked = [flag for flag in FLAGS if flag in found.flagged]
    if cells.params["n_masked"]:  # So that its flags are shown only with an audit of these cells.
        params["mask_digests"] = selection_digests(adata, cells.mask)
    table = cells.table(**found.columns)
    table["flags"] = [
        ",".join(flag for flag in checked if cluster in found.flagged[flag])
        for cluster in table.index
    ]
    tables = {name: found.tables.get(name) for name in _TABLES}
    table["reason"] = flag_reasons({"clusters": table, "params": params, **tables})
    result.store(
        {**params, "covariates": list(measured), "random_state": seed},
        clusters=table,
        thresholds={"effective_genes": FEW_GENES, "auc": NEARLY_SEPARATES},
        **tables,
    )
