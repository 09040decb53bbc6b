"""The Pmc of a given mixture, by quadrature or Monte Carlo (the paper's section 4.5)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._checks import check_choice, check_int
from ..._types import Floats, Mask
from ..seeds import draw_seed, stream
from .bridges import MOST_BRIDGED, fill_rare_pairs, log_ceilings, worth_a_bridge
from .estimate import RULES, Estimate
from .gaussians import Mixture
from .nodes import GRIDS, Batch, Nodes

METHODS = ("auto", "quadrature", "monte_carlo")

_MOST_AUTO_QUADRATURE = {1: 200, 2: 60, 3: 20}
"""By dimension, the most components for which "auto" means quadrature."""
_BEYOND_THE_GRID = 1e-7
"""An overlap below this lies where the grids have ended."""
_GRIDS_AGREE = 0.02
"""A relative difference."""
_COARSER = 1.4
"""The step of the grid that quadrature's error is judged by, over that of its own."""
_PILOT_SHARE = 8
_COMMON = 0.05
"""A pair with a smaller relative error in the pilot run needs no bridge."""
_UNSEEN = 1e-12
"""An overlap below this in the pilot run is not from the space between the two."""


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
    """Sums over the nodes, for M components in K clusters.

    Attributes
    ----------
    products
        (M, M), E[pi_m pi_n].
    one_sided
        (M, M), the same from the points of m alone: its weight times their mean of pi_n.
    lost
        (K,), the weight of each cluster that the optimal rule gives to others.
    risk, variance
        Pmc under the chosen rule, and its variance if the nodes are random.
    """

    products: Floats
    one_sided: Floats
    lost: Floats
    risk: float
    variance: float

    @property
    def unresolved(self) -> Mask:
        """(M, M), the pairs of components for which a grid is too coarse.

        The grids of the two must agree on their overlap. They do not where one component is so
        narrow that it falls between the points of the other.
        """
        first, second = self.one_sided, self.one_sided.T
        differ = abs(first - second) > _GRIDS_AGREE * np.maximum(first, second)
        return differ & (np.maximum(first, second) >= _BEYOND_THE_GRID)


@dataclass(frozen=True)
class _BatchSums:
    """What one batch of points adds to :class:`_Totals`, with the `moments` (2,) of their loss."""

    component: int
    products: Floats
    one_sided: Floats
    lost: Floats
    moments: Floats


def total_pmc(mixture: Mixture, how: Integration, *, seed: int, n_jobs: int | None) -> float:
    """Pmc, without the work of resolving each pair unless the total depends on it."""
    nodes, apart = how.nodes(mixture, seed), _in_different_clusters(mixture)
    totals = _totals(nodes, how.rule, apart, n_jobs)
    if nodes.grid is not None and (apart & totals.unresolved).any():
        return integrate(mixture, how, seed=seed, n_jobs=n_jobs).pmc
    return float(totals.risk)


def integrate(mixture: Mixture, how: Integration, *, seed: int, n_jobs: int | None) -> Estimate:
    """Pmc, with every pair's share of it to a relative error.

    The overlap of a pair comes from the nodes if they resolve it, and else from a bridge. Among
    many components only near pairs get one. The draws then give the others' sum without bias, but
    often far too little for each.
    """
    nodes, apart = how.nodes(mixture, seed), _in_different_clusters(mixture)
    ceilings: Floats = np.zeros(apart.shape)
    if nodes.grid is None:
        # Chosen on draws of their own: choosing on the estimates themselves would bias them.
        pilot_seed = draw_seed(stream(seed, "pilot"))
        pilot = Nodes.random(mixture, how.n_samples // _PILOT_SHARE, pilot_seed)
        resolved = apart & _well_sampled(pilot, n_jobs)
        if len(apart) > MOST_BRIDGED:
            ceilings = log_ceilings(mixture, n_jobs)
            resolved |= apart & ~worth_a_bridge(ceilings, apart)
        totals = _totals(nodes, how.rule, resolved, n_jobs)
        se = float(np.sqrt(totals.variance))
    else:
        totals = _totals(nodes, how.rule, apart, n_jobs)
        too_narrow = apart & totals.unresolved
        if too_narrow.any() and how.rule == "optimal" and how.method == "auto":
            # That rule's risk is no sum over pairs, so no single pair of it can be mended.
            return integrate(mixture, replace(how, method="monte_carlo"), seed=seed, n_jobs=n_jobs)
        resolved = apart & ~too_narrow & (totals.products >= _BEYOND_THE_GRID)
        seed = 0  # Quadrature has no seed.
        risk = totals.risk if how.rule == "optimal" else float(totals.products[resolved].sum())
        se = abs(risk - _totals(Nodes.regular(mixture, _COARSER), how.rule, resolved, n_jobs).risk)

    log_c = np.log(totals.products, out=np.full(apart.shape, -np.inf), where=resolved)
    log_c = np.minimum(log_c, ceilings)  # The posteriors at the nodes have a floor.
    overlaps = fill_rare_pairs(
        mixture, log_c, apart & ~resolved, n_samples=how.n_samples, seed=seed, n_jobs=n_jobs
    )
    log_c = mixture.log_by_cluster(mixture.log_by_cluster(overlaps.log_c), axis=1)
    log_c = np.maximum(log_c, log_c.T)  # They differ by rounding alone.
    lost = totals.lost
    if how.rule == "randomized":
        lost = np.exp(log_c).sum(axis=1)
        se = float(np.sqrt(se**2 + 2 * (overlaps.errors**2).sum()))
    weights = mixture.by_cluster(mixture.weights)
    method = "monte_carlo" if nodes.grid is None else "quadrature"
    return Estimate(float(lost.sum()), se, weights, log_c + np.log(2), lost / weights, method)


def _in_different_clusters(mixture: Mixture) -> Mask:
    """(M, M), for each two components."""
    return mixture.owners[:, None] != mixture.owners


def _totals(nodes: Nodes, rule: str, counted: Mask, n_jobs: int | None) -> _Totals:
    """Sum over the nodes; the randomized risk is that of the `counted` (M, M) pairs."""
    mixture = nodes.mixture
    products, one_sided = np.zeros(counted.shape), np.zeros(counted.shape)
    lost, moments = np.zeros(mixture.n_clusters), np.zeros((len(counted), 2))
    if rule == "optimal" or counted.any():
        summarise = partial(_sum_batch, mixture, rule, counted.astype(np.float64))
        for sums in nodes.map(summarise, n_jobs):
            products += sums.products
            lost += sums.lost
            moments[sums.component] += sums.moments
            one_sided[sums.component] += sums.one_sided
    spreads = np.maximum(mixture.weights * moments[:, 1] - moments[:, 0] ** 2, 0)
    variance = float((spreads / (nodes.counts - 1)).sum())
    return _Totals((products + products.T) / 2, one_sided, lost, moments[:, 0].sum(), variance)


def _sum_batch(mixture: Mixture, rule: str, counted: Floats, batch: Batch) -> _BatchSums:
    posteriors, weights = batch.posteriors, batch.weights
    if rule == "optimal":
        not_chosen = mixture.by_cluster(posteriors).copy()
        not_chosen[not_chosen.argmax(axis=0), np.arange(len(weights))] = 0
        loss, lost = not_chosen.sum(axis=0), not_chosen @ weights
    else:
        loss = np.einsum("mn,mn->n", counted @ posteriors, posteriors)
        lost = np.zeros(mixture.n_clusters)
    products = (posteriors * weights) @ posteriors.T
    moments = np.array([loss @ weights, loss**2 @ weights])
    return _BatchSums(batch.component, products, posteriors @ weights, lost, moments)


def _well_sampled(nodes: Nodes, n_jobs: int | None) -> Mask:
    """(M, M), the pairs of components whose overlap is not carried by a few draws."""

    def sums_and_squares(batch: Batch) -> Floats:
        weighted = batch.posteriors * batch.weights
        return np.stack([weighted @ batch.posteriors.T, weighted**2 @ (batch.posteriors**2).T])

    sums, squares = np.array(sum(nodes.map(sums_and_squares, n_jobs)))
    is_common = (np.sqrt(squares) < _COMMON * sums) & (sums > _UNSEEN)
    return is_common & is_common.T
