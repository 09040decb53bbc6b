"""Setting up the re-clustering behind :func:`cps`, and saying what was chosen."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from anndata import AnnData

from ... import _log
from ..._adata import Cells, NewResult
from ..._adata.embedding import read_expression
from ..._adata.origin import seurat_record
from ..._checks import check_choice, check_float, check_int, listing
from ..._core.clusterers.base import Clusterer
from ..._core.clusterers.choice import choose_clusterer, clusterer_name
from ..._core.cps import ensembles
from ..._core.cps.reproduction import POOR, Reproduction, reproduce_with
from ..._core.seeds import stream
from ..._types import Array
from .._shared.recorded_clusterers import suspects
from .._shared.sampling import MOST_DIMS_IN_SAMPLE
from .replayer import Replayer, best_replayer

_ON_GRAPHS = ("auto", "leiden", "seurat")
_OWN_CLUSTERERS = (*_ON_GRAPHS, "knn")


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
        check_choice("perturb", self.perturb, ["embedding", "expression", "subsample", "bootstrap"])
        check_int("n_init", self.n_init, 1)
        check_float("noise", self.noise or 0, 0)
        check_float("fraction", self.fraction, 0, 1, ends="()")
        if self.resolution is not None:
            check_float("resolution", self.resolution, 0, ends="()")
        if self.n_neighbors is not None:
            check_int("n_neighbors", self.n_neighbors, 1 if self.clusterer == "knn" else 2, 1000)
        if self.resolution and self.clusterer not in _ON_GRAPHS:
            raise ValueError("`resolution` is for `clusterer='leiden'` or 'seurat' alone.")
        if self.n_neighbors and self.clusterer not in _OWN_CLUSTERERS:
            raise ValueError("`n_neighbors` is for `clusterer='leiden'`, 'seurat' or 'knn' alone.")
        if self.clusterer == "knn" and self.perturb != "embedding":
            raise ValueError("`clusterer='knn'` works with `perturb='embedding'` alone.")

    @property
    def suits_any_graph(self) -> bool:
        """Whether it asks for nothing that needs a graph built from the coordinates."""
        return (
            self.perturb in ("embedding", "subsample")
            and self.noise is None
            and self.n_neighbors is None
        )


def build_ensemble(
    adata: AnnData,
    result: NewResult,
    cells: Cells,
    rows: Array,
    recipe: Recipe,
    seed: int,
    n_jobs: int | None,
) -> tuple[ensembles.Ensemble, dict[str, Any], Reproduction | None]:
    """The ensemble for these `rows` of the cells, its resolved parameters, and its reproduction."""
    X, codes, k = cells.X[rows], cells.codes[rows], len(cells.names)
    noise = recipe.noise if recipe.noise is not None else 0.01 if recipe.clusterer == "knn" else 0.1
    params = {
        "clusterer": clusterer_name(recipe.clusterer),
        "perturb": recipe.perturb,
        "noise": noise,
    }
    if recipe.clusterer == "knn":
        held_out = X.shape[1] > MOST_DIMS_IN_SAMPLE if recipe.held_out is None else recipe.held_out
        n_voters = recipe.n_neighbors or 1
        params |= {"held_out": held_out, "n_neighbors": n_voters}
        return ensembles.NearestLabel(X, codes, noise, held_out, n_voters), params, None
    perturbed = X
    if recipe.perturb == "expression":
        mask = np.zeros(adata.n_obs, dtype=bool)
        mask[np.flatnonzero(cells.mask)[rows]] = True
        perturbed = read_expression(adata, mask)
        n_pcs = min(50 if cells.params["use_rep"] == "X" else X.shape[1], *perturbed.shape)
        X = ensembles.principal_components(perturbed, n_pcs, stream(seed, "pca"))
    clusterer: Clusterer
    if recipe.clusterer in _ON_GRAPHS:
        replayer = _choose_replayer(adata, cells, rows, X, recipe, seed)
        replayer.explain(result)
        replay = replayer.replay
        clusterer, score = replay.clusterer, replay.reproduction
        params |= _replay_params(replayer)
        name = f"{replay.clusterer.title} at resolution {replay.clusterer.resolution:g}"
        _report(result, cells, name, score, may_be_edited=replayer.may_be_edited)
        if replayer.is_on_stored_graph:
            params |= {"perturb": "subsample", "noise": None, "fraction": recipe.fraction}
            edges = replay.graph.connectivities
            ensemble = ensembles.GraphSubsamples(edges, replay.clusterer, recipe.fraction)
            return ensemble, params | {"graph": "stored"}, score
    else:
        clusterer = choose_clusterer(recipe.clusterer, recipe.n_init, also=_OWN_CLUSTERERS)
        score = reproduce_with(clusterer, X, codes, seed, n_jobs)
        _report(result, cells, clusterer_name(recipe.clusterer), score, may_be_edited=False)
    if recipe.perturb == "subsample":
        params |= {"noise": None, "fraction": recipe.fraction}
        return ensembles.Subsamples(X, clusterer, k, recipe.fraction), params, score
    if recipe.perturb == "bootstrap":
        return ensembles.Bootstrap(X, clusterer, k), params | {"noise": None}, score
    deviation = ensembles.within_deviation(perturbed, codes, noise)
    if recipe.perturb == "expression":
        return (
            ensembles.NoisyExpression(perturbed, X.shape[1], clusterer, k, deviation),
            params,
            score,
        )
    return ensembles.NoisyEmbedding(X, clusterer, k, deviation), params, score


def _choose_replayer(
    adata: AnnData, cells: Cells, rows: Array, X: Array, recipe: Recipe, seed: int
) -> Replayer:
    assert cells.origin is not None
    column, wanted = str(cells.groupby), str(recipe.clusterer)
    if wanted == "auto" and (recipe.resolution or recipe.n_neighbors):
        # The same numbers mean something else to each clusterer, so only a record can choose.
        wanted = "seurat" if seurat_record(adata, column) else "leiden"
    tried = suspects(adata, column, cells.origin.graph, wanted)
    settings = recipe.resolution, recipe.n_neighbors, recipe.suits_any_graph, seed
    return best_replayer([Replayer(each, adata, cells, rows, X, *settings) for each in tried])


def _replay_params(replayer: Replayer) -> dict[str, Any]:
    replay, name = replayer.replay, replayer.suspect.name
    params = {**asdict(replay.clusterer), "clusterer": name, "resolution_from": replay.source}
    steps = params.pop("refinements")
    return params | {"graph": "rebuilt", "subcluster_resolutions": [x["resolution"] for x in steps]}


def _report(
    result: NewResult,
    cells: Cells,
    name: str,
    score: Reproduction,
    *,
    may_be_edited: bool,
) -> None:
    """Say how far the clusterer is the one that made the labels, overall and for each cluster."""
    ari = score.ari
    summary = (
        f"Without noise, {name} reproduces the labels with an adjusted Rand index of {ari:.2f}"
    )
    names = np.array(cells.names, dtype=object)
    if ari < POOR:
        result.warn(
            f"{summary} only, so tightness means little: either the clusters are arbitrary, or "
            "another method made them. Pass that method as `clusterer`, or use `clusterer='knn'` "
            "for classes that no clustering made."
        )
    elif may_be_edited and score.contradicted.any():
        result.warn(
            f"{name} never gives {listing(names[score.contradicted])}, even without noise, and "
            "no other resolution does better. If clusters were merged or divided by hand, their "
            "tightness means little; `clusterer='knn'` takes them as given classes."
        )
    else:
        _log.info(summary)
    if not score.clusters.all():
        result.notice(
            f"tightness says little for {listing(names[~score.clusters])}, which the clusterer "
            "does not give back even without noise"
        )
