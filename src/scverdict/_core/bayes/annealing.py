"""The Bayes factor by annealed importance sampling with resampling, and the best partition.

Raising the likelihood to a power from 0 to 1 fails just when there are clusters: their variances
shrink only once the cells are sorted, so the sorted partitions appear abruptly, behind a barrier,
and the estimate falls short by many logs. This path has no barrier. It first brings in the
likelihood with every variance held at 1, that of all the cells, and then releases the variances.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Codes, Floats
from ..jit import kernel
from ..threads import checkpoint, row_chunks
from .model import Problem, log_mean, score, statistics, total_score

_HELD = 0.15
"""The share of the sweeps before the variances are released."""
_RESAMPLE_BELOW = 0.7
_SHARPENING = np.geomspace(1, 100, 40)
_MOVES_PER_CALL = 2_000_000


@dataclass(frozen=True)
class Annealing:
    """One run's effort: a population of partitions, each swept once at every step of the path."""

    n_sweeps: int = 400
    n_chains: int = 16

    def run(self, problem: Problem, Y: Floats, rng: np.random.Generator) -> tuple[float, Codes]:
        """The log of an unbiased estimate of the Bayes factor, and the final partitions."""
        sizes = problem.draw_sizes(self.n_chains, rng)
        labels = rng.permuted([np.repeat(np.arange(problem.k), row) for row in sizes], axis=1)
        progress = np.arange(1, self.n_sweeps + 1) / self.n_sweeps
        powers = 1 - (1 - np.minimum(progress / _HELD, 1)) ** 2
        released = np.maximum((progress - _HELD) / (1 - _HELD), 1e-4)
        stiffness = problem.n / problem.k * (1 - released) / released
        path = np.column_stack([powers, stiffness, np.ones(self.n_sweeps)])
        log_weights = _follow(problem, Y, labels, path, rng)
        return float(log_mean(log_weights)) - problem.log_null(Y), labels


def best_partition(
    problem: Problem, Y: Floats, starts: Codes, rng: np.random.Generator
) -> tuple[Codes, float]:
    """Cool these partitions to the most probable; also its own term of the log Bayes factor."""
    labels, path = starts.copy(), np.column_stack([np.ones(40), np.zeros(40), _SHARPENING])
    _follow(problem, Y, labels, path, rng)
    terms = [problem.log_marginal(Y, row) + problem.log_prior(row) for row in labels]
    return labels[np.argmax(terms)], max(terms) - problem.log_null(Y)


def _follow(
    problem: Problem, Y: Floats, labels: Codes, path: Floats, rng: np.random.Generator
) -> Floats:
    """Take the partitions along rows of (power, stiffness, sharpness); return their log weights."""
    log_weights, energies = np.zeros((2, len(labels)))
    tables = problem.size_terms, np.maximum(problem.log_weights, 0.0), problem.min_size, problem.k
    for part in row_chunks(len(path), max(1, _MOVES_PER_CALL // labels.size)):
        checkpoint()
        _anneal(Y, labels, log_weights, energies, path[part], *problem.constants, *tables, rng)
    return log_weights


@kernel()
def _anneal(
    Y: Floats,
    labels: Codes,
    log_weights: Floats,
    energies: Floats,
    path: Floats,
    cells: float,
    squares: float,
    terms: Floats,
    size_weights: Floats,
    min_size: int,
    k: int,
    rng: np.random.Generator,
) -> None:
    n_chains = len(labels)
    counts, sums = np.empty((n_chains, k), dtype=np.intp), np.empty((n_chains, k, 2, Y.shape[1]))
    for c in range(n_chains):
        counts[c], sums[c] = statistics(Y, labels[c], k)
    for step in range(len(path)):
        power, stiffness, sharpness = path[step, 0], path[step, 1], path[step, 2]
        prior = (cells + stiffness, squares + stiffness, terms)  # More cells of variance 1.
        for c in range(n_chains):
            log_weights[c] += power * total_score(counts[c], sums[c], *prior) - energies[c]
        weights = np.exp(log_weights - log_weights.max())
        if weights.sum() ** 2 < _RESAMPLE_BELOW * n_chains * (weights * weights).sum():
            marks = (np.arange(n_chains) + rng.random()) / n_chains * weights.sum()
            chosen = np.minimum(np.searchsorted(np.cumsum(weights), marks), n_chains - 1)
            labels[:], counts, sums = labels[chosen], counts[chosen], sums[chosen]
            log_weights[:] = log_weights.max() + np.log(weights.mean())
        for c in range(n_chains):
            state = (labels[c], counts[c], sums[c])
            energy = _sweep(Y, *state, *prior, size_weights, min_size, power, sharpness, rng)
            energies[c] = power * energy


@kernel()
def _sweep(
    Y: Floats,
    labels: Codes,
    counts: Codes,
    sums: Floats,
    cells: float,
    squares: float,
    terms: Floats,
    size_weights: Floats,
    min_size: int,
    power: float,
    sharpness: float,
    rng: np.random.Generator,
) -> float:
    """Offer each cell a Metropolis move; two clusters at the least size can only swap cells.

    This is the hot loop. It spells out :func:`score` and :func:`shift`, as passing the arrays on
    would count references to them, which takes as long as the arithmetic.
    """
    (n, p), k = Y.shape, len(counts)
    scores = np.array([score(counts, sums, j, cells, squares, terms) for j in range(k)])
    per_cell, per_weight = 1.0 / np.arange(n + 1), 1.0 / (np.arange(n + 1) + cells)
    for i in range(n):
        old, partner, swap = np.uint64(labels[i]), i, 0
        if counts[old] > min_size:
            turn = labels[i] + 1 + (int(rng.random() * (k - 1)) if k > 2 else 0)
            new = np.uint64(turn - k if turn >= k else turn)
        else:
            partner, swap = int(rng.random() * n), 1
            new = np.uint64(labels[partner])
            if new == old or counts[new] > min_size:
                continue
        a, b = np.uint64(counts[old] - 1 + swap), np.uint64(counts[new] + 1 - swap)
        left = right = 1.0
        for r in range(p):
            y, z = Y[i, r], swap * Y[partner, r]
            y, yy = y - z, y * y - z * z
            rest = sums[old, 1, r] - yy - (sums[old, 0, r] - y) ** 2 * per_cell[a]
            more = sums[new, 1, r] + yy - (sums[new, 0, r] + y) ** 2 * per_cell[b]
            left *= (max(rest, 0.0) + squares) * per_weight[a]
            right *= (max(more, 0.0) + squares) * per_weight[b]
        emptied = terms[a] - 0.5 * (a + cells) * np.log(left)
        filled = terms[b] - 0.5 * (b + cells) * np.log(right)
        change = (
            size_weights[a]
            + size_weights[b]
            - size_weights[counts[old]]
            - size_weights[counts[new]]
        )
        change += power * (emptied + filled - scores[old] - scores[new])
        if change > 0 or -sharpness * change < rng.standard_exponential():
            labels[partner], labels[i] = old, new
            counts[old], counts[new], scores[old], scores[new] = a, b, emptied, filled
            for r in range(p):
                y, z = Y[i, r], swap * Y[partner, r]
                y, yy = y - z, y * y - z * z
                sums[old, 0, r], sums[old, 1, r] = sums[old, 0, r] - y, sums[old, 1, r] - yy
                sums[new, 0, r], sums[new, 1, r] = sums[new, 0, r] + y, sums[new, 1, r] + yy
    return scores.sum()
