"""The Bayes factor by annealed importance sampling with resampling, and the best partition.

Raising the likelihood to a power from 0 to 1 fails just when there are clusters: their variances
shrink only once the cells are sorted, so the sorted partitions appear abruptly, behind a barrier,
and the estimate falls short by many logs. This path has no barrier. It first brings in the
likelihood with every variance held at 1, that of all the cells, and then releases the variances.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Codes, Floats, Ints
from ..jit import kernel
from ..threads import checkpoint, row_chunks
from .model import Marginal, Problem, cluster_score, cluster_sums, log_mean, partition_score

_HELD = 0.15
"""The share of the sweeps before the variances are released."""
_LEAST_RELEASE = 1e-4
"""Stands for no release at all, at which the prior would have infinite weight."""
_RESAMPLE_BELOW = 0.7
"""The effective number of chains, as a share of all."""
_SHARPENING = np.geomspace(1, 100, 40)
_MOVES_PER_CALL = 2_000_000


@dataclass(frozen=True)
class _Path:
    """The distribution at each of T sweeps.

    Attributes
    ----------
    powers
        (T,), to which the likelihood is raised.
    stiffnesses
        (T,), the cells of variance 1 that are added to the prior on each variance.
    sharpnesses
        (T,), to which the whole distribution is raised; above 1 it leaves only its peaks.
    """

    powers: Floats
    stiffnesses: Floats
    sharpnesses: Floats


@dataclass(frozen=True)
class Annealing:
    """One run's effort: a population of partitions, each swept once at every step of the path."""

    n_sweeps: int = 400
    n_chains: int = 16

    def run(self, problem: Problem, Y: Floats, rng: np.random.Generator) -> tuple[float, Codes]:
        """The log of an unbiased estimate of the Bayes factor, and the last labels (chains, n)."""
        sizes = problem.draw_sizes(self.n_chains, rng)
        labels = rng.permuted([np.repeat(np.arange(problem.k), row) for row in sizes], axis=1)
        progress = np.arange(1, self.n_sweeps + 1) / self.n_sweeps
        powers = 1 - (1 - np.minimum(progress / _HELD, 1)) ** 2
        released = np.maximum((progress - _HELD) / (1 - _HELD), _LEAST_RELEASE)
        stiffnesses = problem.n / problem.k * (1 - released) / released
        path = _Path(powers, stiffnesses, np.ones(self.n_sweeps))
        labels, log_weights = _follow(problem, Y, labels, path, rng)
        return float(log_mean(log_weights)) - problem.log_null(Y), labels


def best_partition(
    problem: Problem, Y: Floats, starts: Codes, rng: np.random.Generator
) -> tuple[Codes, float]:
    """Cool the `starts` (chains, n) to the most probable; also its term of the log Bayes factor."""
    path = _Path(np.ones(len(_SHARPENING)), np.zeros(len(_SHARPENING)), _SHARPENING)
    labels, _ = _follow(problem, Y, starts, path, rng)
    terms = [problem.log_marginal(Y, row) + problem.log_prior(row) for row in labels]
    return labels[np.argmax(terms)], max(terms) - problem.log_null(Y)


def _follow(
    problem: Problem, Y: Floats, starts: Codes, path: _Path, rng: np.random.Generator
) -> tuple[Codes, Floats]:
    """Take the `starts` (chains, n) along the path; return their labels and their log weights."""
    labels = starts.copy()
    log_weights, energies = np.zeros((2, len(labels)))
    prior = problem.finite_log_weights, problem.min_size
    for part in row_chunks(len(path.powers), max(1, _MOVES_PER_CALL // labels.size)):
        checkpoint()
        counts, sums = zip(*(cluster_sums(Y, row, problem.k) for row in labels), strict=True)
        chains = labels, np.array(counts), np.array(sums), log_weights, energies
        steps = path.powers[part], path.stiffnesses[part], path.sharpnesses[part]
        labels = _anneal(Y, *chains, *steps, problem.marginal, *prior, rng)
    return labels, log_weights


@kernel()
def _anneal(
    Y: Floats,
    labels: Codes,
    counts: Ints,
    sums: Floats,
    log_weights: Floats,
    energies: Floats,
    powers: Floats,
    stiffnesses: Floats,
    sharpnesses: Floats,
    marginal: Marginal,
    size_weights: Floats,
    min_size: int,
    rng: np.random.Generator,
) -> Codes:
    """At each step: reweigh the chains, resample them if few carry the weight, and sweep each.

    It takes each chain's `labels` (chains, n) with their :func:`cluster_sums`, and returns the new
    labels. It updates `log_weights` (chains,), and `energies` (chains,), which are the chains' log
    likelihoods under the last step's distribution.
    """
    n_chains = len(labels)
    for step in range(len(powers)):
        power, stiffness = powers[step], stiffnesses[step]
        stiffened = Marginal(
            marginal.prior_dof + stiffness, marginal.prior_squares + stiffness, marginal.size_terms
        )
        for c in range(n_chains):
            log_weights[c] += power * partition_score(counts[c], sums[c], stiffened) - energies[c]
        highest = log_weights.max()
        weights = np.exp(log_weights - highest)
        total = weights.sum()
        if total**2 < _RESAMPLE_BELOW * n_chains * (weights * weights).sum():
            chosen = _resample(weights, rng.random())
            labels, counts, sums = labels[chosen], counts[chosen], sums[chosen]
            log_weights.fill(highest + np.log(total / n_chains))
        for c in range(n_chains):
            chain = (labels[c], counts[c], sums[c])
            target = (stiffened, size_weights, min_size, power, sharpnesses[step])
            energies[c] = power * _sweep(Y, *chain, *target, rng)
    return labels


@kernel()
def _resample(weights: Floats, offset: float) -> Ints:
    """The chains that lie under evenly spaced marks, when their `weights` are laid end to end."""
    n, total = len(weights), weights.sum()
    chosen = np.empty(n, dtype=np.intp)
    chain, its_end = 0, weights[0]
    for mark in range(n):
        while its_end < (mark + offset) / n * total and chain < n - 1:
            chain += 1
            its_end += weights[chain]
        chosen[mark] = chain
    return chosen


@kernel()
def _sweep(
    Y: Floats,
    labels: Codes,
    counts: Ints,
    sums: Floats,
    marginal: Marginal,
    size_weights: Floats,
    min_size: int,
    power: float,
    sharpness: float,
    rng: np.random.Generator,
) -> float:
    """Offer each cell of one chain a Metropolis move, and return the chain's log marginal.

    A cell goes to another cluster. If its own is at the least size, it can only swap with a
    partner from another such cluster.

    This is the hot loop. It spells out :func:`cluster_score` and :func:`add_cell`, as passing the
    arrays on would count references to them, which takes as long as the arithmetic. Unsigned
    indices need no check for a negative one.
    """
    (n, p), k = Y.shape, len(counts)
    prior_dof, prior_squares, size_terms = marginal
    scores = np.array([cluster_score(counts, sums, j, marginal) for j in range(k)])
    per_cell, per_dof = 1.0 / np.arange(n + 1), 1.0 / (np.arange(n + 1) + prior_dof)
    for i in range(n):
        old, partner, n_swapped = np.uint64(labels[i]), i, 0
        if counts[old] > min_size:
            other = labels[i] + 1 + (int(rng.random() * (k - 1)) if k > 2 else 0)
            new = np.uint64(other - k if other >= k else other)
        else:
            partner, n_swapped = int(rng.random() * n), 1
            new = np.uint64(labels[partner])
            if new == old or counts[new] > min_size:
                continue
        old_size = np.uint64(counts[old] - 1 + n_swapped)
        new_size = np.uint64(counts[new] + 1 - n_swapped)
        old_variances = new_variances = 1.0
        for r in range(p):
            going, coming = Y[i, r], n_swapped * Y[partner, r]
            moved, moved_square = going - coming, going * going - coming * coming
            old_sum, old_squares = sums[old, 0, r] - moved, sums[old, 1, r] - moved_square
            new_sum, new_squares = sums[new, 0, r] + moved, sums[new, 1, r] + moved_square
            old_scatter = max(old_squares - old_sum**2 * per_cell[old_size], 0.0)
            new_scatter = max(new_squares - new_sum**2 * per_cell[new_size], 0.0)
            old_variances *= (old_scatter + prior_squares) * per_dof[old_size]
            new_variances *= (new_scatter + prior_squares) * per_dof[new_size]
        old_score = size_terms[old_size] - 0.5 * (old_size + prior_dof) * np.log(old_variances)
        new_score = size_terms[new_size] - 0.5 * (new_size + prior_dof) * np.log(new_variances)
        gain = size_weights[old_size] + size_weights[new_size]
        gain -= size_weights[counts[old]] + size_weights[counts[new]]
        gain += power * (old_score + new_score - scores[old] - scores[new])
        if gain > 0 or -sharpness * gain < rng.standard_exponential():
            labels[partner], labels[i] = old, new
            counts[old], counts[new] = old_size, new_size
            scores[old], scores[new] = old_score, new_score
            for r in range(p):
                going, coming = Y[i, r], n_swapped * Y[partner, r]
                moved, moved_square = going - coming, going * going - coming * coming
                sums[old, 0, r] -= moved
                sums[old, 1, r] -= moved_square
                sums[new, 0, r] += moved
                sums[new, 1, r] += moved_square
    return scores.sum()
