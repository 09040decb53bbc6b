"""One number of clusters, by the gap statistic under a limit on Pmc."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import NewResult, select_cells
from .._checks import check_choice, check_float, check_int
from .._core.clusterers.choice import choose_clusterer, clusterer_name
from .._core.hplus.analysis import Options, discordance
from .._core.hplus.spaces import Points
from .._core.mixture.analysis import fitted_pmc, held_out_estimate
from .._core.mixture.fitting import Coordinates, Model, check_dimensions
from .._core.partition import by_size, compact
from .._core.scales import gap
from .._core.scales.indices import classical_indices, split_half_indices
from .._core.scales.references import REFERENCE_KINDS, Reference
from .._core.seeds import resolve_seed, stream
from .._core.standardize import centred, z_scores
from .._core.threads import map_chunks
from .._types import Codes, Columns, Floats, Mask, RandomState
from ._pmc import Covariance
from ._shared.decorator import tool
from ._shared.sampling import MOST_DIMS_IN_SAMPLE, sample_unlabelled, stand_ins


@tool
def select_k(
    adata: AnnData,
    *,
    k_max: int = 15,
    clusterer: str | Callable[..., Any] = "kmeans",
    n_init: int = 5,
    reference: Literal["pca", "box", "gaussian"] = "pca",
    n_refs: int = 50,
    scale: bool = False,
    rule: Literal["max", "first"] = "max",
    tau: float | None = 0.05,
    penalty: float | None = None,
    covariance: Covariance = "shrunk",
    held_out: bool | None = None,
    stability: bool = False,
    n_replicates: int = 20,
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
    """Choose the k with the best gap statistic whose clusters are still distinguishable.

    This is the combined loss of Turfah and Wen (2024). One cluster is a possible answer.

    Parameters
    ----------
    {adata, k_max, clusterer, n_init, reference}
    n_refs
        The number of reference datasets.
    {scale}
    rule
        The greatest gap ("max"), or the first that is within a standard error of the next
        ("first", the rule of Tibshirani et al., 2001).
    tau
        Consider only the k with at most this Pmc; None for the plain gap statistic.
    penalty
        The paper's lambda: in place of the limit `tau`, take this times Pmc off the gap.
    {covariance}
    held_out
        Estimate Pmc on held-out cells. By default that is done above 3 dimensions, where fitted
        densities make it too low.
    stability
        Also compute split-half stability and prediction strength.
    n_replicates
        The number of splits for those.
    {max_cells, keep_rare, use_rep, n_pcs, neighbors_key, mask_obs}
    {random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = "select_k"``, it sets:

    ``uns[key]["k"]``, ``obs[key]``
        The chosen number of clusters, and labels for every cell.
    ``uns[key]["k_gap_max"]``, ``["k_gap_first"]``
        The choices of the gap statistic alone, by its two rules.
    ``uns[key]["table"]``
        ``k``, ``gap``, ``gap_se``, ``pmc``, ``hplus``, ``silhouette``, ``calinski_harabasz``,
        ``davies_bouldin``, ``dunn``, and on request ``stability`` and ``prediction_strength``.
        The scores that compare clusters are NaN at k = 1.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.select_k(adata, k_max=6, n_refs=10, n_pcs=10)
    >>> adata.obs["select_k"].nunique() == adata.uns["select_k"]["k"]
    True
    """
    k_max, seed = check_int("k_max", k_max, 2, 200), resolve_seed(random_state)
    check_int("n_refs", n_refs, 2)
    check_int("n_replicates", n_replicates, 1)
    check_choice("rule", rule, gap.RULES)
    check_choice("reference", reference, REFERENCE_KINDS)
    weight = 0.0 if penalty is None else check_float("penalty", penalty, 0)
    tau = None if tau is None or penalty is not None else check_float("tau", tau, 0, 1)
    method, model = choose_clusterer(clusterer, n_init), Model(covariance)
    cells = select_cells(
        adata, None, use_rep=use_rep, n_pcs=n_pcs, neighbors_key=neighbors_key, mask_obs=mask_obs
    )
    check_dimensions(cells.X.shape[1])
    held_out = cells.X.shape[1] > MOST_DIMS_IN_SAMPLE if held_out is None else held_out
    result = NewResult(adata, "select_k", cells, key_added=key_added)
    most_parts = 2 * k_max if stability else k_max  # Each half is cut into k_max.
    rows = sample_unlabelled(result, max_cells, keep_rare, seed, k_max=most_parts)

    prepare, ks = z_scores if scale else centred, range(1, k_max + 1)
    X = prepare(cells.X[rows])
    partitions = np.array([compact(row) for row in method.partitions(X, ks, stream(seed, "cells"))])
    null = Reference.like(centred(cells.X[rows]), reference, scale=scale)
    gaps, errors = gap.gap_statistic(X, partitions, method, null, n_refs, seed=seed, n_jobs=n_jobs)
    pmc, hplus = _pmc_and_hplus(X, partitions, model, held_out, seed, n_jobs)
    table = pd.DataFrame({"k": ks, "gap": gaps, "gap_se": errors, "pmc": pmc, "hplus": hplus})
    table = table.assign(**classical_indices(X, partitions, n_jobs))
    if stability:
        halves = split_half_indices(X, method, ks[1:], n_replicates, seed=seed, n_jobs=n_jobs)
        table = table.join(pd.DataFrame(halves, index=table.index[1:]))

    k = gap.choose(gaps - weight * pmc, errors, rule, None if tau is None else pmc <= tau)
    if k == k_max:
        result.notice(f"the best k is the greatest tried, {k_max}; a higher `k_max` may do better")
    result.add_labels("", by_size(partitions[k - 1][stand_ins(prepare(cells.X), rows, n_jobs)]))
    params = {
        "k_max": k_max,
        "clusterer": clusterer_name(clusterer),
        "n_init": n_init,
        "reference": reference,
        "n_refs": n_refs,
        "scale": scale,
        "rule": rule,
        "tau": tau,
        "penalty": penalty,
        "covariance": covariance,
        "held_out": held_out,
        "stability": stability,
        "n_replicates": n_replicates,
        "max_cells": max_cells,
        "keep_rare": keep_rare,
        "n_sampled": len(rows),
        "random_state": seed,
    }
    result.store(
        params,
        k=k,
        table=table,
        k_gap_max=gap.choose(gaps, errors, "max"),
        k_gap_first=gap.choose(gaps, errors, "first"),
    )
    _log.info(f"k = {k}, with Pmc {pmc[k - 1]:.2g}")


def _pmc_and_hplus(
    X: Floats, partitions: Codes, model: Model, held_out: bool, seed: int, n_jobs: int | None
) -> tuple[Floats, Floats]:
    """(m,) each, for the m rows of `partitions`."""
    coordinates = Coordinates.of(X)

    def score(codes: Codes) -> tuple[float, float]:
        if not codes.any():
            return 0.0, np.nan
        hplus = discordance(Points(X, "euclidean"), codes, Options(), seed=seed, n_jobs=1).hplus
        if held_out:
            return held_out_estimate(coordinates, codes, model, seed=seed, n_jobs=1).pmc, hplus
        return fitted_pmc(coordinates, codes, model, seed=seed), hplus

    pmc, hplus = np.array(list(map_chunks(score, list(partitions), n_jobs=n_jobs, desc="scores"))).T
    return pmc, hplus
