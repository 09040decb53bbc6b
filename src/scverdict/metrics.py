"""The scores as plain functions of arrays."""

from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ._checks import check_choice, check_float
from ._core.arrays import as_codes, as_points, as_values
from ._core.cps.alignment import align
from ._core.hplus.analysis import PERCENTILE_METHODS, Options, discordance
from ._core.hplus.comparison import compare_all
from ._core.hplus.spaces import Points, resolve_metric
from ._core.mixture import integrate
from ._core.mixture.given import given_mixture
from ._core.scales.elbow import elbow_caveats, find_elbows
from ._core.seeds import resolve_seed
from ._core.threads import supervised
from ._docs import documented
from ._log import warn
from ._types import RandomState

__all__ = ["elbow", "hplus", "hplus_from_distances", "partition_distance", "pmc"]


@documented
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

    References
    ----------
    {TURFAH}
    """
    check_choice("method", method, integrate.METHODS)
    how, seed = integrate.Integration(rule, method, n_samples), resolve_seed(random_state)
    with supervised():
        mixture = given_mixture(weights, means, covariances, groups)
        return integrate.total_pmc(mixture, how, seed=seed, n_jobs=n_jobs)


@documented
def hplus(
    X: Any,
    labels: ArrayLike,
    *,
    metric: str = "euclidean",
    method: Literal["auto", "exact", "pairs", "brute_force", "grid_search", "bootstrap"] = "auto",
    n_pairs: int = 1_000_000,
    n_percentiles: int = 1_000,
    n_boot: int | None = None,
    boot_size: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
) -> float:
    """The H+ of a labeling (Dyjack et al., 2022, equation 3.5).

    Parameters
    ----------
    X
        (n, d), dense or sparse.
    labels
        (n,), of any type.
    metric, method, n_pairs, n_percentiles, n_boot, boot_size, random_state, n_jobs
        As for :func:`scverdict.tl.hplus`.

    Examples
    --------
    >>> hplus([0, 2, 3, 9], ["a", "a", "b", "b"])
    0.375

    References
    ----------
    {DYJACK}
    """
    options, X = Options(method, n_pairs, n_percentiles, n_boot, boot_size), as_points(X)
    codes, seed = as_codes("labels", labels, X.shape[0]), resolve_seed(random_state)
    with supervised():
        space = Points(X, resolve_metric(metric))
        return discordance(space, codes, options, seed=seed, n_jobs=n_jobs).hplus


@documented
def hplus_from_distances(
    within: ArrayLike,
    between: ArrayLike,
    *,
    method: Literal["exact", "brute_force", "grid_search"] = "exact",
    n_percentiles: int = 1_000,
) -> float:
    """The share of pairs of a `within` and a `between` value in which the first is greater.

    Parameters
    ----------
    within, between
        The within-cluster and the between-cluster distances.
    method
        Count exactly, or use one of the paper's two percentile estimators.
    n_percentiles
        For those; their error is at most its inverse.

    Examples
    --------
    >>> hplus_from_distances([1, 2], [2, 0])
    0.5

    References
    ----------
    {DYJACK}
    """
    check_choice("method", method, ["exact", *PERCENTILE_METHODS])
    p = Options(n_percentiles=n_percentiles).n_percentiles
    comparison = compare_all(
        as_values("within", within).ravel(), as_values("between", between).ravel()
    )
    if method == "exact":
        return comparison.hplus
    return PERCENTILE_METHODS[method](*comparison.percentiles(p))


@documented
def partition_distance(a: ArrayLike, b: ArrayLike) -> float:
    """The Wasserstein distance between two partitions (Zhang, Lin and Li, 2020, equation 1).

    Clusters weigh their share of the cells, and moving between two costs their Jaccard distance.
    It is 0 for the same partition under any names, and below 1.

    Parameters
    ----------
    a, b
        (n,) labels of any type for the same cells.

    Examples
    --------
    >>> partition_distance([0, 0, 1, 1], ["x", "x", "x", "x"])
    0.5

    References
    ----------
    {ZHANG}
    """
    first = as_codes("a", a)
    return align(first, as_codes("b", b, len(first))).distance


@documented
def elbow(
    heterogeneity: ArrayLike,
    null_heterogeneity: ArrayLike,
    *,
    alpha: float = 0.05,
    random_state: RandomState = 0,
) -> pd.DataFrame:
    """Test a heterogeneity curve for elbows against curves of reference data (Pérez-Reche).

    Parameters
    ----------
    heterogeneity
        (k_max + 1,): the data's, for k = 1 to k_max + 1.
    null_heterogeneity
        (n_refs, k_max + 1): the same for each reference dataset.
    alpha
        The level of the three rules.
    random_state
        The seed for the calibration of the per-k rule.

    Returns
    -------
    One row for each k from 2 to k_max, as the ``table`` of :func:`scverdict.tl.elbowsig`.

    References
    ----------
    {PEREZ}

    Examples
    --------
    >>> references = [[100, 60 + i / 100, 45, 35, 28] for i in range(200)]
    >>> table = elbow([100, 55, 12, 10, 9], references)
    >>> table.loc[table["delta"].idxmax(), "k"].item()
    3
    """
    curve = as_values("heterogeneity", heterogeneity)
    nulls = as_values("null_heterogeneity", null_heterogeneity)
    if curve.ndim != 1 or len(curve) < 3 or nulls.shape[1:] != curve.shape or len(nulls) < 2:
        raise ValueError(
            "`heterogeneity` needs three or more values, and `null_heterogeneity` two or more rows "
            f"of as many; their shapes are {curve.shape} and {nulls.shape}."
        )
    alpha = check_float("alpha", alpha, 0, 1, ends="()")
    table, threshold = find_elbows(curve, nulls, alpha, resolve_seed(random_state))
    for message in elbow_caveats(table, len(nulls), threshold, alpha):
        warn(message)
    return table
