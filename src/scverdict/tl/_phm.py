"""The tree of clusters by Pmc hierarchical merging, and cuts of it."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import NewResult, cluster_colors, select_cells
from .._adata.results.merges import branch_names
from .._checks import check_choice, check_float, check_int
from .._core.mixture.analysis import Analysis, FittedClusters, merge_components
from .._core.mixture.fitting import MAX_CELLS_FOR_EM, Coordinates, Model
from .._core.mixture.integrate import Integration
from .._core.mixture.merging import SCALINGS, cut_tree, merges_needed
from .._core.seeds import resolve_seed
from .._types import Codes, Columns, Mask, Names, RandomState
from ._pmc import Covariance, Method, Rule, pmc_fields, pmc_params, warn_of_overfitting
from ._shared.decorator import tool
from ._shared.merges import add_merged_labels, dendrogram_fields

TAU = 0.05
COMPONENTS = "_components"


@tool
def phm(
    adata: AnnData,
    groupby: str | None = None,
    *,
    tau: float = TAU,
    n_clusters: int | None = None,
    scaling: Literal["size", "average"] | None = None,
    covariance: Covariance = "shrunk",
    n_components: int | Literal["bic"] = 1,
    max_components: int = 20,
    rule: Rule = "randomized",
    method: Method = "auto",
    n_samples: int = 100_000,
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
    """Merge clusters into a tree, most confusable first, by PHM (Turfah and Wen, 2024).

    The result also serves as a scanpy dendrogram:
    ``sc.pl.dotplot(adata, genes, "leiden", dendrogram="phm_leiden")``.

    Parameters
    ----------
    {adata}
    groupby
        The column of ``obs`` whose clusters are the leaves. Without it, the leaves are the
        components of a Gaussian mixture, chosen by BIC over sizes and, unless `covariance` names
        one, over covariance models.
    tau
        Merge until Pmc is at most this.
    n_clusters
        Merge until this many clusters are left, whatever `tau`.
    scaling
        The drop in Pmc grows with the size of the two groups, so small clusters merge last. "size"
        orders the merges by that drop over the product of the two groups' shares of the cells, and
        "average" over the product of their numbers of leaves.
    {covariance, n_components, max_components, rule, method, n_samples}
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"phm_{groupby}"``, or ``"phm"``, it sets the fields of
    :func:`pmc`, for the leaves before merging, and:

    ``obs[key]``
        The merged labels, named like ``"Naive CD4 T + Memory CD4 T"``.
    ``uns[key]["linkage"]``
        The tree in SciPy's format. A height is log10 of Pmc at the start over Pmc before the merge.
    ``uns[key]["merges"]``
        ``left``, ``right``, ``delta``, ``log10_delta``, ``pmc_after``, ``height``, ``n_clusters``.
    ``uns[key]["n_clusters"]``, ``["clusters"]["merged"]``
        The number of merged clusters, and the one that each leaf is in.
    ``obs[f"{key}_components"]``, ``uns[key]["bic"]``
        Without `groupby`: each cell's leaf, and the BIC of every mixture tried.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.phm(adata, "louvain")
    >>> vd.get.clusters(adata, "phm_louvain").loc["3", "merged"]
    '0 + 3'
    """
    model = Model(covariance, n_components, max_components)
    how, seed = Integration(rule, method, n_samples), resolve_seed(random_state)
    check_choice("scaling", scaling, SCALINGS)
    if groupby is None and (method == "held_out" or n_components != 1):
        raise ValueError("`method='held_out'` and `n_components` need labels: pass `groupby`.")
    cells = select_cells(
        adata,
        groupby,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
    )
    n_leaves = len(cells.names) if groupby else max_components
    _check_cut(tau, n_clusters, n_leaves)
    result = NewResult(adata, "phm", cells, key_added=key_added)
    result.check_obsm_fits(n_leaves)
    if groupby is not None:
        fitted = FittedClusters(Coordinates.of(cells.X), cells.codes, model, seed, n_jobs)
        analysis = fitted.pmc_and_tree(how, scaling)
        store_phm(result, analysis, model, how, seed, tau, n_clusters, scaling)
        return
    analysis, chosen, tried = merge_components(
        cells.X, model, how, scaling=scaling, seed=seed, n_jobs=n_jobs
    )
    names = [str(i) for i in range(len(analysis.n_components))]
    _explain_mixture(result, chosen, len(names), max_components)
    column = result.add_labels(COMPONENTS, analysis.codes, names, described=True)
    params = {
        **pmc_params(analysis, model, how, seed),
        "covariance": chosen,
        "scaling": scaling,
    }
    fields = {"bic": pd.DataFrame(tried)}
    fields |= pmc_fields(analysis, names, how) | _tree_fields(analysis, names, column)
    result.add_obsm("", analysis.posteriors)
    colors = cluster_colors(adata, None, names)
    store_cut(result, params, fields, analysis.codes, colors, tau, n_clusters)


def store_phm(
    result: NewResult,
    analysis: Analysis,
    model: Model,
    how: Integration,
    seed: int,
    tau: float = TAU,
    n_clusters: int | None = None,
    scaling: str | None = None,
) -> None:
    """Store the tree over labelled clusters as :func:`phm` does."""
    cells = result.cells
    warn_of_overfitting(result, analysis, model)
    names = cells.names
    fields = pmc_fields(analysis, names, how) | _tree_fields(analysis, names, str(cells.groupby))
    result.add_obsm("", analysis.posteriors)
    colors = cluster_colors(result.adata, cells.groupby, names)
    params = {**pmc_params(analysis, model, how, seed), "scaling": scaling}
    store_cut(result, params, fields, analysis.codes, colors, tau, n_clusters)


def _check_cut(tau: float | None, n_clusters: int | None, n_leaves: int) -> None:
    if n_clusters is None:
        check_float("tau", tau, 0, 1)
    else:
        check_int("n_clusters", n_clusters, 1, n_leaves)


def store_cut(
    result: NewResult,
    params: dict[str, Any],
    fields: dict[str, Any],
    codes: Codes,
    colors: Sequence[str],
    tau: float | None,
    n_clusters: int | None,
) -> None:
    """Store a tree's fields with the labels from cutting it."""
    names = fields["clusters"]["cluster"].tolist()
    _check_cut(tau, n_clusters, len(names))
    groups: Codes = np.zeros(1, dtype=np.intp)
    if len(names) > 1:
        after = fields["merges"]["pmc_after"].to_numpy()
        if n_clusters is None:
            n_merges = merges_needed(fields["pmc"], after, tau or 0)
        else:
            n_merges = len(names) - n_clusters
        groups = cut_tree(fields["linkage"], n_merges)
    merged = add_merged_labels(result, "", codes=codes, groups=groups, names=names, colors=colors)
    fields |= {"clusters": fields["clusters"].assign(merged=merged), "n_clusters": groups.max() + 1}
    result.store({**params, "tau": None if n_clusters else tau, "n_clusters": n_clusters}, **fields)
    _log.info(f"merged {len(names)} clusters into {groups.max() + 1}")


def _tree_fields(analysis: Analysis, names: list[str], column: str) -> dict[str, Any]:
    """The stored fields that describe the tree, whose leaves are the labels in `column`."""
    if analysis.tree is None or len(names) == 1:
        return {"linkage": None, "merges": None}
    linkage, sizes = analysis.tree.linkage, np.bincount(analysis.codes, minlength=len(names))
    merges = {
        **branch_names(linkage, names, sizes),
        "delta": np.exp(analysis.tree.log_drops),
        "log10_delta": analysis.tree.log_drops / np.log(10),
        "pmc_after": analysis.pmc_after,
        "height": linkage[:, 2],
        "n_clusters": np.arange(len(names) - 1, 0, -1),
    }
    return {
        "linkage": linkage,
        "merges": pd.DataFrame(merges),
        **dendrogram_fields(linkage, names, column),
    }


def _explain_mixture(result: NewResult, model: str, size: int, most: int) -> None:
    _log.info(f"BIC chose {size} components with {model!r} covariances")
    if len(result.cells.codes) > MAX_CELLS_FOR_EM:
        result.notice(f"fitted the mixture to {MAX_CELLS_FOR_EM:,} random cells, and labelled all")
    if size == most > 1:
        result.notice(f"BIC chose the most components allowed, {most}; see `max_components`")
