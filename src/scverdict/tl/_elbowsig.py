"""The scales at which the cells have significant structure."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from anndata import AnnData

from .. import _log
from .._adata import NewResult, select_cells
from .._checks import check_choice, check_float, check_int
from .._core.clusterers.choice import choose_clusterer, clusterer_name
from .._core.clusterers.soft import FuzzyCMeans
from .._core.partition import by_size
from .._core.scales.elbow import elbow_caveats, find_elbows, null_curves
from .._core.scales.references import REFERENCE_KINDS, Reference
from .._core.seeds import resolve_seed, stream
from .._core.significance import draws_needed
from .._core.standardize import centred, z_scores
from .._types import Columns, Mask, RandomState
from ._shared.decorator import tool
from ._shared.sampling import sample_unlabelled, stand_ins

_USUAL_N_REFS = 200


@tool
def elbowsig(
    adata: AnnData,
    *,
    k_max: int = 15,
    clusterer: str | Callable[..., Any] = "ward",
    n_init: int = 1,
    fuzzifier: float | None = None,
    reference: Literal["pca", "box", "gaussian"] = "pca",
    n_refs: int | None = None,
    scale: bool = False,
    alpha: float = 0.05,
    rule: Literal["fwer", "fdr", "per_k"] = "fwer",
    max_cells: int = 5_000,
    keep_rare: str | None = None,
    use_rep: str | None = None,
    n_pcs: Columns | None = None,
    neighbors_key: str | None = None,
    mask_obs: Mask | str | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> None:
    """Find the numbers of clusters at which the heterogeneity has an elbow (Pérez-Reche).

    Several scales can be significant, or none: "no structure" is a proper answer.

    Parameters
    ----------
    {adata, k_max, clusterer, n_init}
    fuzzifier
        For ``clusterer="fcm"``, the exponent m of the memberships: above 1, and by default 2.
    {reference}
    n_refs
        The number of reference datasets: by default 200, or as many as every rule needs.
    {scale}
    alpha
        The level of the tests.
    rule
        Which scales count as significant and get labels. "fwer" keeps the chance of any false
        scale at `alpha`; "fdr" (Benjamini-Hochberg) and "per_k" are the paper's.
    {max_cells, keep_rare, use_rep, n_pcs, neighbors_key, mask_obs}
    {random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = "elbowsig"``, it sets:

    ``uns[key]["table"]``
        For k from 2: ``k``, ``heterogeneity``, ``delta``, ``p_value``, ``p_fdr``, ``p_fwer``,
        ``sig_per_k``, ``sig_fdr``, ``sig_fwer``, the null's quantiles, ``decreasing``, and the
        limits that ``delta`` must exceed: ``null_per_k`` and ``null_fwer``.
    ``uns[key]["significant"]``
        The k that `rule` finds; None for no structure.
    ``uns[key]["heterogeneity"]``, ``["p_threshold"]``
        The curve from k = 1 to `k_max` + 1, and the per-k rule's calibrated threshold.
    ``obs[f"{key}_k{k}"]``
        Labels for every cell, at each significant k.

    References
    ----------
    {PEREZ}

    Examples
    --------
    {PBMC}
    >>> vd.tl.elbowsig(adata, k_max=6, n_pcs=10)
    >>> vd.get.table(adata, "elbowsig")["k"].tolist()
    [2, 3, 4, 5, 6]
    """
    k_max, seed = check_int("k_max", k_max, 2, 200), resolve_seed(random_state)
    alpha = check_float("alpha", alpha, 0, 1, ends="()")
    n_refs = max(_USUAL_N_REFS, draws_needed(k_max - 1, alpha)) if n_refs is None else n_refs
    check_int("n_refs", n_refs, 2, 100_000)
    check_choice("rule", rule, ["fwer", "fdr", "per_k"])
    check_choice("reference", reference, REFERENCE_KINDS)
    method = choose_clusterer(clusterer, n_init)
    if isinstance(method, FuzzyCMeans):
        fuzzifier = method.fuzzifier if fuzzifier is None else fuzzifier
        method = replace(method, fuzzifier=check_float("fuzzifier", fuzzifier, 1, 20, ends="(]"))
    elif fuzzifier is not None:
        raise ValueError("`fuzzifier` is for `clusterer='fcm'` alone.")
    cells = select_cells(
        adata, None, use_rep=use_rep, n_pcs=n_pcs, neighbors_key=neighbors_key, mask_obs=mask_obs
    )
    result = NewResult(adata, "elbowsig", cells, key_added=key_added)
    rows = sample_unlabelled(result, max_cells, keep_rare, seed, k_max=k_max)
    prepare = z_scores if scale else centred
    X = prepare(cells.X[rows])
    curve, partitions = method.scan(X, k_max + 1, stream(seed, "cells"))
    null = Reference.like(centred(cells.X[rows]), reference, scale=scale)
    nulls = null_curves(method, null, k_max + 1, n_refs, seed=seed, n_jobs=n_jobs)
    table, threshold = find_elbows(curve, nulls, alpha, seed)
    for message in elbow_caveats(table, n_refs, threshold, alpha):
        result.warn(message)
    ks = table["k"][table[f"sig_{rule}"]].to_numpy()
    if len(ks):
        places = stand_ins(prepare(cells.X), rows, n_jobs)
        for k in ks:
            result.add_labels(f"_k{k}", by_size(partitions[k - 1][places]))
    params = {
        "k_max": k_max,
        "clusterer": clusterer_name(clusterer),
        "n_init": n_init,
        "fuzzifier": fuzzifier,
        "reference": reference,
        "n_refs": n_refs,
        "scale": scale,
        "alpha": alpha,
        "rule": rule,
        "max_cells": max_cells,
        "keep_rare": keep_rare,
        "n_sampled": len(rows),
        "random_state": seed,
    }
    result.store(
        params,
        table=table,
        significant=ks,
        heterogeneity=curve,
        p_threshold=threshold,
    )
    _log.info(f"structure at k = {', '.join(map(str, ks))}" if len(ks) else "no structure")
