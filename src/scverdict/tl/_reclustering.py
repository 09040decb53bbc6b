"""Setting up the re-clustering behind :func:`cps`, and saying what was chosen."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from anndata import AnnData

from .. import _log
from .._adata import Cells, Result
from .._adata.embedding import read_expression
from .._adata.records import graph_options, leiden_options
from .._checks import check_choice, check_float, check_int
from .._core.clusterers.base import Clusterer
from .._core.clusterers.choice import choose_clusterer, clusterer_name
from .._core.clusterers.leiden import Leiden
from .._core.cps import ensembles
from .._core.cps.reproduction import POOR, Reproduction, match_leiden, reproduction
from .._core.partition import compact
from .._core.seeds import stream
from .._types import Array, Codes, Floats
from ._sampling import MOST_DIMS_IN_SAMPLE

_OWN_CLUSTERERS = ("auto", "leiden", "knn")


@dataclass(frozen=True)
class Recipe:
    """How to perturb and re-cluster; making one checks the user's arguments."""

    clusterer: str | Callable[..., Any] = "auto"
    perturb: str = "embedding"
    noise: float | None = None
    fraction: float = 0.8
    resolution: float | None = None
    n_neighbors: int | None = None
    n_init: int = 5
    held_out: bool | None = None

    def __post_init__(self) -> None:
        if self.clusterer not in _OWN_CLUSTERERS:
            choose_clusterer(self.clusterer, self.n_init, also=_OWN_CLUSTERERS)
        check_choice("perturb", self.perturb, ["embedding", "expression", "subsample"])
        check_int("n_init", self.n_init, 1)
        check_float("noise", self.noise or 0, 0)
        check_float("fraction", self.fraction, 0, 1, ends="()")
        if self.resolution is not None:
            check_float("resolution", self.resolution, 0, ends="()")
        if self.n_neighbors is not None:
            check_int("n_neighbors", self.n_neighbors, 2, 1000)
        if self.clusterer not in ("auto", "leiden") and (self.resolution or self.n_neighbors):
            raise ValueError("`resolution` and `n_neighbors` are for `clusterer='leiden'` alone.")
        if self.clusterer == "knn" and self.perturb != "embedding":
            raise ValueError("`clusterer='knn'` works with `perturb='embedding'` alone.")


def build_ensemble(
    adata: AnnData,
    result: Result,
    cells: Cells,
    rows: Array,
    recipe: Recipe,
    seed: int,
    n_jobs: int | None,
) -> tuple[ensembles.Ensemble, dict[str, Any], Reproduction | None]:
    """The ensemble for these `rows` of the cells, its resolved parameters, and its reproduction."""
    X, codes, k = cells.X[rows], compact(cells.codes[rows]), len(cells.names)
    noise = recipe.noise if recipe.noise is not None else 0.01 if recipe.clusterer == "knn" else 0.1
    params = {
        "clusterer": clusterer_name(recipe.clusterer),
        "perturb": recipe.perturb,
        "noise": noise,
    }
    if recipe.clusterer == "knn":
        held_out = X.shape[1] > MOST_DIMS_IN_SAMPLE if recipe.held_out is None else recipe.held_out
        return (
            ensembles.NearestLabel(X, codes, noise, held_out),
            params | {"held_out": held_out},
            None,
        )
    perturbed = X
    if recipe.perturb == "expression":
        mask = np.zeros(adata.n_obs, dtype=bool)
        mask[np.flatnonzero(cells.mask)[rows]] = True
        perturbed = read_expression(adata, mask)
        n_pcs = min(50 if cells.params["use_rep"] == "X" else X.shape[1], *perturbed.shape)
        X = ensembles.principal_components(perturbed, n_pcs, stream(seed, "pca"))
    clusterer: Clusterer
    if recipe.clusterer in _OWN_CLUSTERERS:
        clusterer, score, source = _leiden(
            adata, result, str(cells.groupby), X, codes, recipe, seed
        )
        params |= {**asdict(clusterer), "clusterer": "leiden", "resolution_from": source}
    else:
        clusterer = choose_clusterer(recipe.clusterer, recipe.n_init, also=_OWN_CLUSTERERS)
        score = reproduction(clusterer, X, codes, seed, n_jobs)
    _report(result, params, score.ari)
    if recipe.perturb == "subsample":
        params |= {"noise": None, "fraction": recipe.fraction}
        return ensembles.Subsamples(X, clusterer, k, recipe.fraction), params, score
    deviation = ensembles.within_deviation(perturbed, codes, noise)
    if recipe.perturb == "expression":
        return (
            ensembles.NoisyExpression(perturbed, X.shape[1], clusterer, k, deviation),
            params,
            score,
        )
    return ensembles.NoisyEmbedding(X, clusterer, k, deviation), params, score


def _leiden(
    adata: AnnData, result: Result, column: str, X: Floats, codes: Codes, recipe: Recipe, seed: int
) -> tuple[Leiden, Reproduction, str]:
    """A resolution means another granularity on other cells, so the record serves only for all."""
    record = leiden_options(adata, column)
    leiden = Leiden(**graph_options(adata), **record)
    leiden = replace(
        leiden,
        resolution=recipe.resolution or leiden.resolution,
        n_neighbors=recipe.n_neighbors or leiden.n_neighbors,
    )
    recorded = bool(record) and len(X) == adata.n_obs
    search = False if recipe.resolution else None if recorded else True
    matched, score = match_leiden(leiden, X, codes, seed, search=search)
    if recorded and matched != leiden:
        result.notice(
            f"the recorded resolution {leiden.resolution:g} does not give the labels in "
            f"{column!r}; using {matched.resolution:g}, which does better"
        )
    source = (
        "argument"
        if recipe.resolution
        else "record"
        if recorded and matched == leiden
        else "search"
    )
    return matched, score, source


def _report(result: Result, params: dict[str, Any], score: float) -> None:
    name = params["clusterer"]
    if name == "leiden":
        name = f"Leiden at resolution {params['resolution']:g}"
    summary = (
        f"Without noise, {name} reproduces the labels with an adjusted Rand index of {score:.2f}"
    )
    if score >= POOR:
        _log.info(summary)
    else:
        result.warn(
            f"{summary} only, so tightness means little: either the clusters are arbitrary, or "
            "another method made them. Pass that method as `clusterer`, or use `clusterer='knn'` "
            "for classes that no clustering made."
        )
