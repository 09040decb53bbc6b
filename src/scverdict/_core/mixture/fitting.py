"""The density of each labelled cluster: one Gaussian, or a mixture."""

from dataclasses import dataclass

import numpy as np

from ..._checks import check_choice, check_int, check_memory
from ..._types import Floats, Ints, Mask
from ..clusterers.kmeans import KMeans
from ..partition import first_copies, subsample
from ..seeds import draw_seed, stream
from ..standardize import full_rank
from ..threads import map_chunks
from . import covariance, em
from .covariance import Group, fit_gaussians
from .gaussians import Mixture, normalize

MAX_DIMENSIONS = 1_000
MAX_CELLS_FOR_EM = 10_000
_EM_TOLERANCE = 1e-5
_LEAST_SHARE = 1e-6
"""A cell with a smaller posterior for a component is left out of it."""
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


def check_size(n_gaussians: int, n_dims: int) -> None:
    """Refuse more covariance matrices, or larger ones, than fit."""
    check_dimensions(n_dims)
    n_bytes = 4 * 8.0 * n_gaussians * n_dims**2  # Four float64 matrices for each.
    check_memory(n_bytes, "The covariance matrices", _FEWER_DIMENSIONS)


@dataclass(frozen=True)
class Coordinates:
    """Cells as Gaussians are fitted to them.

    Attributes
    ----------
    X
        (n, d), centred, at unit scale and of full rank.
    originals
        (n,), the first row that is an exact copy of each.
    """

    X: Floats
    originals: Ints

    @classmethod
    def of(cls, X: Floats) -> "Coordinates":
        check_dimensions(X.shape[1])
        return cls(full_rank(X), first_copies(X))

    @property
    def different(self) -> Ints:
        """The rows of the cells, without later copies."""
        return np.flatnonzero(self.originals == np.arange(len(self.originals)))


def fit_clusters(
    X: Floats, clusters: list[Ints], model: Model, *, seed: int, n_jobs: int | None
) -> tuple[Mixture, Mask]:
    """The mixture for K clusters with these rows, and (K,) which were too degenerate for it."""
    check_size(len(clusters), X.shape[1])

    def divide(k: int) -> list[Group]:
        return _divide(X, clusters[k], model, stream(seed, "components", k))

    if model.n_components == 1:
        parts = [[Group(rows)] for rows in clusters]
    else:
        parts = list(map_chunks(divide, range(len(clusters)), n_jobs=n_jobs, desc="mixtures"))
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    groups = [group for part in parts for group in part]
    mixture, degenerate = fit_gaussians(X, groups, owners, model.covariance, n_jobs)
    return mixture, np.bincount(owners, degenerate) > 0


def _divide(X: Floats, rows: Ints, model: Model, rng: np.random.Generator) -> list[Group]:
    """Share one cluster's cells out among its components."""
    sample = X[rows[subsample(len(rows), MAX_CELLS_FOR_EM, rng)]]
    centre = sample.mean(axis=0)
    sample -= centre
    models = ("diag", "full") if model.covariance == "shrunk" else (model.covariance,)
    if isinstance(model.n_components, str):
        fit, _ = em.fit_by_bic(sample, models, model.max_components, seed=draw_seed(rng), n_jobs=1)
    else:
        labels = KMeans(n_init=3).partition(sample, min(model.n_components, len(rows)), rng)
        fits = [em.fit_from(sample, em.one_hot(labels), name, _EM_TOLERANCE) for name in models]
        fit = max(fits, key=lambda fit: fit.merit)
    if fit.collapsed or len(fit.posteriors) == 1:
        return [Group(rows)]
    posteriors, _ = normalize(fit.mixture.log_joint(X[rows] - centre))
    return [
        Group(rows[shares > _LEAST_SHARE], shares[shares > _LEAST_SHARE]) for shares in posteriors
    ]
