"""The paper's two estimators (its section 2.4), which average over partitions drawn from g.

They converge only for a few dozen cells: beyond that, g never reaches the partitions that carry
the sum.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ..._types import Codes, Floats
from ..jit import kernel
from ..threads import checkpoint, row_chunks
from .model import Problem, shift, statistics, total_score

_WALK_SHARE = 0.5
_BATCH_WORK = 2_000_000


def sample_log_bf(
    problem: Problem, Y: Floats, n_iter: int, metropolis: bool, rng: np.random.Generator
) -> tuple[float, float]:
    """Equation 8, and the standard error of its log from batches of the draws."""
    g = np.maximum(replace(problem, priors=replace(problem.priors, prior="g")).log_weights, 0.0)
    ratios = np.maximum(problem.log_weights, 0.0) - g
    tables = (*problem.constants, problem.size_terms, g, ratios, problem.min_size, problem.k)
    labels, batches = np.full(problem.n, -1), []
    for part in row_chunks(n_iter, max(1, min(n_iter // 50, _BATCH_WORK // Y.size))):
        checkpoint()
        logs = _draw(Y, labels, part.stop - part.start, _WALK_SHARE * metropolis, *tables, rng)
        batches.append(logsumexp(logs, axis=1))
    above, below = logsumexp(batches, axis=0)
    shares = np.exp(np.array(batches) - (above, below))
    error = np.sqrt(len(shares)) * (shares[:, 0] - shares[:, 1]).std(ddof=1)
    return float(above - below - problem.log_null(Y)), float(error)


@kernel()
def _draw(
    Y: Floats,
    labels: Codes,
    n_iter: int,
    walk_share: float,
    cells: float,
    squares: float,
    terms: Floats,
    g: Floats,
    ratios: Floats,
    min_size: int,
    k: int,
    rng: np.random.Generator,
) -> Floats:
    """(2, n_iter): the logs of the marginal times prior / g, and of prior / g.

    A step is a fresh draw from g, or with `walk_share` a Metropolis move of one cell under g.
    """
    n, out = len(Y), np.empty((2, n_iter))
    if labels[0] < 0:
        _draw_from_g(labels, min_size, k, rng)
    counts, sums = statistics(Y, labels, k)
    for t in range(n_iter):
        if rng.random() >= walk_share:
            _draw_from_g(labels, min_size, k, rng)
            counts, sums = statistics(Y, labels, k)
        else:
            i = int(rng.random() * n)
            old, new = labels[i], (labels[i] + 1 + int(rng.random() * (k - 1))) % k
            change = g[counts[old] - 1] - g[counts[old]] + g[counts[new] + 1] - g[counts[new]]
            if counts[old] > min_size and -change < rng.standard_exponential():
                labels[i] = new
                shift(counts, sums, old, Y, i, -1)
                shift(counts, sums, new, Y, i, 1)
        out[1, t] = ratios[counts].sum()
        out[0, t] = out[1, t] + total_score(counts, sums, cells, squares, terms)
    return out


@kernel()
def _draw_from_g(labels: Codes, min_size: int, k: int, rng: np.random.Generator) -> None:
    """Equation 19: all ordered sizes are equally likely (a Polya urn), and the cells shuffled."""
    n = len(labels)
    for i in range(k * min_size):
        labels[i] = i // min_size
    for i in range(k * min_size, n):
        ball = int(rng.random() * (k + i - k * min_size))
        labels[i] = ball if ball < k else labels[ball - k + k * min_size]
    for i in range(n - 1, 0, -1):
        j = int(rng.random() * (i + 1))
        labels[i], labels[j] = labels[j], labels[i]
