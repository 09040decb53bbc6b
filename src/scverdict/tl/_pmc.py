"""Pmc, the chance of assigning a cell to the wrong cluster."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import NewResult, select_cells
from .._checks import listing
from .._core.mixture.analysis import Analysis, FittedClusters
from .._core.mixture.fitting import Coordinates, Model
from .._core.mixture.integrate import Integration
from .._core.seeds import resolve_seed
from .._types import Columns, Mask, Names, RandomState
from ._shared.decorator import tool

Covariance = Literal["shrunk", "full", "tied", "diag", "spherical"]
Rule = Literal["randomized", "optimal"]
Method = Literal["auto", "quadrature", "monte_carlo", "held_out"]

_FAR_TOO_LOW = 0.1
"""A fitted Pmc so far below the held-out one gets a warning, and not only a notice."""


@tool
def pmc(
    adata: AnnData,
    groupby: str,
    *,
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
    """Measure how distinguishable the clusters are, by Pmc (Turfah and Wen, 2024).

    Each cluster is modelled as a density. Pmc is the chance that a cell drawn from one is
    assigned to another: 0 for clusters that are far apart. The densities are checked on cells that
    they were not fitted to. If they fail, as they usually do at 50 PCs, the default result is that
    of those held-out cells.

    Parameters
    ----------
    {adata, groupby, covariance, n_components, max_components, rule, method, n_samples}
    {use_rep, n_pcs, neighbors_key, mask_obs, unlabelled, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"pmc_{groupby}"``, it sets:

    ``uns[key]["pmc"]``, ``["se"]``, ``["pmc_max"]``
        Pmc, its standard error, and its value if the clusters coincided.
    ``uns[key]["pmc_fitted"]``, ``["pmc_held_out"]``
        The two figures of the check; None with ``method="held_out"``. ``params["method"]`` is
        "held_out" if the result is the second.
    ``uns[key]["delta"]``, ``["log10_delta"]``
        K x K: the drop in the randomized rule's Pmc from merging each pair.
    ``uns[key]["overlap"]``
        K x K: delta freed of cluster size; 0 when apart, about 0.2 for a Gaussian cut in two.
    ``uns[key]["clusters"]``
        ``misclassification``, ``nearest``, ``overlap`` (with the nearest) and ``n_components``.
    ``obsm[key]``
        Cells x K posteriors; those of held-out cells if the result is.

    References
    ----------
    {TURFAH}

    Examples
    --------
    {PBMC}
    >>> vd.tl.pmc(adata, "louvain")
    >>> print(f"{adata.uns['pmc_louvain']['pmc']:.2f}")
    0.07
    """
    model = Model(covariance, n_components, max_components)
    how, seed = Integration(rule, method, n_samples), resolve_seed(random_state)
    cells = select_cells(
        adata,
        groupby,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        mask_obs=mask_obs,
        unlabelled=unlabelled,
    )
    result = NewResult(adata, "pmc", cells, key_added=key_added)
    result.check_obsm_fits(len(cells.names))
    fitted = FittedClusters(Coordinates.of(cells.X), cells.codes, model, seed, n_jobs)
    store_pmc(result, fitted.pmc(how), model, how, seed)


def store_pmc(
    result: NewResult, analysis: Analysis, model: Model, how: Integration, seed: int
) -> None:
    """Store an analysis as :func:`pmc` does."""
    warn_of_overfitting(result, analysis, model)
    result.add_obsm("", analysis.posteriors)
    result.store(
        pmc_params(analysis, model, how, seed), **pmc_fields(analysis, result.cells.names, how)
    )
    _log.info(f"Pmc is {analysis.estimate.pmc:.3g} (standard error {analysis.estimate.se:.1g})")


def pmc_params(analysis: Analysis, model: Model, how: Integration, seed: int) -> dict[str, Any]:
    """The resolved arguments that :func:`pmc` and :func:`phm` share."""
    return {
        **asdict(model),
        **asdict(how),
        "method": analysis.estimate.method,
        "random_state": seed,
    }


def pmc_fields(analysis: Analysis, names: list[str], how: Integration) -> dict[str, Any]:
    """The stored fields that :func:`pmc` and :func:`phm` share."""
    estimate, nearest = analysis.estimate, analysis.estimate.nearest()
    clusters = {
        "cluster": names,
        "n_cells": np.bincount(analysis.codes, minlength=len(names)),
        "misclassification": estimate.misclassification,
        "nearest": [names[j] if j != i else "" for i, j in enumerate(nearest)],
        "overlap": estimate.overlap[np.arange(len(names)), nearest],
        "n_components": analysis.n_components,
    }
    return {
        "pmc": estimate.pmc,
        "se": estimate.se,
        "pmc_max": estimate.maximum(how.rule),
        "pmc_fitted": None if analysis.check is None else analysis.check.fitted,
        "pmc_held_out": None if analysis.check is None else analysis.check.held_out,
        "delta": estimate.delta,
        "log10_delta": estimate.log_delta / np.log(10),
        "overlap": estimate.overlap,
        "clusters": pd.DataFrame(clusters),
    }


def warn_of_overfitting(result: NewResult, analysis: Analysis, model: Model) -> None:
    """Say where the covariance model asks more of the cells than they can give."""
    names, n_dims = np.array(result.cells.names, dtype=object), result.cells.X.shape[1]
    if analysis.degenerate.any():
        result.warn(
            f"The cells of {listing(names[analysis.degenerate])} are too few or too alike for a "
            f"{model.covariance!r} covariance in {n_dims} dimensions; the shrunk one stands in."
        )
    check = analysis.check
    if check is None or not check.fails:
        return
    if analysis.estimate.method == "held_out":
        result.notice(
            f"reporting Pmc on held-out cells, {check.held_out:.2g}. The fitted densities give "
            f"only {check.fitted:.2g}, because these clusters are too small for {n_dims} "
            "dimensions, or too far from Gaussian"
        )
        return
    say = result.warn if check.held_out > check.fitted + _FAR_TOO_LOW else result.notice
    say(
        f"Pmc is {check.fitted:.2g} under the fitted densities, but {check.held_out:.2g} on "
        f"held-out cells: in {n_dims} dimensions these clusters are too small, or too far from "
        "Gaussian, for the first to be taken at face value. Leave `method` at its default."
    )
