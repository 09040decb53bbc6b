"""Setting up the re-clustering behind :func:`cps`, and saying what was chosen."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from anndata import AnnData

from ... import _log
from ..._adata import Cells, NewResult
from ..._adata.embedding import is_expression, layer_key, read_expression
from ..._adata.origin.records import pca_layer
from ..._checks import check_choice, check_float, check_int, listing
from ..._core.clusterers.base import Clusterer
from ..._core.clusterers.choice import choose_clusterer, clusterer_name
from ..._core.cps import ensembles
from ..._core.cps.replay import Replay
from ..._core.cps.reproduction import POOR, Reproduction, reproduce_with
from ..._core.seeds import stream
from ..._types import Codes, Floats, Ints
from .._shared.sampling import MOST_DIMS_IN_SAMPLE
from .replay import Replayer

_ON_GRAPHS = ("auto", "leiden", "seurat")
_OWN_CLUSTERERS = (*_ON_GRAPHS, "knn")
_NOISE, _KNN_NOISE = 0.1, 0.01
_USUAL_N_PCS = 50


@dataclass(frozen=True)
class Recipe:
    """How to perturb and re-cluster, and how often; making one checks the user's arguments.

    Without `n_replicates`, partitions are drawn until each cluster's tightness can be read.
    """

    clusterer: str | Callable[..., Any] = "auto"
    perturb: str = "embedding"
    noise: float | None = None
    fraction: float = 0.8
    resolution: float | None = None
    n_neighbors: int | None = None
    n_init: int = 5
    held_out: bool | None = None
    n_replicates: int | None = None
    max_cells: int = 20_000

    def __post_init__(self) -> None:
        if self.clusterer not in _OWN_CLUSTERERS:
            choose_clusterer(self.clusterer, self.n_init, also=_OWN_CLUSTERERS)
        check_choice("perturb", self.perturb, ["embedding", "expression", "subsample", "bootstrap"])
        check_int("n_init", self.n_init, 1)
        if self.n_replicates is not None:
            check_int("n_replicates", self.n_replicates, 1)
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
    def noise_share(self) -> float:
        """`noise`, or its default for this clusterer."""
        if self.noise is not None:
            return self.noise
        return _KNN_NOISE if self.clusterer == "knn" else _NOISE

    @property
    def params(self) -> dict[str, Any]:
        """As a result stores them: only those that have an effect."""
        params: dict[str, Any] = {
            "clusterer": clusterer_name(self.clusterer),
            "perturb": self.perturb,
        }
        params["noise"] = None if self.perturb in ("subsample", "bootstrap") else self.noise_share
        if self.perturb == "subsample":
            params["fraction"] = self.fraction
        return params

    @property
    def suits_any_graph(self) -> bool:
        """Whether it asks for nothing that needs a graph built from the coordinates."""
        return (
            self.perturb in ("embedding", "subsample")
            and self.noise is None
            and self.n_neighbors is None
        )


def plan_reclustering(
    result: NewResult, rows: Ints, recipe: Recipe, seed: int, n_jobs: int | None
) -> tuple[ensembles.Ensemble, dict[str, Any], Reproduction | None]:
    """For these `rows`: the source of partitions, its params, and how well it gives the labels."""
    adata, cells = result.adata, result.cells
    X, codes = cells.X[rows], cells.codes[rows]
    if recipe.clusterer == "knn":
        held_out = X.shape[1] > MOST_DIMS_IN_SAMPLE if recipe.held_out is None else recipe.held_out
        n_voters = recipe.n_neighbors or 1
        voting = ensembles.NearestLabel(X, codes, recipe.noise_share, held_out, n_voters)
        return voting, recipe.params | {"held_out": held_out, "n_neighbors": n_voters}, None

    expression = None
    if recipe.perturb == "expression":
        expression, X = _expression_and_its_pcs(adata, cells, rows, seed)
    if recipe.clusterer not in _ON_GRAPHS:
        clusterer = choose_clusterer(recipe.clusterer, recipe.n_init, also=_OWN_CLUSTERERS)
        reproduction = reproduce_with(clusterer, X, codes, seed, n_jobs)
        _report(result, clusterer_name(recipe.clusterer), reproduction, may_be_edited=False)
        return _perturbing(recipe, clusterer, X, codes, expression), recipe.params, reproduction

    settings = recipe.resolution, recipe.n_neighbors, recipe.suits_any_graph
    replayer = Replayer(adata, cells, rows, X, *settings, seed, n_jobs)
    found = replayer.best(str(recipe.clusterer))
    replayer.explain(found, result)
    params = _replay_params(found)
    name = f"{found.clusterer.title} at resolution {found.clusterer.resolution:g}"
    _report(result, name, found.reproduction, may_be_edited=replayer.may_be_edited(found))
    if replayer.is_on_stored_graph(found):
        edges = found.graph.connectivities
        subsamples = ensembles.GraphSubsamples(edges, found.clusterer, recipe.fraction)
        params = replace(recipe, perturb="subsample").params | params | {"graph": "stored"}
        return subsamples, params, found.reproduction
    ensemble = _perturbing(recipe, found.clusterer, X, codes, expression)
    return ensemble, recipe.params | params, found.reproduction


def _expression_and_its_pcs(
    adata: AnnData, cells: Cells, rows: Ints, seed: int
) -> tuple[Floats, Floats]:
    """For these `rows` of the cells, with as many components as their embedding has columns."""
    mask = np.zeros(adata.n_obs, dtype=bool)
    mask[np.flatnonzero(cells.mask)[rows]] = True
    key, n_pcs = cells.params["use_rep"], _USUAL_N_PCS
    if not is_expression(key):
        layer = pca_layer(adata)
        key, n_pcs = layer_key(layer) if layer else "X", cells.X.shape[1]
    expression = read_expression(adata, key, mask)
    n_pcs = min(n_pcs, *expression.shape)
    return expression, ensembles.principal_components(expression, n_pcs, stream(seed, "pca"))


def _perturbing(
    recipe: Recipe, clusterer: Clusterer, X: Floats, codes: Codes, expression: Floats | None
) -> ensembles.Ensemble:
    """The ensemble that perturbs the cells `X` (n, d), or their `expression`, as `recipe` says."""
    k = int(codes.max()) + 1
    if recipe.perturb == "subsample":
        return ensembles.Subsamples(X, clusterer, k, recipe.fraction)
    if recipe.perturb == "bootstrap":
        return ensembles.Bootstrap(X, clusterer, k)
    if expression is not None:
        deviation = ensembles.within_deviation(expression, codes, recipe.noise_share)
        return ensembles.NoisyExpression(expression, X.shape[1], clusterer, k, deviation)
    deviation = ensembles.within_deviation(X, codes, recipe.noise_share)
    return ensembles.NoisyEmbedding(X, clusterer, k, deviation)


def _replay_params(found: Replay) -> dict[str, Any]:
    params = asdict(found.clusterer)
    steps, merged_as = params.pop("refinements"), params.pop("merged_as")
    return params | {
        "clusterer": found.clusterer.name,
        "resolution_from": found.source,
        "graph": "rebuilt",
        "subcluster_resolutions": [step["resolution"] for step in steps],
        "merged": merged_as is not None,
    }


def _report(
    result: NewResult, name: str, reproduction: Reproduction, *, may_be_edited: bool
) -> None:
    """Say how far the clusterer is the one that made the labels, overall and for each cluster."""
    ari = reproduction.ari
    summary = (
        f"Without noise, {name} reproduces the labels with an adjusted Rand index of {ari:.2f}"
    )
    names = np.array(result.cells.names, dtype=object)
    if ari < POOR:
        result.warn(
            f"{summary} only, so tightness means little: either the clusters are arbitrary, or "
            "another method made them. Pass that method as `clusterer`, or use `clusterer='knn'` "
            "for classes that no clustering made."
        )
    elif may_be_edited and reproduction.contradicted.any():
        result.warn(
            f"{name} never gives {listing(names[reproduction.contradicted])}, even without "
            "noise, and no other resolution does better. If clusters were merged or divided by "
            "hand, their tightness means little; `clusterer='knn'` takes them as given classes."
        )
    else:
        _log.info(summary)
    if not reproduction.clusters.all():
        result.notice(
            f"tightness says little for {listing(names[~reproduction.clusters])}, which the "
            "clusterer does not give back even without noise"
        )
