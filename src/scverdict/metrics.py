"""The scores as plain functions of arrays."""

from typing import Literal

from numpy.typing import ArrayLike

from ._checks import check_choice
from ._core.mixture import integrate
from ._core.mixture.given import given_mixture
from ._core.seeds import resolve_seed
from ._core.threads import single_threaded
from ._types import RandomState

__all__ = ["pmc"]


def pmc(
    weights: ArrayLike,
    means: ArrayLike,
    covariances: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    rule: Literal["randomized", "optimal"] = "randomized",
    method: Literal["auto", "quadrature", "monte_carlo"] = "auto",
    n_samples: int = 100_000,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
) -> float:
    """The Pmc of a Gaussian mixture (Turfah and Wen, 2024, equations 8 and 10).

    Parameters
    ----------
    weights
        (K,), summing to one.
    means
        (K, d), or (K,) in one dimension.
    covariances
        (K, d, d); or (d, d) for a shared matrix; or (K,) or a number for spherical variances.
    groups
        (K,), the cluster of each component, where clusters are mixtures themselves.
    rule
        Assign a point by a draw from its posterior, or to its most probable cluster.
    method
        "auto" is quadrature in up to 3 dimensions, and Monte Carlo beyond.
    n_samples
        The number of draws. The standard error is below ``0.5 / sqrt(n_samples)``.
    random_state
        The seed.
    n_jobs
        The number of threads; by default, every core available to the process.

    Examples
    --------
    >>> round(pmc([1 / 3, 1 / 3, 1 / 3], [-3, 0, 3], 1.0), 5)
    0.13144
    """
    check_choice("method", method, integrate.METHODS)
    how, seed = integrate.Integration(rule, method, n_samples), resolve_seed(random_state)
    with single_threaded():
        mixture = given_mixture(weights, means, covariances, groups)
        return integrate.total_pmc(mixture, how, seed=seed, n_jobs=n_jobs)[0]
