"""The Pmc of a given mixture, by quadrature or Monte Carlo (the paper's section 4.5)."""

from dataclasses import dataclass, replace

import numpy as np

from ..._checks import check_choice, check_int
from ..._types import Array, Floats
from ..seeds import draw_seed, stream
from .bridges import fill_rare_pairs
from .estimate import RULES, Estimate
from .gaussians import Mixture
from .nodes import GRIDS, Batch, Nodes

METHODS = ("auto", "quadrature", "monte_carlo")

_MOST_AUTO_QUADRATURE = {1: 200, 2: 60, 3: 20}
"""By dimension, the most components for which "auto" means quadrature."""
_BEYOND_THE_GRID = 1e-7
_GRIDS_AGREE = 0.02
"""A relative difference."""
_PILOT_SHARE = 8
_COMMON = 0.05
"""A pair with a smaller relative error in the pilot run needs no bridge."""


@dataclass(frozen=True)
class Integration:
    """How Pmc is evaluated; making one checks the user's arguments."""

    rule: str = "randomized"
    method: str = "auto"
    n_samples: int = 100_000

    def __post_init__(self) -> None:
        check_choice("rule", self.rule, RULES)
        check_choice("method", self.method, [*METHODS, "held_out"])
        check_int("n_samples", self.n_samples, 100)

    def nodes(self, mixture: Mixture, seed: int) -> Nodes:
        d, few = mixture.n_dims, _MOST_AUTO_QUADRATURE.get(mixture.n_dims, 0)
        if self.method == "quadrature" and d not in GRIDS:
            raise ValueError(
                f"Quadrature works in at most {max(GRIDS)} dimensions, and there are {d}. Use "
                '`method="monte_carlo"`.'
            )
        if self.method == "quadrature" or (self.method == "auto" and len(mixture.weights) <= few):
            return Nodes.regular(mixture)
        return Nodes.random(mixture, self.n_samples, seed)


@dataclass(frozen=True)
class _Totals:
    products: Floats
    """(M, M), E[pi_m pi_n]."""
    one_sided: Floats
    """(M, M), the same from the points of m alone: its weight times their mean of pi_n."""
    lost: Floats
    """(K,), the weight of each cluster that the optimal rule gives to others."""
    risk: float
    variance: float

    @property
    def unresolved(self) -> Array:
        """(M, M), the pairs of components for which a grid is too coarse.

        The grids of the two must agree on their overlap. They do not where one component is so
        narrow that it falls between the points of the other.
        """
        first, second = self.one_sided, self.one_sided.T
        differ = abs(first - second) > _GRIDS_AGREE * np.maximum(first, second)
        return differ & (np.maximum(first, second) >= _BEYOND_THE_GRID)


def total_pmc(
    mixture: Mixture, how: Integration, *, seed: int, n_jobs: int | None
) -> tuple[float, float]:
    """Pmc and its error, without the work of resolving each pair unless the total depends on it."""
    nodes, apart = how.nodes(mixture, seed), mixture.owners[:, None] != mixture.owners
    totals = _totals(nodes, how.rule, apart, n_jobs)
    if nodes.grid is not None and (apart & totals.unresolved).any():
        estimate = integrate(mixture, how, seed=seed, n_jobs=n_jobs)
        return estimate.pmc, estimate.se
    return totals.risk, _error(nodes, totals, how.rule, apart, n_jobs)


def integrate(mixture: Mixture, how: Integration, *, seed: int, n_jobs: int | None) -> Estimate:
    """Pmc, with every pair's share of it to a relative error."""
    nodes, apart = how.nodes(mixture, seed), mixture.owners[:, None] != mixture.owners
    if nodes.grid is None:
        # Chosen on draws of their own: choosing on the estimates themselves would bias them.
        pilot = Nodes.random(
            mixture, how.n_samples // _PILOT_SHARE, draw_seed(stream(seed, "pilot"))
        )
        rare = apart & ~_well_sampled(pilot, n_jobs)
        totals = _totals(nodes, how.rule, apart & ~rare, n_jobs)
    else:
        totals = _totals(nodes, how.rule, apart, n_jobs)
        unresolved = apart & totals.unresolved
        if unresolved.any() and how.rule == "optimal" and how.method == "auto":
            # That rule's risk is no sum over pairs, so no single pair of it can be mended.
            return integrate(mixture, replace(how, method="monte_carlo"), seed=seed, n_jobs=n_jobs)
        rare = unresolved | (apart & (totals.products < _BEYOND_THE_GRID))
        seed = 0  # Quadrature has no seed.
        if unresolved.any():
            totals = _totals(nodes, how.rule, apart & ~rare, n_jobs)
    log_c = np.where(apart, np.log(totals.products), -np.inf)
    log_c, errors = fill_rare_pairs(
        mixture, log_c, rare, n_samples=how.n_samples, seed=seed, n_jobs=n_jobs
    )
    log_c = mixture.log_by_cluster(mixture.log_by_cluster(log_c), axis=1)
    log_c = np.maximum(log_c, log_c.T)  # They differ by rounding alone.
    weights, se = (
        mixture.by_cluster(mixture.weights),
        _error(nodes, totals, how.rule, apart & ~rare, n_jobs),
    )
    lost = totals.lost
    if how.rule == "randomized":
        lost, se = np.exp(log_c).sum(axis=1), float(np.sqrt(se**2 + 2 * (errors**2).sum()))
    method = "monte_carlo" if nodes.grid is None else "quadrature"
    return Estimate(float(lost.sum()), se, weights, log_c + np.log(2), lost / weights, method)


def _totals(nodes: Nodes, rule: str, counted: Array, n_jobs: int | None) -> _Totals:
    """Sum over the nodes; the randomized risk is that of the `counted` pairs of components."""
    mixture, pairs = nodes.mixture, counted.astype(np.float64)

    def reduce(batch: Batch) -> tuple[int, Floats, Floats, Floats, Floats]:
        p, lost = batch.posteriors, np.zeros(1)
        if rule == "optimal":
            others = mixture.by_cluster(p).copy()
            others[others.argmax(axis=0), np.arange(p.shape[1])] = 0
            loss, lost = others.sum(axis=0), others @ batch.weights
        else:
            loss = np.einsum("mn,mn->n", pairs @ p, p)
        moments = np.array([loss @ batch.weights, loss**2 @ batch.weights])
        return batch.component, (p * batch.weights) @ p.T, lost, moments, p @ batch.weights

    products, lost = np.zeros(pairs.shape), np.zeros(mixture.owners[-1] + 1)
    moments, one_sided = np.zeros((len(pairs), 2)), np.zeros(pairs.shape)
    for m, *parts in nodes.map(reduce, n_jobs):
        products += parts[0]
        lost += parts[1]
        moments[m] += parts[2]
        one_sided[m] += parts[3]
    spread = np.maximum(mixture.weights * moments[:, 1] - moments[:, 0] ** 2, 0)
    products = (products + products.T) / 2
    return _Totals(
        products, one_sided, lost, float(moments[:, 0].sum()), (spread / (nodes.counts - 1)).sum()
    )


def _error(nodes: Nodes, totals: _Totals, rule: str, counted: Array, n_jobs: int | None) -> float:
    if nodes.grid is None:
        return float(np.sqrt(totals.variance))
    return abs(totals.risk - _totals(Nodes.regular(nodes.mixture, 1.4), rule, counted, n_jobs).risk)


def _well_sampled(nodes: Nodes, n_jobs: int | None) -> Array:
    """The pairs of components whose overlap is not carried by a few draws."""

    def reduce(batch: Batch) -> Floats:
        weighted = batch.posteriors * batch.weights
        return np.stack([weighted @ batch.posteriors.T, weighted**2 @ (batch.posteriors**2).T])

    sums, squares = np.array(sum(nodes.map(reduce, n_jobs)))
    common = (np.sqrt(squares) < _COMMON * sums) & (sums > 1e-12)
    return common & common.T
