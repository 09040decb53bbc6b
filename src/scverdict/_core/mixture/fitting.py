"""The density of each labelled cluster: one Gaussian, or a mixture."""

from dataclasses import dataclass

import numpy as np

from ..._checks import check_choice, check_int, check_memory
from ..._types import Array, Floats
from ..clusterers.kmeans import KMeans
from ..partition import subsample
from ..seeds import draw_seed, stream
from ..standardize import full_rank
from ..threads import map_chunks
from . import covariance, em
from .covariance import Group, fit_gaussians
from .gaussians import Mixture, normalize

MAX_DIMENSIONS = 1_000
MAX_CELLS_FOR_EM = 10_000
_FEWER_DIMENSIONS = "Use a reduced embedding (`sc.pp.pca`), or a lower `n_pcs`."


@dataclass(frozen=True)
class Model:
    """How clusters are modelled; making one checks the user's arguments."""

    covariance: str = "shrunk"
    n_components: int | str = 1
    max_components: int = 20

    def __post_init__(self) -> None:
        check_choice("covariance", self.covariance, covariance.MODELS)
        check_int("max_components", self.max_components, 1, 100)
        if isinstance(self.n_components, str):
            check_choice("n_components", self.n_components, ["bic"])
        else:
            check_int("n_components", self.n_components, 1, 100)


def check_dimensions(n_dims: int) -> None:
    if n_dims > MAX_DIMENSIONS:
        raise ValueError(
            f"Gaussian densities in {n_dims:,} dimensions are above the limit of "
            f"{MAX_DIMENSIONS:,}. {_FEWER_DIMENSIONS}"
        )


def prepare(X: Floats, n_gaussians: int) -> Floats:
    """The coordinates that mixtures are fitted in, refusing more than they can take."""
    check_dimensions(X.shape[1])
    check_memory(32.0 * n_gaussians * X.shape[1] ** 2, "The covariance matrices", _FEWER_DIMENSIONS)
    return full_rank(X)


def fit_clusters(
    X: Floats, clusters: list[Array], model: Model, *, seed: int, n_jobs: int | None
) -> tuple[Mixture, Array]:
    """The mixture for the clusters with these rows, and which were too degenerate for the model."""
    if model.n_components == 1:
        parts = [[Group(rows, np.ones(len(rows)))] for rows in clusters]
    else:

        def divide(k: int) -> list[Group]:
            return _divide(X, clusters[k], model, stream(seed, "components", k))

        parts = list(map_chunks(divide, range(len(clusters)), n_jobs=n_jobs, desc="mixtures"))
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    groups = [group for part in parts for group in part]
    mixture, degenerate = fit_gaussians(X, groups, owners, model.covariance)
    return mixture, np.bincount(owners, degenerate) > 0


def _divide(X: Floats, rows: Array, model: Model, rng: np.random.Generator) -> list[Group]:
    """Share one cluster's cells out among its components."""
    whole = [Group(rows, np.ones(len(rows)))]
    sample = X[rows[subsample(len(rows), MAX_CELLS_FOR_EM, rng)]]
    centre = sample.mean(axis=0)
    sample -= centre
    models = ("diag", "full") if model.covariance == "shrunk" else (model.covariance,)
    if isinstance(model.n_components, str):
        fit, _ = em.fit_by_bic(sample, models, model.max_components, seed=draw_seed(rng), n_jobs=1)
    else:
        start = em.one_hot(KMeans(3).partition(sample, min(model.n_components, len(rows)), rng))
        fit = max(
            (em.fit_from(sample, start, name, 1e-5) for name in models), key=lambda f: f.merit
        )
    if fit.collapsed or len(fit.posteriors) == 1:
        return whole
    posteriors, _ = normalize(fit.mixture.log_joint(X[rows] - centre))
    return [Group(rows[shares > 1e-6], shares[shares > 1e-6]) for shares in posteriors]
