"""Pmc, the chance of assigning a cell to the wrong cluster."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _log
from .._adata import Cells, NewResult, select_cells
from .._checks import listing
from .._core.mixture.analysis import Analysis, FittedClusters
from .._core.mixture.fitting import Coordinates, Model
from .._core.mixture.integrate import Integration
from .._core.seeds import resolve_seed
from .._types import Columns, Mask, RandomState
from ._shared.decorator import tool

Covariance = Literal["shrunk", "full", "tied", "diag", "spherical"]
Rule = Literal["randomized", "optimal"]
Method = Literal["auto", "quadrature", "monte_carlo", "held_out"]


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
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Measure how distinguishable the clusters are, by Pmc (Turfah and Wen, 2024).

    Each cluster is modelled as a density. Pmc is the chance that a cell drawn from one is
    assigned to another: 0 for clusters that are far apart.

    Parameters
    ----------
    {adata, groupby, covariance, n_components, max_components, rule, method, n_samples}
    {use_rep, n_pcs, neighbors_key, mask_obs, random_state, n_jobs, key_added, copy}

    Returns
    -------
    None, or the copy. With ``key = f"pmc_{groupby}"``, it sets:

    ``uns[key]["pmc"]``, ``["se"]``, ``["pmc_max"]``
        Pmc, its standard error, and its value if the clusters coincided.
    ``uns[key]["pmc_held_out"]``
        The held-out estimate, as a check where clusters are small for the dimension; else None.
    ``uns[key]["delta"]``, ``["log10_delta"]``
        K x K: the drop in the randomized rule's Pmc from merging each pair.
    ``uns[key]["overlap"]``
        K x K: delta freed of cluster size; 0 when apart, about 0.2 for a Gaussian cut in two.
    ``uns[key]["clusters"]``
        ``misclassification``, ``nearest``, ``overlap`` (with the nearest) and ``n_components``.
    ``obsm[key]``
        Cells x K posteriors; out of fold with ``method="held_out"``.
    """
    model = Model(covariance, n_components, max_components)
    how, seed = Integration(rule, method, n_samples), resolve_seed(random_state)
    cells = select_cells(
        adata, groupby, use_rep=use_rep, n_pcs=n_pcs, neighbors_key=neighbors_key, mask_obs=mask_obs
    )
    result = NewResult(adata, "pmc", cells, key_added=key_added)
    result.check_obsm_fits(len(cells.names))
    fitted = FittedClusters(Coordinates.of(cells.X), cells.codes, model, seed, n_jobs)
    store_pmc(result, cells, fitted.pmc(how), model, how, seed)
    return adata


def store_pmc(
    result: NewResult, cells: Cells, analysis: Analysis, model: Model, how: Integration, seed: int
) -> None:
    """Store an analysis as :func:`pmc` does."""
    warn_of_overfitting(result, cells, analysis, model)
    result.add_obsm("", analysis.posteriors)
    result.store(pmc_params(analysis, model, how, seed), **pmc_fields(analysis, cells.names, how))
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
        "pmc_held_out": analysis.held_out_pmc,
        "delta": estimate.delta,
        "log10_delta": estimate.log_delta / np.log(10),
        "overlap": estimate.overlap,
        "clusters": pd.DataFrame(clusters),
    }


def warn_of_overfitting(result: NewResult, cells: Cells, analysis: Analysis, model: Model) -> None:
    """Say where the covariance model asks more of the cells than they can give."""
    names, n_dims = np.array(cells.names, dtype=object), cells.X.shape[1]
    if analysis.degenerate.any():
        result.warn(
            f"The cells of {listing(names[analysis.degenerate])} are too few or too alike for a "
            f"{model.covariance!r} covariance in {n_dims} dimensions; the shrunk one stands in."
        )
    if analysis.held_out_pmc is None:
        return
    fitted, real = analysis.estimate.pmc, analysis.held_out_pmc
    if real > max(1.5 * fitted, fitted + 0.02):
        say = result.warn if real > fitted + 0.1 else result.notice
        say(
            f"Pmc is {fitted:.2g} under the fitted densities, but {real:.2g} on held-out cells: in "
            f"{n_dims} dimensions these clusters are too small, or too far from Gaussian, for the "
            "first to be taken at face value. Use `method='held_out'`, or a lower `n_pcs`."
        )
