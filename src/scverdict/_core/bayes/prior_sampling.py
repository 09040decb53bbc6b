"""The paper's two estimators (its section 2.4), which average over partitions drawn from g.

They converge only for a few dozen cells: beyond that, g never reaches the partitions that carry
the sum.
"""

import numpy as np
from scipy.special import logsumexp

from ..._types import Codes, Floats
from ..jit import kernel
from ..threads import checkpoint, row_chunks
from .model import Marginal, Problem, add_cell, cluster_sums, partition_score

_WALK_SHARE = 0.5
"""Of the Metropolis estimator's steps, those that move one cell; the others are fresh draws."""
_FEWEST_BATCHES = 50
_BATCH_WORK = 2_000_000


def sample_log_bf(
    problem: Problem, Y: Floats, n_iter: int, metropolis: bool, rng: np.random.Generator
) -> tuple[float, float]:
    """Equation 8, and the standard error of its log from batches of the draws."""
    log_g = problem.with_prior("g").finite_log_weights
    prior = log_g, problem.finite_log_weights - log_g, problem.min_size, problem.k
    walk_share = _WALK_SHARE if metropolis else 0.0
    labels = np.empty(problem.n, dtype=np.intp)
    _draw_from_g(labels, problem.min_size, problem.k, rng)
    batches = []
    for part in row_chunks(n_iter, max(1, min(n_iter // _FEWEST_BATCHES, _BATCH_WORK // Y.size))):
        checkpoint()
        logs = _draw(Y, labels, part.stop - part.start, walk_share, problem.marginal, *prior, rng)
        batches.append(logsumexp(logs, axis=1))
    log_numerator, log_denominator = logsumexp(batches, axis=0)
    shares = np.exp(np.array(batches) - (log_numerator, log_denominator))
    error = np.sqrt(len(shares)) * (shares[:, 0] - shares[:, 1]).std(ddof=1)
    return float(log_numerator - log_denominator - problem.log_null(Y)), float(error)


@kernel()
def _draw(
    Y: Floats,
    labels: Codes,
    n_iter: int,
    walk_share: float,
    marginal: Marginal,
    log_g: Floats,
    log_ratios: Floats,
    min_size: int,
    k: int,
    rng: np.random.Generator,
) -> Floats:
    """(2, n_iter): the logs of the marginal times prior / g, and of prior / g, at each step.

    A step changes `labels` (n,) by a fresh draw from g, or with `walk_share` by a Metropolis move
    of one cell under g. `log_g` and `log_ratios` (n + 1,) are a cluster's weights by its size.
    """
    logs = np.empty((2, n_iter))
    counts, sums = cluster_sums(Y, labels, k)
    for t in range(n_iter):
        if rng.random() >= walk_share:
            _draw_from_g(labels, min_size, k, rng)
            counts, sums = cluster_sums(Y, labels, k)
        else:
            i = int(rng.random() * len(Y))
            old, new = labels[i], (labels[i] + 1 + int(rng.random() * (k - 1))) % k
            gain = log_g[counts[old] - 1] - log_g[counts[old]]
            gain += log_g[counts[new] + 1] - log_g[counts[new]]
            if counts[old] > min_size and -gain < rng.standard_exponential():
                labels[i] = new
                add_cell(counts, sums, old, Y, i, -1)
                add_cell(counts, sums, new, Y, i, 1)
        logs[1, t] = log_ratios[counts].sum()
        logs[0, t] = logs[1, t] + partition_score(counts, sums, marginal)
    return logs


@kernel()
def _draw_from_g(labels: Codes, min_size: int, k: int, rng: np.random.Generator) -> None:
    """Fill `labels` (n,) by equation 19, under which all ordered sizes are equally likely.

    Each cluster gets its least size. The other cells draw from a Polya urn, which starts with one
    ball for each cluster and gains one with every draw. Then the cells are shuffled.
    """
    n, n_fixed = len(labels), k * min_size
    for i in range(n_fixed):
        labels[i] = i // min_size
    for i in range(n_fixed, n):
        ball = int(rng.random() * (k + i - n_fixed))
        labels[i] = ball if ball < k else labels[n_fixed + ball - k]
    for i in range(n - 1, 0, -1):
        j = int(rng.random() * (i + 1))
        labels[i], labels[j] = labels[j], labels[i]
